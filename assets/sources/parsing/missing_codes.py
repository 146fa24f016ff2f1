"""Spots values that look like codes for a missing answer."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....checks.columns.answers import is_no_answer
from ....detectors.arrays import Flags, Floats, Ints

# What programs write for a missing number or date. As an id or a category, each is a value.
BLANKS = (
    *("na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", ".", r"\n"),
    *("[not completed]", "0000-00-00", "0000-00-00 00:00:00"),  # REDCap, MySQL
)
# What programs write for a missing value of any type. None could be a real one.
RESERVED = (
    *("##n/a##", "-999999999"),  # Survey Solutions
    *(f"##user_missing_{reason}##" for reason in range(95, 100)),  # Castor
    "#null!",  # SPSS, in a workbook
)
NOT_ASKED = "---"  # CommCare
SHEET_ERROR = (
    r"#(?:DIV/0!|NAME\?|NUM!|REF!|VALUE!|SPILL!|CALC!|FIELD!|BLOCKED!|CONNECT!|UNKNOWN!|BUSY!"
    r"|GETTING_DATA)|Err:\d{3}"
)
# Day zero of a database or spreadsheet, Castor's five reasons, and dates made of nines.
_CODE_DAYS = np.array(
    ["1582-10-14", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01"],
    dtype="datetime64[D]",
)
_FIRST_CODE_YEAR = np.datetime64("2900")
# Abbreviations and signs that people type, REDCap's missing data codes among them.
_ABBREVIATIONS = re.compile(
    r"unk|ni|inv|nask|asku|nav|navu|msk|na?p|nd|nk|nr|ref|\?+|-+|\.[a-z_]"
    r"|npe|qs|qi|unc|der|oth|[pn]inf|ndone|nspec|-\d+\. [a-z].*",
    re.IGNORECASE,
)
_REPEATED = [int(digit * length) for digit in "123456789" for length in range(2, 8)]
_HIGH = [
    *(8, 9, 99.9, 99.99, 999.9, 999.99, 9999.9),
    *(code for code in _REPEATED if str(code)[0] in "6789" and code != 66),
    *(10**length - less for length in range(2, 8) for less in (2, 3, 4)),
]
_NEGATED = (*_HIGH, *_REPEATED, *range(1, 8), 95)
_CANDIDATES = np.array([*_HIGH, *(-code for code in _NEGATED)])
_PILE = 3


def is_code_word(text: str) -> bool:
    is_question = re.match(r"(?i)missing \w", text)  # such as "Missing teeth"
    return bool(_ABBREVIATIONS.fullmatch(text)) or (is_no_answer(text) and not is_question)


def are_code_dates(stamps: NDArray[np.datetime64]) -> Flags:
    return np.isin(stamps.astype("datetime64[D]"), _CODE_DAYS) | (stamps >= _FIRST_CODE_YEAR)


def numeric_codes(values: Floats, counts: Ints) -> dict[float, int]:
    """Customary codes that stand apart from a column's other values, with their counts."""
    candidate = pd.Index(values).isin(_CANDIDATES)
    if not candidate.any() or candidate.all():
        return {}
    found, tallies = values[candidate], counts[candidate]
    piles = {float(code): int(tallies[found == code].sum()) for code in np.unique(found)}
    low, high = float(values[~candidate].min()), float(values[~candidate].max())
    # A candidate next to the other values is one of them: the 8 and 9 of a scale from 1 to 9.
    while high + 1 in piles:
        high += 1
    # So are those of a scale that runs through zero.
    if low == 0 and -1 in piles and (high <= 2 or {-2, -3} <= piles.keys()):
        while low - 1 in piles:
            low -= 1
    span = max(high - low, 1)
    half = counts.sum() / 2

    def stands_apart(code: float, count: int) -> bool:
        gap = max(low - code, code - high)
        if gap > span and abs(code) >= 77:
            return count > 1 or gap > 3 * span
        if code < 0 <= low:
            return count < half and (count > 1 or code <= -6)
        if gap < max(3, 0.1 * span) or count < _PILE:
            return False
        if code in (8, 9) and count >= 0.75 * counts.mean():
            return False  # As common as the rest, like the last visit of weeks 0, 2, 4 and 8.
        nearest = counts[values == (low if code < low else high)].sum()
        return gap >= span / 2 or count > 2 * nearest

    return {code: count for code, count in piles.items() if stands_apart(code, count)}
