"""Widespread carelessness, which moves every cut-off and so hides from the outlier scores."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...detectors.errors import NotAssessable
from ...detectors.questionnaire.careless_styles import all_random
from .findings import WaveResults
from .plots import plot_careless
from .sample import Respondents

CARELESS_SHARE = "careless_share"
_FEWEST_ITEMS, _FEW_RESPONDENTS = 5, 150
_WIDESPREAD, _STANDARD_ERRORS = 0.15, 3
# In the order of the detector's `STYLES`.
_HOW = (
    "at random",
    "with one answer throughout",
    "in a repeating pattern",
    "at random from halfway",
)


@dataclass(frozen=True)
class ShareEstimate:
    sample: Respondents
    share: float
    standard_error: float

    @property
    def least(self) -> float:
        return self.share - _STANDARD_ERRORS * self.standard_error

    def widespread(self, tolerated: float = 0) -> bool:
        clear = self.least > self.sample.mixture.honest_share
        return clear and self.share > max(tolerated, _WIDESPREAD)


def estimate_share(sample: Respondents) -> ShareEstimate | None:
    """None where the answers cannot tell."""
    if sample.as_asked.n_items < _FEWEST_ITEMS:
        return None
    try:
        mixture = sample.mixture
    except NotAssessable:
        return None
    if all_random(sample.as_asked, mixture.offered):
        return ShareEstimate(sample, 1.0, 0.0)
    return ShareEstimate(sample, mixture.share, mixture.standard_error)


def overall_share(shares: list[ShareEstimate]) -> float:
    sizes = [len(found.sample.units) for found in shares]
    return round(float(np.average([found.share for found in shares], weights=sizes)), 3)


def assurance(samples: list[Respondents], shares: list[ShareEstimate]) -> str | None:
    unclear = (
        len(found.sample.units) < _FEW_RESPONDENTS or found.share > _WIDESPREAD
        for found in shares
        if not found.widespread()  # What was seen cannot be missed.
    )
    if len(shares) < len(samples) or any(unclear):
        return "With so few items or respondents, widespread careless answering could be missed."
    return None


def report_share(found: ShareEstimate, tolerated: float, results: WaveResults) -> None:
    """One finding on the whole sample, whose records are the likeliest careless respondents."""
    if not found.widespread(tolerated):
        return
    sample, limit = found.sample, max(tolerated, _WIDESPREAD)
    n, title = len(sample.units), sample.remark("Careless answering")
    likeliest = np.argsort(-sample.judgement.careless, kind="stable")[: round(found.share * n)]
    if found.share == 1:
        text = f"The answers of these {n:,} respondents cannot be told from random ones."
    else:
        style = _HOW[sample.mixture.weights[1:].argmax()]
        text = (
            f"About {100 * found.share:.0f} % of the {n:,} respondents seem to have answered "
            f"without reading, most often {style}."
        )
    flag = {
        "subject": "all respondents",
        "occasion": sample.occasion,
        "measure": CARELESS_SHARE,
        "value": found.share,
        "statistic": found.share,
        "threshold": limit,
        "explanation": sample.remark(f"{text} Find out how the answers were collected."),
        "plot": title,
        "prominence": np.inf,
        "position": results.units.rows[sample.units[likeliest]],
    }
    results.report(pd.DataFrame([flag]))
    results.assessed[sample.units] = True
    results.plots[title] = partial(plot_careless, sample)
