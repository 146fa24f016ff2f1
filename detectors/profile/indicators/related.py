"""A column against the one that it follows most closely, as weight follows height.

What is left of a value once its partner is known varies less than the value, so a bias shows
sooner. A second reading that merely repeats the first shows as too little scatter.
"""

from functools import partial

import numpy as np

from ...arrays import Floats
from ..columns import CodedColumn, Singles
from ..explanation import Contrast, Portrait, histogram
from ..indicator import Indicator, Measure
from ..records import Records

_AXIS = "{column}, less what {partner} predicts"


def _levels(records: Records) -> list[Measure]:
    return [
        Measure(column.name, remainder.copy, partial(_portray_level, column, partner))
        for column, partner, remainder in records.remainders
    ]


def _sizes(records: Records) -> list[Measure]:
    return [
        Measure(
            column.name,
            partial(_square, records, remainder),
            partial(_portray_size, records, column, partner),
        )
        for column, partner, remainder in records.remainders
    ]


def _square(records: Records, remainder: Singles) -> Singles:
    centred, counts = records.design.from_own_mean(remainder)
    free = np.where(counts > 1, (counts - 1) / np.maximum(counts, 1), np.nan).astype(np.float32)
    return (centred**2 / np.repeat(free, records.design.sizes) + 0 * remainder).astype(np.float32)


def _unexplained(column: CodedColumn, partner: CodedColumn, contrast: Contrast) -> Floats:
    """In the column's unit, by the colleagues' straight line."""
    y, x = (contrast.tamed(c.numbers()) for c in (column, partner))
    theirs = contrast.others & ~np.isnan(x + y)
    x, y = x - x[theirs].mean(), y - y[theirs].mean()
    return y - x * (x[theirs] @ y[theirs]) / max(x[theirs] @ x[theirs], 1e-300)


def _portray_level(column: CodedColumn, partner: CodedColumn, contrast: Contrast) -> Portrait:
    rest = _unexplained(column, partner, contrast)
    return Portrait(
        f"At the same {{partner}}, {{who}}'s {{column}} values are "
        f"{'higher' if contrast.high else 'lower'} than the others'. They average {{own}}; for "
        "the others it is {others}.",
        contrast.means(rest + contrast.means(column.numbers(), trim=0.05)[1]),
        histogram(contrast, rest, _AXIS),
        contrast.own & ~np.isnan(rest),
        has_unit=True,
        words={"partner": partner.name},
    )


def _portray_size(
    records: Records, column: CodedColumn, partner: CodedColumn, contrast: Contrast
) -> Portrait:
    rest = contrast.centred(_unexplained(column, partner, contrast), records.design.posts.of_row)
    return Portrait(
        f"{{who}}'s {{column}} follows {{partner}} {'less' if contrast.high else 'more'} closely "
        "than the others' does. On average it lies {own} from what {partner} predicts; for the "
        "others it is {others}.",
        contrast.means(np.abs(rest)),
        histogram(contrast, rest, _AXIS),
        contrast.own & ~np.isnan(rest),
        has_unit=True,
        words={"partner": partner.name},
    )


INDICATORS = (
    Indicator("level", _levels, weight=0.5),
    Indicator("coherence", _sizes, "size", least_gap=2 * np.log(1.3), weight=0.5),
)
