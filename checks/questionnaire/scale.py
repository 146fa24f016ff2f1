"""The optional analyses of the scale itself: who influences it, and which items form it."""

import numpy as np
import pandas as pd

from ...detectors.questionnaire.influence import influence
from ...detectors.questionnaire.scalability import ItemSums
from ...detectors.questionnaire.selection import UNSCALABLE, select_scales
from .findings import ScoreVerdict
from .sample import Respondents

_CHANGES = {-1: "lower", 0: "as by chance", 1: "higher"}


def influence_rows(verdict: ScoreVerdict) -> pd.DataFrame:
    items = verdict.sample.items.tolist()
    found = influence(verdict.sample.answers, verdict.flagged)
    change = pd.Series(found.change).map(_CHANGES)
    return pd.DataFrame(
        {
            "measure": verdict.measure,
            "removed": verdict.flagged.sum(),
            "statistic": ["alpha", "h"] + ["item_rest"] * len(items) + ["item_h"] * len(items),
            "item": [None, None, *items, *items],
            "with_all": found.with_all,
            "without_flagged": found.without_flagged,
            "random_low": found.random_low,
            "random_high": found.random_high,
            "change": change.where(~np.isnan(found.without_flagged) & verdict.flagged.any()),
        }
    )


def item_rows(sample: Respondents, lower_bound: float) -> pd.DataFrame:
    covariances = ItemSums.of(sample.answers).covariances()
    scales = select_scales(covariances, lower_bound)
    scale_h, within = np.full((2, len(scales)), np.nan)
    for number in set(scales.tolist()) - {UNSCALABLE}:
        scale = covariances.among(scales == number)
        scale_h[scales == number], within[scales == number] = scale.h(), scale.item_h()
    return pd.DataFrame(
        {
            "item": sample.items,
            "item_rest": covariances.item_rest(),
            "item_h": covariances.item_h(),
            "scale": scales,
            "scale_h": scale_h,
            "item_h_in_scale": within,
        }
    )
