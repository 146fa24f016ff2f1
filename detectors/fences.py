"""Limits outside which a value is called extreme."""

from dataclasses import dataclass

import numpy as np

from .arrays import Flags, Floats

NORMAL_QUARTILE = 0.6744897501960817


@dataclass(frozen=True)
class Fences:
    lower: float
    upper: float

    def outside(self, values: Floats) -> Flags:
        """A flag needs a value strictly beyond its fence."""
        return (values < self.lower) | (values > self.upper)


def tukey_fences(values: Floats, multiplier: float = 1.5) -> Fences:
    """Tukey's boxplot rule, on quartiles of type 7."""
    first, third = np.quantile(values, [0.25, 0.75])
    reach = multiplier * (third - first)
    return Fences(float(first - reach), float(third + reach))


def robust_sd(values: Floats) -> float:
    """Of values centred on zero, from their median size."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes)) / NORMAL_QUARTILE if len(sizes) else np.nan


def grubbs_limit(n: Floats, alpha: float) -> Floats:
    """Grubbs (1950): the deviate that the largest of n normal values passes with chance alpha."""
    from scipy.special import stdtrit

    t = stdtrit(n - 2, alpha / n)
    return (n - 1) * np.sqrt(t**2 / (n * (n - 2 + t**2)))
