"""How a detector declines to answer."""


class NotAssessable(Exception):
    """The data cannot support a verdict. The message gives the reason, for a data manager."""
