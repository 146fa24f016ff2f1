"""The rules that say how far out a residual or a random effect must lie to be flagged."""

from typing import Literal

import numpy as np

from ..arrays import Floats
from ..errors import NotAssessable
from ..fences import Fences, robust_sd, tukey_fences
from .reml import MixedFit

SpreadRule = Literal["iqr", "mad", "sd"]
MULTIPLIERS: dict[SpreadRule, float] = {"iqr": 1.5, "mad": 3.0, "sd": 3.0}
_MIN_VALUES = 5


def spread_fences(values: Floats, rule: SpreadRule, multiplier: float | None = None) -> Fences:
    """Tukey's fences, the median +- k MAD, or the mean +- k SD (Davies and Gather, 1993)."""
    multiplier = multiplier or MULTIPLIERS[rule]
    count = len(values)
    # No value can lie more than (n - 1) / sqrt(n) standard deviations out (Shiffler, 1988).
    if count < _MIN_VALUES or (rule == "sd" and (count - 1) / np.sqrt(count) <= multiplier):
        raise NotAssessable(f"The {rule} rule needs more than {count} values to flag any.")
    if rule == "iqr":
        fences = tukey_fences(values, multiplier)
    else:
        centre = np.mean(values) if rule == "sd" else np.median(values)
        spread = values.std(ddof=1) if rule == "sd" else robust_sd(values - centre)
        fences = Fences(float(centre - multiplier * spread), float(centre + multiplier * spread))
    if fences.upper - fences.lower <= 1e-9 * multiplier * np.abs(values).mean():
        raise NotAssessable(
            f"Half of the values or more are equal, so the {rule} rule has no spread to go by. "
            "Use `rule: sd`."
        )
    return fences


def top_share_fences(values: Floats, share: float) -> Fences:
    """Leaves outside at most this share of the values: those furthest from zero."""
    outside = int(share * len(values) + 1e-9)
    if outside == 0:
        raise NotAssessable(f"A share of {share:g} of {len(values)} values is less than one value.")
    last_inside = np.partition(np.abs(values), -outside - 1)[-outside - 1]
    # Values that differ only by rounding error stay on the same side.
    reach = float(last_inside * (1 + 1e-9))
    return Fences(-reach, reach)


def zewotir_residual_fences(fit: MixedFit) -> Fences:
    """Zewotir and Galpin (2007): sqrt(4n / (n - p + 3)), for standardised residuals."""
    data = fit.profile.data
    reach = float(np.sqrt(4 * len(data.participant) / (data.residual_df + 3)))
    return Fences(-reach, reach)


def zewotir_effect_fences(fit: MixedFit) -> Fences:
    """Zewotir and Galpin (2007): t(0.975, n - rank[X Z] - 1), for standardised random effects."""
    from scipy.special import stdtrit

    reach = float(stdtrit(fit.profile.data.spare_df - 1, 0.975))
    return Fences(-reach, reach)
