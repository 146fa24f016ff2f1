"""Finds participants in free text, among dates, numbers and other people's identifiers."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from ..store.database import Session
from ..store.outbox import DETAIL

ERASED = "[erased]"
# A number of up to four digits may as well be a count, a weight or a year.
_SHORT = 4
_JOINED_DIGITS = re.compile(r"\d+(?:[-./:,]\d+)+")
_DATE_TIME_OR_DECIMAL = re.compile(r"\d+([-./])\d+\1\d+|\d+(?::\d\d)+|\d+\.\d+")


def drop_details(session: Session, alerts: str = "true") -> None:
    """Take the lines on participants out of the stored alerts that meet an SQL condition."""
    session.execute(
        f"UPDATE history.alerts SET body = regexp_replace(body, ?, '', 'g') WHERE {alerts}",
        [rf"\n{DETAIL}[^\n]*"],
    )


def has_letters(identifier: str) -> bool:
    return bool(re.search(r"[^\W\d_]", identifier))


@dataclass(frozen=True)
class Mentions:
    identifier: str
    others: Collection[str]  # other participants' identifiers that contain it, such as 1-17

    def is_doubtful(self, text: str) -> bool:
        return any(self._meaning(found) == "doubtful" for found in _words(self.identifier, text))

    def erased_from(self, text: str, *, doubtful_too: bool = False) -> str:
        wanted = ("theirs", "doubtful") if doubtful_too else ("theirs",)
        for found in reversed(_words(self.identifier, text)):
            if self._meaning(found) in wanted:
                text = text[: found.start()] + ERASED + text[found.end() :]
        return text

    def _meaning(self, found: re.Match[str]) -> Literal["theirs", "doubtful", "other"]:
        def holds(longer: re.Match[str]) -> bool:
            is_within = longer.start() <= found.start() and found.end() <= longer.end()
            return is_within and longer.span() != found.span()

        if any(holds(word) for other in self.others for word in _words(other, found.string)):
            return "other"
        if has_letters(self.identifier):
            return "theirs"
        for digits in filter(holds, _JOINED_DIGITS.finditer(found.string)):
            return "other" if _DATE_TIME_OR_DECIMAL.fullmatch(digits[0]) else "doubtful"
        return "doubtful" if sum(map(str.isdigit, self.identifier)) <= _SHORT else "theirs"


def _words(word: str, text: str) -> list[re.Match[str]]:
    """Where it stands with no letter or digit on either side."""
    return list(re.finditer(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", text, re.IGNORECASE))
