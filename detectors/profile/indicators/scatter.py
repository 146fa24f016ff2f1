"""Values that vary too much, or too little, around the evaluator's own mean."""

from functools import partial

import numpy as np

from ...staff.groups import sparse_table
from ..columns import Singles
from ..explanation import Contrast, Portrait, histogram
from ..indicator import Indicator, Measure
from ..records import Records, mean_by_record

_LEAST_GAP = 2 * np.log(1.2)  # SDs that differ by a fifth
# Where most answers lie at the two ends, their squares hardly vary. Yet a few can all be equal.
_LEAST_DISPERSION = 1.7
_HEAPED = 0.5  # with more of the answers on one value, scatter only repeats the level


def _graded(records: Records) -> list[int]:
    return [j for j, c in enumerate(records.columns) if c.is_graded and c.shares.max() <= _HEAPED]


def _each_column(records: Records) -> list[Measure]:
    return [
        Measure(
            records.columns[index].name,
            partial(_squares, records, index),
            partial(_portray_column, records, index),
            least_dispersion=_LEAST_DISPERSION,
        )
        for index in _graded(records)
    ]


def _all_columns(records: Records) -> list[Measure]:
    if len(_graded(records)) < 2:
        return []
    numbers, least = partial(_mean_square, records), _LEAST_DISPERSION / len(_graded(records))
    return [Measure(None, numbers, partial(_portray_all, records), least_dispersion=least)]


def _squares(records: Records, index: int) -> Singles:
    """NaN at a site whose answers pile up on one value: there, chance makes a scatter of 0."""
    squares, site = records.residuals[index] ** 2, records.design.posts.site_of_row
    if site.any():
        codes = records.columns[index].codes
        answers = sparse_table(site, codes.astype(np.int64) + 1, (codes >= 0).astype(np.float64))
        squares[(answers.max(axis=1).toarray() > _HEAPED * answers.sum(axis=1))[site]] = np.nan
    return squares


def _mean_square(records: Records) -> Singles:
    return mean_by_record((_squares(records, j) for j in _graded(records)), records.design.size)


def _portray_column(records: Records, index: int, contrast: Contrast) -> Portrait:
    values = records.columns[index].numbers()
    centred = contrast.centred(contrast.tamed(values), records.design.posts.of_row)
    return Portrait(
        f"{{who}}'s {{column}} values vary {'more' if contrast.high else 'less'} than the others'. "
        "On average they lie {own} from {who}'s own mean; for the others it is {others}.",
        contrast.means(np.abs(centred)),
        histogram(contrast, values, "{column}"),
        contrast.own & ~np.isnan(values),
        has_unit=True,
    )


def _portray_all(records: Records, contrast: Contrast) -> Portrait:
    squares = _mean_square(records)
    own, others = contrast.means(squares)
    return Portrait(
        f"Over {len(_graded(records))} columns, {{who}}'s values vary "
        f"{'more' if contrast.high else 'less'} than the others'. Their standard deviation is "
        "{own} of the others'.",
        (float(np.sqrt(own / others)), 1.0),
        histogram(contrast, np.sqrt(squares), "Distance from the evaluator's own means, in SDs"),
        contrast.own & ~np.isnan(squares),
        is_share=True,
    )


INDICATORS = (
    Indicator("scatter", _each_column, "size", least_gap=_LEAST_GAP),
    Indicator("scatter", _all_columns, "size", least_gap=_LEAST_GAP),
)
