"""Errors that a user can mend, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches

from ..detectors.errors import NotAssessable
from .wording import named


class CheckError(ValueError):
    """The table does not fit the check's settings. The message names the cause and the remedy."""


def nothing_usable(columns: Iterable[str]) -> NotAssessable:
    needed = ", ".join(dict.fromkeys(columns))
    return NotAssessable(f"No row has a usable value in each of {needed}.")


def suggestion(name: str, valid: Iterable[object]) -> str:
    """A sentence that offers the nearest valid name, or lists the first few."""
    names = [str(candidate) for candidate in valid]
    folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {named(names)}."
