"""Interviews or examinations that take too little time."""

from functools import partial

import numpy as np

from ...arrays import Floats
from ..explanation import Contrast, Portrait, histogram
from ..indicator import Blame, Indicator, Measure
from ..records import Records
from ..scaling import standardised


def _measures(records: Records) -> list[Measure]:
    if records.duration is None or not (records.duration > 0).any():
        return []
    lower, middle, upper = np.quantile(records.duration[records.duration > 0], [0.25, 0.5, 0.75])
    # A form that was left open overnight says nothing about speed.
    reach = max((upper / lower) ** 2.5, 2)
    duration = np.where(records.duration >= 0, records.duration, np.nan)
    logs = np.log(np.clip(duration / middle, 1 / reach, reach)).astype(np.float32)
    shown = np.minimum(duration, middle * reach)
    haste = partial(standardised, records.design, -logs.astype(np.float64), 0.1)
    blame = Blame(haste, lambda rows: "It took very little time.")
    return [Measure(records.duration_name, logs.copy, partial(_portray, shown), blame=blame)]


def _portray(duration: Floats, contrast: Contrast) -> Portrait:
    return Portrait(
        "{who} works faster than the others. The average of {column} is {own}; for the others it "
        "is {others}.",
        contrast.means(duration, trim=0.05),
        histogram(contrast, duration, "{column}"),
        contrast.own & ~np.isnan(duration),
        has_unit=True,
    )


INDICATORS = (Indicator("speed", _measures, direction="low"),)
