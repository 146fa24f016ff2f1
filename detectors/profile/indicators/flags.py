"""Records that break a rule of the study file, or that another check has flagged."""

from functools import partial

import numpy as np

from ..columns import Singles
from ..explanation import Contrast, Portrait, bars, share_portrait
from ..indicator import Indicator, Measure
from ..records import Records


def _measures(records: Records) -> list[Measure]:
    if records.troubled is None:
        return []
    troubled = records.troubled.astype(np.float32)
    return [Measure(None, troubled.copy, partial(_portray, troubled))]


def _portray(troubled: Singles, contrast: Contrast) -> Portrait:
    return share_portrait(
        contrast,
        troubled,
        "{own} of {who}'s records break a rule or were flagged by another check; for the others "
        "it is {others}.",
        bars(contrast, troubled, ("no", "yes"), "The record breaks a rule or has a finding"),
    )


INDICATORS = (Indicator("flags", _measures, "share", "high", least_gap=0.05),)
