"""The tables of a univariate check."""

import numpy as np
import pandas as pd

from ...detectors.univariate.critical import GAP_TESTS
from ...detectors.univariate.screening import Outliers
from ..tables import Table
from .sample import UnivariateSample
from .settings import UnivariateSettings
from .summary import reasons

TABLES = {
    "scores": Table(
        "Each value with its test statistic, group by group and in order.",
        {
            "subject": "str",
            "occasion": "str",
            "group": "str",
            "value": "float64",
            "statistic": "float64",
            "critical": "float64",
            "flagged": "bool",
        },
    ),
    "groups": Table(
        "Each group's centre, spread and limits, or why it was not tested.",
        {
            "group": "str",
            "n": "int64",
            "centre": "float64",
            "spread": "float64",
            "critical": "float64",
            "lower": "float64",
            "upper": "float64",
            "findings": "int64",
            "reason": "str",
        },
    ),
}


def group_table(
    check: UnivariateSettings, sample: UnivariateSample, found: Outliers, increment: float
) -> pd.DataFrame:
    last = found.screening
    groups = pd.DataFrame(
        {
            "group": sample.groups.labels,
            "n": sample.sizes,
            "centre": last.centre,
            "spread": last.spread,
            "critical": last.critical,
            "findings": np.bincount(sample.groups.codes, last.flagged),
            "reason": reasons(check, last, increment),
        }
    )
    reach = np.nan if check.test in GAP_TESTS else groups["critical"] * groups["spread"]
    return groups.assign(lower=groups["centre"] - reach, upper=groups["centre"] + reach)
