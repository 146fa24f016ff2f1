"""Values that run high or low, and answers that are given too often."""

from functools import partial

import numpy as np

from ..columns import CodedColumn
from ..explanation import Contrast, Picture, Portrait, bars, histogram, share_portrait
from ..indicator import Indicator, Measure
from ..records import Records

_COMMON = 0.1


def _values(records: Records) -> list[Measure]:
    graded = (column for column in records.columns if column.is_graded)
    return [Measure(c.name, c.normal_scores, partial(_portray_values, c)) for c in graded]


def _categories(records: Records) -> list[Measure]:
    return [
        Measure(column.name, partial(column.holds, code), partial(_portray_answer, column, code))
        for column in records.columns
        if column.has_few_values or not column.is_graded
        for code in np.flatnonzero((column.shares >= _COMMON) | (len(column.shares) <= 3)).tolist()
    ]


def _picture(column: CodedColumn, contrast: Contrast) -> Picture:
    if not column.has_few_values:
        return histogram(contrast, column.numbers(), "{column}")
    codes = np.arange(len(column.counts))
    labels = [column.label(code) for code in codes.tolist()]
    return bars(contrast, column.by_record(codes.astype(np.float64)), labels, "{column}")


def _portray_values(column: CodedColumn, contrast: Contrast) -> Portrait:
    return Portrait(
        f"{{who}}'s {{column}} values are {'higher' if contrast.high else 'lower'} than the "
        "others'. They average {own}; for the others it is {others}.",
        contrast.means(column.numbers(), trim=0 if column.has_few_values else 0.05),
        _picture(column, contrast),
        contrast.own & (column.codes >= 0),
        has_unit=True,
    )


def _portray_answer(column: CodedColumn, code: int, contrast: Contrast) -> Portrait:
    return share_portrait(
        contrast,
        column.holds(code),
        '{own} of {who}\'s answers to {column} are "{answer}"; for the others it is {others}.',
        _picture(column, contrast),
        answer=column.label(code),
    )


INDICATORS = (
    Indicator("level", _values),
    Indicator("level", _categories, "share", "high", least_gap=0.1),
)
