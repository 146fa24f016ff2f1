"""Records in which grids of like questions have one answer throughout."""

from functools import partial

import numpy as np

from ...staff.evidence import Evidence
from ..columns import Singles
from ..explanation import Contrast, Portrait, histogram, share_portrait
from ..indicator import Blame, Indicator, Measure, in_sds
from ..mixture import BAD, weigh_shares
from ..records import Records


def _measures(records: Records) -> list[Measure]:
    scores = records.straightness.astype(np.float32)
    if np.isnan(scores).all():
        return []
    far = np.minimum(records.straightness, in_sds(records.straightness))
    blame = Blame(far.copy, lambda rows: "One answer runs through like questions.")
    return [Measure(None, scores.copy, partial(_portray, scores), blame=blame)]


def _weigh(records: Records) -> list[Evidence]:
    return weigh_shares(records.design, records.clusters, records.straightness)


def _portray(scores: Singles, contrast: Contrast) -> Portrait:
    return share_portrait(
        contrast,
        (scores > BAD) + 0 * scores,
        "In {own} of {who}'s records, one answer runs through a row of like questions; for the "
        "others it is {others}.",
        histogram(contrast, scores, "How much a record repeats its answers (0 is typical)"),
    )


INDICATORS = (Indicator("shortcuts", _measures, direction="high", weigh=_weigh),)
