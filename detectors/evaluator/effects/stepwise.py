"""Stage II of Xu and Wang: the stepwise test of each effect against the trimmed mean."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.evidence import Direction
from .. import critical
from ..direction import toward_risk
from ..fit.variance import Estimates


@dataclass(frozen=True)
class Contrasts:
    """Every evaluator against one trimmed mean: the paper's L'beta and L' Omega L. All (M,)."""

    deviation: Floats
    variance: Floats
    weight: Floats  # the evaluator's own share in the trimmed mean
    function: Floats | float = 1.0  # for rates, the variance function that is part of `variance`

    def t(self, margin: float) -> Floats:
        """Standard errors beyond the margin; negative within it."""
        return (np.abs(self.deviation) - margin) / np.sqrt(self.variance)


class TrimmedMean:
    """Compares all evaluators with the trimmed mean of a set that changes from call to call.

    The same number is dropped at each end whatever the set's size, as long as two remain.
    Evaluators who tie at the boundary share the weight, so their names decide nothing.
    """

    def __init__(self, estimates: Estimates, trim: float) -> None:
        self.estimates, self.df = estimates, estimates.df
        self.effects, self.covariance = estimates.effects, estimates.covariance
        count = len(self.effects)
        self.dropped = min(int(trim * count + 1e-9), (count - 2) // 2)
        self._order = np.argsort(self.effects)
        tie = 1e-7 * np.sqrt(np.abs(self.covariance.diagonal).min())
        self._rank = np.append(0, np.cumsum(np.diff(self.effects[self._order]) > tie))
        self._share = np.zeros(count)
        self._covariance_with_sum = np.zeros(count)

    def compare(self, members: Flags) -> Contrasts:
        inside = members[self._order]
        rank = self._rank[inside]
        dropped = min(self.dropped, (len(rank) - 2) // 2)
        kept = rank[dropped : len(rank) - dropped]
        share = np.zeros(len(members))
        share[self._order[inside]] = (
            np.bincount(kept, minlength=len(members))[rank] / np.bincount(rank)[rank]
        )
        # Few shares change from step to step, so updating is cheap even for a full covariance.
        self._covariance_with_sum += self.covariance.times(share - self._share)
        self._share = share
        weight, with_mean = share / len(kept), self._covariance_with_sum / len(kept)
        variance = self.covariance.diagonal - 2 * with_mean + weight @ with_mean
        floor = 1e-12 * self.covariance.diagonal.max()
        return Contrasts(self.effects - weight @ self.effects, np.maximum(variance, floor), weight)

    def has_colleague(self, members: Flags) -> Flags:
        return members.sum() > members

    def own_levels(self, members: Flags) -> Floats:
        return self.effects

    def detectable(self, members: Flags, needed: Floats, margin: float) -> Floats:
        """The shift that lies `needed` standard errors beyond the margin."""
        contrasts = self.compare(members)
        felt = 1 - contrasts.weight * (self.dropped == 0)
        return (margin + needed * np.sqrt(contrasts.variance)) / felt

    def tests(self, members: Flags, weight: Floats, alpha: float) -> float:
        """How many independent tests the members' contrasts amount to."""
        count = int(members.sum())
        if count > critical.MAX_INTEGRATED:
            return count
        contrasts = (np.flatnonzero(members)[:, None] == np.arange(len(members))) - weight
        covariance = contrasts @ np.transpose([self.covariance.times(line) for line in contrasts])
        if np.diag(covariance).min() <= 0:
            return count
        return critical.effective_tests(covariance, alpha)


@dataclass(frozen=True)
class Steps:
    """One entry a step, each of shape (k,)."""

    evaluator: Ints  # o_t
    deviation: Floats
    weight: Floats  # the evaluator's own share in that step's trimmed mean
    statistic: Floats  # R_t
    critical_value: Floats  # lambda_t
    p_value: Floats  # of R_t, allowing for the number of candidates
    group: Ints  # each group of colleagues takes its own steps

    @property
    def adjusted_p(self) -> Floats:
        """The smallest alpha that flags each: a significant step carries all before it."""
        adjusted = np.empty(len(self.p_value))
        order = np.argsort(self.group, kind="stable")[::-1]
        for own in np.split(order, np.flatnonzero(np.diff(self.group[order])) + 1):
            adjusted[own] = np.minimum.accumulate(self.p_value[own])
        return adjusted

    def outliers(self, alpha: float) -> Ints:
        return self.evaluator[self.adjusted_p < alpha]


def stepwise_test(
    estimates: Estimates,
    alpha: float = 0.05,
    max_outliers: int | None = None,
    trim: float = 0.2,
    margin: float = 0.0,
    direction: Direction = "both",
) -> Steps:
    """Section 2.2 of the paper, for at least two evaluators. Steps stop when two are left.

    Someone on the harmless side of `direction` is set aside like any other, so that the rest do
    not look off beside them, but uses up no step.
    """
    count = len(estimates.effects)
    steps = max(1, min(max_outliers or count // 4, count - 2))
    mean = TrimmedMean(estimates, trim)
    members = np.ones(count, dtype=bool)
    taken: list[tuple[float, ...]] = []
    most, at_risk = max(steps, (count - 1) // 2), 0
    while at_risk < steps and len(taken) < most:
        contrasts = mean.compare(members)
        every_t = contrasts.t(margin)
        z = np.where(members, critical.normal_equivalent(every_t, estimates.df), -np.inf)
        worst = int(np.argmax(z >= z.max() - 1e-7))
        tests = mean.tests(members, contrasts.weight, alpha)
        deviation, weight = contrasts.deviation[worst], contrasts.weight[worst]
        taken.append((worst, deviation, weight, every_t[worst], estimates.df[worst], tests, 0))
        at_risk += bool(toward_risk(deviation, direction) >= 0)
        members[worst] = False
    return steps_from(np.transpose(taken), alpha)


def steps_from(taken: Floats, alpha: float) -> Steps:
    """The lines of `taken` are evaluator, deviation, weight, t, df, number of tests and group."""
    chosen, deviation, weight, t, df, tests, group = taken
    t = np.maximum(t, 0)
    return Steps(
        evaluator=chosen.astype(np.int64),
        deviation=deviation,
        weight=weight,
        statistic=t**2,
        critical_value=critical.two_sided_t(critical.single_level(alpha, tests), df) ** 2,
        p_value=critical.family_p(critical.two_sided_p(t, df), tests),
        group=group.astype(np.int64),
    )
