"""The tables of a questionnaire check. Which exist follows from the settings alone."""

import numpy as np
import pandas as pd

from ...detectors.questionnaire.influence import influence
from ...detectors.questionnaire.scalability import ItemSums
from ...detectors.questionnaire.selection import UNSCALABLE, select_scales
from ..tables import Table
from .findings import ScoreVerdict
from .sample import Respondents
from .settings import QuestionnaireSettings

_CHANGES = {-1: "lower", 0: "as by chance", 1: "higher"}
_CUTOFFS = Table(
    "Each score's cut-off in each wave, and how many respondents are beyond it.",
    {
        "occasion": "str",
        "measure": "str",
        "n": "int64",
        "median": "float64",
        "threshold": "float64",
        "flagged": "int64",
        "medcouple": "float64",
        "boxcox_lambda": "float64",
        "shapiro_p": "float64",
    },
)
_INFLUENCE = Table(
    "The scale's statistics with and without the flagged respondents, against random deletions.",
    {
        "occasion": "str",
        "measure": "str",
        "removed": "int64",
        "statistic": "str",
        "item": "str",
        **dict.fromkeys(["with_all", "without_flagged", "random_low", "random_high"], "float64"),
        "change": "str",
    },
)
_ITEMS = Table(
    "Each item's fit with the others, and its Mokken scale (0 if it is unscalable).",
    {
        "occasion": "str",
        "item": "str",
        "item_rest": "float64",
        "item_h": "float64",
        "scale": "int64",
        "scale_h": "float64",
        "item_h_in_scale": "float64",
    },
)
_STEP = {"occasion": "str", "n": "int64"}
_SEARCH = {
    "search": Table(
        "One row for each size of the forward search's subsample.",
        _STEP | dict.fromkeys(["minexcl", "maxincl", "gap", "h"], "float64") | {"scales": "Int64"},
    ),
    "search_items": Table(
        "Each item's scalability along the forward search.",
        _STEP | {"item": "str", "item_h": "float64"},
    ),
    "search_curves": Table(
        "Each item's mean in each restscore group along the forward search.",
        _STEP | {"item": "str", "restscore_group": "int64", "mean": "float64"},
    ),
}


def score_columns(settings: QuestionnaireSettings) -> dict[str, str]:
    search = {"forward_search": "float64", "entered_at": "Int64", "cluster": "Int64"}
    return dict.fromkeys(settings.scores, "float64") | (search if settings.forward_search else {})


def declared_tables(settings: QuestionnaireSettings) -> dict[str, Table]:
    scores = Table(
        "One row for each respondent and wave, with every outlier score.",
        {
            "subject": "str",
            "occasion": "str",
            "status": "str",
            "answered": "int64",
            "invalid": "int64",
            **score_columns(settings),
        },
    )
    return {
        "scores": scores,
        "cutoffs": _CUTOFFS,
        **({"influence": _INFLUENCE} if settings.influence else {}),
        **({"items": _ITEMS} if settings.item_selection else {}),
        **(_SEARCH if settings.forward_search else {}),
    }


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
