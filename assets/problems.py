"""Something that kept a part of a run from giving a result."""

import logging
from dataclasses import dataclass
from typing import Literal, Self

# Why a source was refused: for what it holds, for a server's answer, or for the lack of one.
Cause = Literal["data", "server", "outage"]
# "blocked" follows from another problem, which has its own alert. "unmade" means that a partial
# run needs an asset that is not stored; whoever started it sees that, so it has no alert either.
Kind = Literal["refused", "blocked", "unmade", "failed"]


@dataclass(frozen=True)
class Problem:
    kind: Kind
    message: str
    brief: str  # the same without cell values or participant identifiers, fit to be mailed
    cause: Cause = "data"

    @classmethod
    def saying(cls, kind: Kind, text: str) -> Self:
        """For a message that holds no value or identifier."""
        return cls(kind, text, text)

    @classmethod
    def unexpected(cls, doing: str, error: Exception) -> Self:
        """The traceback goes to the run's log; an exception's text may quote data."""
        logging.getLogger("studyqc").debug("%s failed", doing, exc_info=error)
        cause = str(error).strip().partition("\n")[0]
        name = type(error).__name__
        return cls("failed", f"{doing} failed: {cause or name}", f"{doing} failed ({name}).")
