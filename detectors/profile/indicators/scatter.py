"""Values that vary too much, or too little, around the evaluator's own mean."""

from functools import partial

import numpy as np

from ..columns import Singles
from ..explanation import Contrast, Portrait, histogram
from ..indicator import Indicator, Measure
from ..records import Records, mean_by_record

_LEAST_GAP = 2 * np.log(1.2)  # SDs that differ by a fifth


def _graded(records: Records) -> list[int]:
    return [j for j, c in enumerate(records.columns) if c.is_graded and c.shares.max() <= 0.5]


def _each_column(records: Records) -> list[Measure]:
    return [
        Measure(
            records.columns[index].name,
            partial(np.square, records.residuals[index]),
            partial(_portray_column, records, index),
        )
        for index in _graded(records)
    ]


def _all_columns(records: Records) -> list[Measure]:
    if len(_graded(records)) < 2:
        return []
    return [Measure(None, partial(_mean_square, records), partial(_portray_all, records))]


def _mean_square(records: Records) -> Singles:
    squares = (records.residuals[index] ** 2 for index in _graded(records))
    return mean_by_record(squares, records.design.size)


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
