"""What a univariate check says beside its findings: cautions, and what it could not test."""

import numpy as np
import pandas as pd

from ...detectors.univariate.critical import GAP_TESTS, MIN_SIZE, ORDERED_TESTS
from ...detectors.univariate.screening import Obstacle, Outliers, ValueScreening
from ..wording import amount, beside, counted
from .sample import UnivariateSample
from .settings import UnivariateSettings


def reasons(check: UnivariateSettings, found: ValueScreening, increment: float) -> pd.Index:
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


def warnings(
    check: UnivariateSettings, found: Outliers, obstacles: pd.Series, groups: pd.DataFrame
) -> list[str]:
    warnings = []
    if len(found.hidden):
        warnings.append(
            f"The flagged values hide {counted(len(found.hidden), 'more value')} that the test "
            "would flag without them. Correct them, or raise `passes`."
        )
    if len(obstacles):
        warnings.append(
            f"{obstacles.sum():,} of {len(groups):,} groups could not be tested. The commonest "
            f"reason: {obstacles.index[0]}"
        )
    if check.test == "xmr" and len(found.screening.flagged) > 1000:
        warnings.append(
            "XmR's limits do not widen with the number of values, so about 3 in 1,000 sound "
            "values are always flagged. `test: anox` allows for that."
        )
    return warnings


def assurance(check: UnivariateSettings, groups: pd.DataFrame) -> str | None:
    tested = groups[groups["reason"].isna()]
    if len(tested) > 1 and check.test != "xmr":
        return (
            f"Each of {len(tested):,} groups is tested at alpha {check.alpha:g}, so about "
            f"{amount(check.alpha * len(tested))} would have a finding by chance."
        )
    if len(groups) > 1 or check.test in GAP_TESTS:
        return None
    lower, upper, spread = tested[["lower", "upper", "spread"]].iloc[0]
    return (
        f"Values of {check.column} from {beside(lower, spread)} to {beside(upper, spread)} are "
        "within the limits."
    )


def unassessed(
    sample: UnivariateSample, groups: pd.DataFrame, hidden: pd.DataFrame
) -> pd.DataFrame:
    rows = np.flatnonzero(groups["reason"].notna().to_numpy()[sample.groups.codes])
    occasions, first = np.unique(sample.occasions.codes[rows], return_index=True)
    untested = {
        "occasion": sample.occasions.labels[occasions],
        "reason": groups["reason"].array[sample.groups.codes[rows[first]]],
    }
    unplaced = {"subject": sample.unplaced, "reason": "A value lacks its `by` or `order_by`."}
    hidden = hidden[["subject", "occasion"]].assign(
        reason="The value would be flagged, were it not hidden by values further out."
    )
    return pd.concat([pd.DataFrame(untested), pd.DataFrame(unplaced), hidden])
