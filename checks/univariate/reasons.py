"""Says why a test cannot be used on a group of values, and what would help."""

import numpy as np
import pandas as pd

from studyqc.checks.univariate.settings import UnivariateSettings
from studyqc.detectors.univariate.critical import GAP_TESTS, MIN_SIZE, ORDERED_TESTS
from studyqc.detectors.univariate.screening import Obstacle, Screening


def reasons(check: UnivariateSettings, found: Screening, increment: float) -> pd.Index:
    """One for each group; missing where the group was tested."""
    needed = np.where(found.obstacle == Obstacle.CHUNKY, found.increments_needed, 0)
    # Thousands of groups share a handful of reasons.
    cases, position = np.unique(found.obstacle + 1j * needed, return_inverse=True)
    texts = [_reason(check, Obstacle(int(case.real)), case.imag, increment) for case in cases]
    return pd.Index(texts, dtype="str").take(position)


def _reason(
    check: UnivariateSettings, obstacle: Obstacle, needed: float, increment: float
) -> str | None:
    test, column = check.test, check.column
    match obstacle:
        case Obstacle.TOO_FEW:
            return f"The {test} test needs at least {MIN_SIZE[test]} values of {column}."
        case Obstacle.CONSTANT:
            return f"All values of {column} are equal."
        case Obstacle.SORTED:
            return (
                f"The values of {column} are sorted, or nearly so, which the {test} test cannot "
                "take. Set `order_by` to the order of measurement, or use `test: grubbs`."
            )
        case Obstacle.CHUNKY:
            spread = "range" if test in GAP_TESTS else "standard deviation"
            spread = "average moving range" if test in ORDERED_TESTS else spread
            return (
                f"The values of {column} are too coarse for the {test} test: their {spread} must "
                f"span {needed:g} measurement increments of {increment:g}. Set `increment` if the "
                "step is finer, or check the column with `min` and `max`."
            )
    return None
