"""Progress messages from the methods whose time grows with the square of the sample."""

import logging
from time import monotonic

_QUIET_SECONDS = 2.0


class Progress:
    """Logs the share done every few seconds, so short work says nothing."""

    def __init__(self, work: str, total: int) -> None:
        self._work, self._total, self._last = work, total, monotonic()

    def reach(self, done: int) -> None:
        if monotonic() - self._last >= _QUIET_SECONDS:
            self._last = monotonic()
            logging.getLogger("studyqc").info("%s: %d %%", self._work, 100 * done // self._total)
