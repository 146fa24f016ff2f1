"""Rounding: too many values that end in 0 or 5, in 0, or in an even digit."""

from functools import partial

from ...arrays import Floats
from ..columns import CodedColumn, Singles
from ..explanation import Contrast, Portrait, bars, share_portrait
from ..indicator import Indicator, Measure
from ..records import Records

DIGITS = tuple("0123456789")
_ENDINGS = {"0 or 5": 5, "0": 10, "an even digit": 2}


def _measures(records: Records, even: bool) -> list[Measure]:
    measures = []
    for column in records.columns:
        if (digits := column.last_digits) is None:
            continue
        # Where everyone reads to the nearest 5, rounding means going to the nearest 10.
        ending = "0" if column.shares @ (digits % 5 == 0) > 0.8 else "0 or 5"
        ending = "an even digit" if even else ending
        numbers = partial(_ends_in, column, digits, ending)
        measures.append(Measure(column.name, numbers, partial(_portray, column, digits, ending)))
    return measures


def _ends_in(column: CodedColumn, digits: Floats, ending: str) -> Singles:
    return column.by_record((digits % _ENDINGS[ending] == 0) + 0 * digits)


def _portray(column: CodedColumn, digits: Floats, ending: str, contrast: Contrast) -> Portrait:
    return share_portrait(
        contrast,
        _ends_in(column, digits, ending),
        f"{{own}} of {{who}}'s {{column}} values end in {ending}; for the others it is {{others}}.",
        bars(contrast, column.by_record(digits), DIGITS, "Last digit of {column}"),
    )


INDICATORS = tuple(
    Indicator(
        "digits",
        partial(_measures, even=even),
        "share",
        "high",
        least_gap=0.1,
        weight=weight,
        usually_alike=True,
        shares_spread=False,
    )
    for even, weight in ((False, 1.0), (True, 0.2))
)
