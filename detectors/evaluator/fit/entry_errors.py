"""Tells a lone entry error (171 for 17.1) from an evaluator's habit."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.groups import Grouping
from .linear import Fit
from .rates import RateFit

WILD_SDS = 10
_NORMAL_90TH = 1.645  # the 90th percentile of |z|
_NORMAL_UPPER_TENTH = 1.282
_LONE_COUNT, _LONE_SHARE = 2, 0.02
_SKEWED, _LOG_SDS, _FEWEST_FOR_SKEW = 1.5, 5, 30
_FEWEST_OF_A_HABIT = 4
_HABIT_SHARE = 0.02  # of alpha; small, as the count is looked at again every night


@dataclass(frozen=True)
class Wild:
    """All (rows,)."""

    sds: Floats  # robust standard deviations from what was expected; 0 unless the row is wild
    excess: Floats  # the same distance in the outcome's units
    lone: Flags  # one of only a few of its evaluator's

    @property
    def rows(self) -> Flags:
        return self.sds != 0

    def updated(self, rows: Flags, anew: "Wild") -> "Wild":
        """With what a fit to these rows alone says of them."""
        wild = Wild(self.sds.copy(), self.excess.copy(), self.lone.copy())
        wild.sds[rows], wild.excess[rows], wild.lone[rows] = anew.sds, anew.excess, anew.lone
        return wild


def wild_rows(fit: Fit | RateFit) -> Wild:
    """Rows over `WILD_SDS` robust standard deviations from their evaluator's median residual.

    An evaluator with more than a few has no lone ones: a wrong unit or a broken device is what
    the tests are there to find.
    """
    data = fit.data
    none = Wild(np.zeros(data.size), np.zeros(data.size), np.zeros(data.size, dtype=bool))
    if data.outcome_type == "yes_no":
        return none
    if isinstance(fit, RateFit):
        excess, least = data.outcome - fit.expected, 1.0
        residuals = 2 * (np.sqrt(data.outcome) - np.sqrt(np.maximum(fit.expected, 0)))
    else:
        excess, residuals, least = None, fit.residuals, 0.0
    # Most large tables hold nothing near wild, and are spared the sorting.
    size = np.abs(residuals)
    if len(size) > 1000 and size.max() < 0.8 * WILD_SDS * size.mean():
        return none
    residuals = Grouping(data.evaluator).from_median(residuals)
    distance = np.abs(residuals)
    sd = max(np.quantile(distance, 0.9, method="lower") / _NORMAL_90TH, least)
    wild = distance > WILD_SDS * sd
    # Where nearly all readings are alike, the others are the information and not errors.
    if not wild.any() or sd < 1e-9 * distance.max() or (not least and data.nearly_constant):
        return none
    count = np.bincount(data.evaluator[wild], minlength=data.evaluators)
    few = np.maximum(_LONE_COUNT, _LONE_SHARE * data.rows_each)
    lone = wild & ((count <= few) & (2 * count < data.rows_each))[data.evaluator]
    return Wild(wild * residuals / sd, wild * (residuals if excess is None else excess), lone)


def end_of_long_tail(fit: Fit | RateFit) -> float:
    """How high a true value may be, where values are skewed as a laboratory's often are.

    The tail is taken to be lognormal. Minus infinity if the values are not of that kind.
    """
    outcome = fit.data.outcome
    positive = outcome[outcome > 0]
    if isinstance(fit, RateFit) or outcome.min() < 0 or len(positive) < _FEWEST_FOR_SKEW:
        return -np.inf
    residuals = Grouping(fit.data.evaluator).from_median(fit.residuals)
    below, above = np.quantile(residuals, [0.1, 0.9])
    usual, high = np.quantile(outcome, [0.5, 0.9])
    # Children's weights are skewed by their ages, and at one age they have no long tail.
    if above <= -_SKEWED * below or above < (high - usual) / 2:
        return -np.inf
    usual, high = np.quantile(positive, [0.5, 0.9])
    return float(usual * (high / usual) ** (_LOG_SDS / _NORMAL_UPPER_TENTH))


@dataclass(frozen=True)
class Habits:
    """All (M,)."""

    participants: Ints  # with a wild value
    surprise: Floats  # minus log10 of the chance of so many, were the wild values shared out evenly
    limit: float

    @property
    def confirmed(self) -> Flags:
        return (self.participants >= _FEWEST_OF_A_HABIT) & (self.surprise > self.limit)


def habits(owner: Ints, wild: Flags, alpha: float) -> Habits:
    """Who has far more than their share of the cells with a wild value; both are (cells,).

    Someone who uses the wrong unit now and then scatters so widely that their mean shows nothing.
    """
    from scipy.special import bdtrc

    sizes = np.bincount(owner)
    count = np.bincount(owner[wild], minlength=len(sizes))
    chance = bdtrc(count - 1, int(count.sum()), sizes / sizes.sum())
    limit = float(np.log10(len(sizes) / (_HABIT_SHARE * alpha)))
    return Habits(count, -np.log10(np.maximum(chance, 1e-300)), limit)
