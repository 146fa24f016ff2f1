"""Values carried forward: runs of exact repeats that the instrument would hardly give."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..fences import robust_sd
from .prediction import Cohort
from .reml import MixedFit
from .tails import step_up

_STEPS = [digit * 10.0**power for power in range(3, -7, -1) for digit in (5, 2.5, 2, 1)]
_NEIGHBOURS, _PAIRS = 10, 2000
# The chance of a repeat is only roughly known, so a whole study is allowed twice as many.
_EXCESS, _FEWEST_REPEATS = 2, 10
# Some participants are steadier than others, which a multivariate t allows for.
_DF = 8


def precision(values: Floats) -> float:
    """The largest round step that nearly all distinct values are multiples of; 0 if none is."""
    distinct = np.unique(values[:: 1 + len(values) // 2000])
    return next((step for step in _STEPS if _multiples(distinct, step).mean() >= 0.95), 0.0)


def _multiples(values: Floats, step: float) -> Flags:
    units = values / step
    # Loose enough for values that were stored in single precision.
    near = np.abs(units - np.rint(units)) < np.minimum(1e-3, 1e-9 + 2e-7 * np.abs(units))
    return np.asarray(near & ((np.rint(units) != 0) | (values == 0)))


@dataclass(frozen=True)
class Runs:
    """Stretches of a participant's visits that hold one value. Each array is (runs,)."""

    first: Ints  # the visit at which the value was measured
    repeats: Ints  # how many visits after it repeat the value
    width: Floats  # the range of true values that would be recorded so, in the outcome's units
    common: Floats  # the share of all measurements with that value; 1 at a floor or ceiling

    def members(self) -> tuple[Ints, Ints]:
        """The run, and the position, of each visit in a run."""
        lengths = self.repeats + 1
        run = np.repeat(np.arange(len(lengths)), lengths)
        return run, (self.first - np.cumsum(lengths) + lengths)[run] + np.arange(len(run))

    def copies(self, chosen: Flags, visits: int) -> Flags:
        """(n,) the visits that repeat the value of a chosen run."""
        run, rows = self.members()
        copied = np.zeros(visits, dtype=bool)
        copied[rows] = chosen[run] & (rows > self.first[run])
        return copied


def find_runs(participant: Ints, time: Floats, values: Floats, step: float) -> tuple[Runs, Runs]:
    """The runs in the data, and a sample of all pairs of visits as if each were a run."""
    follows = (np.diff(participant) == 0) & (np.diff(time) > 0)
    same = follows & (np.diff(values) == 0)
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False))
    if not len(edges):
        nothing = Runs(edges, edges, np.empty(0), np.empty(0))
        return nothing, nothing
    fresh = ~np.append(False, same)
    distinct, counts = np.unique(values[fresh], return_counts=True)
    widths = np.maximum(_widths(distinct, counts), step)
    common = (counts - 1) / fresh.sum()
    common[[0, -1]] = np.where(counts[[0, -1]] > 2, 1, common[[0, -1]])
    own_step = np.zeros(participant[-1] + 1)
    for coarse in (5 * step, 10 * step) if step else ():
        is_round = _multiples(values[fresh], coarse)
        own_step[_rounders(participant[fresh], is_round, step / coarse)] = coarse

    def runs(first: Ints, repeats: Ints) -> Runs:
        at = np.searchsorted(distinct, values[first])
        return Runs(
            first, repeats, np.maximum(widths[at], own_step[participant[first]]), common[at]
        )

    pairs = np.random.default_rng(0).permutation(np.flatnonzero(follows))[:_PAIRS]
    return runs(edges[::2], edges[1::2] - edges[::2]), runs(pairs, np.ones_like(pairs))


def _widths(distinct: Floats, counts: Ints) -> Floats:
    """How often a value is tied, over the density of values around it.

    Decimals alone would mislead for a favourite number, or the logarithm of a rounded value.
    """
    index = np.arange(len(distinct))
    low, high = np.maximum(index - _NEIGHBOURS, 0), np.minimum(index + _NEIGHBOURS, index[-1])

    def nearby(amounts: Ints) -> Ints:
        totals = np.append(0, np.cumsum(amounts))
        return np.asarray(totals[high + 1] - totals[low])

    pairs = counts * (counts - 1)
    # One tie more than was seen: nearby, or in the whole study where ties are rarer than that.
    unseen = np.minimum(1 / nearby(counts), (pairs.sum() + 1) / counts.sum())
    ties = np.maximum(nearby(pairs) / nearby(counts) + unseen, counts - 1)
    return np.asarray(ties * (distinct[high] - distinct[low]) / nearby(counts))


def _rounders(participant: Ints, is_round: Flags, by_chance: float) -> Flags:
    """(N,) participants whose values are all round, where that looks like somebody's habit."""
    visits = np.bincount(participant)
    excess = (is_round.mean() - by_chance) / np.sqrt(by_chance * (1 - by_chance) / len(is_round))
    return np.asarray(
        (np.bincount(participant, is_round) == visits) & ((visits > 2) | (excess > 3))
    )


def run_chances(
    runs: Runs, cohort: Cohort, fit: MixedFit, stretch: Floats, scatter: Floats
) -> Floats:
    """(runs,) the chance that the visits of each run would give one value.

    That is the model's density of no change, times the value's width for each repeat. `stretch`
    (n,) turns a width into the model's scale, and `scatter` (n,) corrects its residual SD.
    """
    from scipy.special import gammaln

    if not len(runs.first):
        return np.empty(0)
    population = fit.coefficients @ cohort.fixed
    # Visits close in time can differ by less than the residual SD suggests.
    moved = (np.diff(cohort.participant) == 0) & (np.diff(cohort.outcome) != 0)
    changes = (np.diff(cohort.outcome - population) / scatter[1:])[moved]
    noise = np.fmin(fit.sigma, robust_sd(changes) / np.sqrt(2)) * scatter[runs.first]

    run, rows = runs.members()
    k = runs.repeats
    loadings = np.linalg.solve(fit.profile.data.random_scale, fit.profile.factor).T
    columns = np.vstack([loadings @ cohort.random[:, rows], population[rows] / noise[run]])
    columns -= np.array([np.bincount(run, column) / (k + 1) for column in columns])[:, run]
    products = np.array([[np.bincount(run, a * b) for b in columns] for a in columns]).T
    # The last pivot is 1 plus the squared distance of no change from the expected change.
    pivots = np.diagonal(np.linalg.cholesky(products + np.eye(len(columns))), axis1=1, axis2=2)
    log_chance = (
        k * np.log(runs.width * stretch[runs.first] / (noise * np.sqrt(np.pi * _DF)))
        + gammaln((_DF + k) / 2)
        - gammaln(_DF / 2)
        - np.log(k + 1) / 2
        - np.log(pivots[:, :-1]).sum(axis=1)
        - (_DF + k) / 2 * np.log1p((pivots[:, -1] ** 2 - 1) / _DF)
    )
    return np.asarray(np.maximum(np.exp(np.clip(log_chance, -700, 0)), runs.common**k))


def chance_limit(chances: Floats, cohort: Cohort, alpha: float) -> float:
    """A run could have begun at any visit but a participant's last."""
    return step_up(chances, len(cohort.time) - len(cohort.starts), alpha)


def too_many_repeats(expected: float, alpha: float) -> float:
    """The count past which a study's repeats are too many, though each alone could be chance."""
    from scipy.special import pdtrik

    return float(max(pdtrik(1 - alpha, _EXCESS * expected) + 1, _FEWEST_REPEATS))
