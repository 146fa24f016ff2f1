"""Mistakes in what the user wrote or asked for. The command line exits with 2 on them."""


class StudyFileError(ValueError):
    """A study file cannot be used. The message names the file, place, cause and remedy."""


class UsageError(Exception):
    """A command cannot do what it was asked."""
