"""Values that run high or low, and answers that are given too often or too seldom."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Flags
from ..columns import CodedColumn
from ..explanation import OLD_FORM, Contrast, Picture, Portrait, bars, histogram, share_portrait
from ..indicator import Indicator, Measure
from ..records import Records

_HEAPED, _FEWEST, _BY_CHANCE = 0.1, 5, 0.05


def _values(records: Records) -> list[Measure]:
    graded = (column for column in records.columns if column.is_graded)
    return [Measure(c.name, c.normal_scores, partial(_portray_values, c)) for c in graded]


def _answers(records: Records) -> list[Measure]:
    return [
        Measure(
            column.name,
            partial(column.holds, code),
            partial(_portray_answer, records, column, code),
        )
        for column in records.columns
        for code in np.flatnonzero(_telling(column)).tolist()
    ]


def _telling(column: CodedColumn) -> Flags:
    """Of two answers, one says it all. Of a measurement, only a value that it is heaped on."""
    if len(column.counts) == 2:
        return np.arange(2) == column.counts.argmin()
    if column.has_few_values:
        return column.counts >= _FEWEST
    return (column.shares >= _HEAPED) & (not column.is_graded)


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


def _portray_answer(
    records: Records, column: CodedColumn, code: int, contrast: Contrast
) -> Portrait:
    sentence = (
        '{own} of {who}\'s answers to {column} are "{answer}"; for the others it is {others}.'
    )
    unused, people = _never_given(records, column, contrast)
    if people > 1 and (len(column.counts) == 2 or len(set(column.codes[contrast.own])) > 2):
        sentence += f' {people} people, {{who}} among them, never give "{{unused}}". {OLD_FORM}'
    if len(column.counts) == 2 and not contrast.high:
        code = 1 - code
    words = {"answer": column.label(code), "unused": column.label(unused)}
    portrait = share_portrait(
        contrast, column.holds(code), sentence, _picture(column, contrast), **words
    )
    if portrait.figures[0] < portrait.figures[1]:
        return replace(portrait, records=contrast.own & (column.holds(code) == 0))
    return portrait


def _never_given(records: Records, column: CodedColumn, contrast: Contrast) -> tuple[int, int]:
    """The commonest answer that the evaluator never gets, and how many lack it beyond chance."""
    rows = np.flatnonzero((contrast.own | contrast.others) & (column.codes >= 0))
    staff, codes = records.design.evaluator[rows], column.codes[rows]
    counts = np.bincount(codes)
    counts[codes[contrast.own[rows]]] = 0
    code, sizes = int(counts.argmax()), np.bincount(staff)
    never = np.bincount(staff, codes == code) == 0
    never &= (1 - counts[code] / len(rows)) ** sizes < _BY_CHANCE / len(sizes)
    return code, int(never.sum()) if never[staff[contrast.own[rows]]].any() else 0


VALUES = Indicator("level", _values, varies_by_place=True)
INDICATORS = (
    VALUES,
    Indicator(
        "level",
        _answers,
        "share",
        least_gap=0.1,
        weight=1.5,
        varies_by_place=True,
        may_be_ordinary=True,
    ),
)
