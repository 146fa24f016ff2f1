"""Too many answers that close further questions, which shortens an interview."""

from functools import partial

import numpy as np

from ..columns import CodedColumn, Singles
from ..design import SortedDesign
from ..explanation import Contrast, Picture, Portrait, share_portrait
from ..indicator import Blame, Indicator, Measure
from ..records import Records, mean_by_record
from ..scaling import standardised

_SHOWN, _RARELY = 12, 0.05
_KEPT_VARIANCE = 0.7  # of a normal distribution without its top tenth
_MOST_ANSWERS = 4  # yes, no and the like


def _filters(records: Records) -> list[tuple[CodedColumn, Singles]]:
    """Each question that routes the form, and whether a record's answer skips others."""
    filters = records.skips.filters
    return [
        (column, column.by_record(filters[column.name]))
        for column in records.columns
        if column.name in filters and len(column.counts) <= _MOST_ANSWERS
        if _RARELY <= column.shares @ filters[column.name] <= 1 - _RARELY
    ]


def _measures(records: Records) -> list[Measure]:
    if not (filters := _filters(records)):
        return []
    excess, variance = np.zeros((2, records.design.size), dtype=np.float32)
    for _, skips in filters:
        usual = float(np.nanmean(skips))
        # The log odds by which a skip favours someone who turns every other "yes" into a "no".
        weight = np.log(1 + 1 / usual) / _dispersion(records.design, skips, usual)
        excess += np.nan_to_num(weight * (skips - usual))
        variance += ~np.isnan(skips) * weight**2 * usual * (1 - usual)
    answered = variance > 0
    scores = np.where(answered, excess, np.nan) / np.sqrt(variance[answered].mean())
    blame = Blame(
        partial(standardised, records.design, scores.astype(np.float64), 1),
        lambda rows: "Its answers to the filter questions skip much of the form.",
    )
    return [Measure(None, scores.copy, partial(_portray, records), blame=blame)]


def _dispersion(design: SortedDesign, skips: Singles, usual: float) -> float:
    """How much more than chance the evaluators differ here, without the tenth who skip most."""
    counts = design.post_sums(~np.isnan(skips))
    excess = design.post_sums(np.nan_to_num(skips - usual))[counts > 0] / np.sqrt(
        counts[counts > 0]
    )
    kept = np.sort(excess)[: max(1, len(excess) * 9 // 10)]
    return max(1, float(kept.var() / (_KEPT_VARIANCE * usual * (1 - usual))))


def _portray(records: Records, contrast: Contrast) -> Portrait:
    filters = _filters(records)
    shares = np.nan_to_num([contrast.means(closed) for _, closed in filters])
    worst = np.argsort(shares[:, 1] - shares[:, 0], kind="stable")[:_SHOWN]
    labels = [filters[place][0].name for place in worst]
    own, others = 100 * shares[worst].T
    return share_portrait(
        contrast,
        mean_by_record((closed for _, closed in filters), records.design.size),
        "{own} of {who}'s answers to filter questions such as {first} skip the questions that "
        "follow; for the others it is {others}.",
        Picture(
            own, others, "The filter questions with the widest gaps", labels, height="% that skip"
        ),
        first=labels[0],
    )


INDICATORS = (Indicator("shortcuts", _measures, direction="high", varies_by_place=True),)
