"""Answers that are missing, refused or not known, among the questions that were asked."""

from functools import partial

import numpy as np

from ...arrays import Flags
from ..columns import Singles
from ..explanation import OLD_FORM, Contrast, Picture, Portrait, share_portrait
from ..indicator import Blame, Indicator, Measure
from ..records import Records
from ..scaling import standardised

_SHOWN, _FEWEST = 12, 5
_LEAST_SD = 0.12  # of a record's share of gaps, or one gap would stand out in complete data


def _questions(records: Records) -> list[int]:
    """A column that is mostly empty even when asked is optional."""
    asked = records.skips.asked.sum(axis=1)
    return [j for j, c in enumerate(records.columns) if c.counts.sum() >= asked[j] / 2]


def _each_column(records: Records) -> list[Measure]:
    return [
        Measure(
            records.columns[j].name, partial(_share, records, [j]), partial(_portray, records, [j])
        )
        for j in _questions(records)
        if records.columns[j].counts.sum() < records.skips.asked[j].sum()
    ]


def _all_columns(records: Records) -> list[Measure]:
    if len(questions := _questions(records)) < 2:
        return []
    shares = _share(records, questions)
    scores = partial(standardised, records.design, shares.astype(np.float64), _LEAST_SD)
    blame = Blame(scores, lambda rows: "Many of its answers are missing.")
    return [Measure(None, shares.copy, partial(_portray, records, questions), blame=blame)]


def _gaps(records: Records, index: int) -> Flags:
    return records.skips.asked[index] & (records.columns[index].codes < 0)


def _share(records: Records, questions: list[int]) -> Singles:
    missing, asked = np.zeros((2, records.design.size), dtype=np.float32)
    for index in questions:
        missing += _gaps(records, index)
        asked += records.skips.asked[index]
    asked[asked == 0] = np.nan
    return missing / asked


def _never_answered(records: Records, index: int, contrast: Contrast) -> int:
    """How many have a gap in every record, if the evaluator is one of them."""
    staff, rows = records.design.evaluator, (contrast.own | contrast.others)
    gaps, answers = (
        np.bincount(staff, rows & x)
        for x in (_gaps(records, index), records.columns[index].codes >= 0)
    )
    never = (gaps >= _FEWEST) & (answers == 0)
    return int(never.sum()) if never[staff[contrast.own]].any() else 0


def _portray(records: Records, questions: list[int], contrast: Contrast) -> Portrait:
    every = _questions(records)
    shares = np.nan_to_num([contrast.means(_share(records, [j])) for j in every])
    worst = np.lexsort((shares[:, 1] - shares[:, 0], ~np.isin(every, questions)))[:_SHOWN]
    labels = [records.columns[every[place]].name for place in worst]
    own, others = 100 * shares[worst].T
    what = "answers to {column}" if len(questions) == 1 else "answers"
    declined = any(records.columns[j].declined is not None for j in questions)
    how = "missing, refused or not known" if declined else "missing"
    sentence = f"{{own}} of {{who}}'s {what} are {how}; for the others it is {{others}}."
    if len(questions) == 1 and (people := _never_answered(records, questions[0], contrast)) > 1:
        sentence += f" {people} people, {{who}} among them, never fill it in. {OLD_FORM}"
    return share_portrait(
        contrast,
        _share(records, questions),
        sentence,
        Picture(own, others, "The columns with the widest gaps", labels, height="% missing"),
    )


INDICATORS = (
    Indicator("missing", _each_column, "share", "high", least_gap=0.15),
    Indicator("missing", _all_columns, "share", "high", least_gap=0.05),
)
