"""What each evaluator's effect is compared with.

`TrimmedMean` is Xu and Wang's: one unweighted mean, which may include the evaluator. `SiteMeans`
serves sites and rates: a weighted mean of the colleagues alone. Someone who works at several sites
gets the weighted mean of their differences there, as in Cochran (1954).
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats
from ...staff.design import Posts, posts_of
from ...staff.groups import fieldwise_where, running_total, totals
from .. import critical
from ..fit.variance import Estimates
from ..measurements import OutcomeType, between_rates


@dataclass(frozen=True)
class Contrasts:
    """Every evaluator against their reference: the paper's L'beta and L' Omega L. All (M,)."""

    deviation: Floats
    variance: Floats
    weight: Floats  # the evaluator's own share in the mean
    level: Floats  # the evaluator's own effect, averaged over their sites as the deviation is
    function: Floats | float = 1.0  # for rates, the variance function that is part of `variance`
    share: Floats | float = 0.0  # for rates, the evaluator's part of the observations compared

    def t(self, margin: float) -> Floats:
        """Standard errors beyond the margin; negative within it."""
        return (np.abs(self.deviation) - margin) / np.sqrt(self.variance)


class TrimmedMean:
    """Compares all evaluators with the trimmed mean of a set that changes from call to call.

    The same number is dropped at each end whatever the set's size, as long as two remain.
    Evaluators who tie at the boundary share the weight, so their names decide nothing.
    """

    def __init__(self, estimates: Estimates, trim: float) -> None:
        self.effects, self.covariance, self.df = (
            estimates.effects,
            estimates.covariance,
            estimates.df,
        )
        count = len(self.effects)
        self.posts = posts_of(np.arange(count), None)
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
        deviation = self.effects - weight @ self.effects
        return Contrasts(deviation, np.maximum(variance, floor), weight, self.effects)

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


class SiteMeans:
    """The counterpart of `TrimmedMean` for estimates of posts. Every site has two or more.

    For yes/no and count outcomes the covariance is for a variance function of 1. `between` is the
    harmless variance between evaluators.
    """

    def __init__(
        self,
        estimates: Estimates,
        sizes: Floats,
        posts: Posts,
        outcome_type: OutcomeType,
        trim: float,
        between: float = 0.0,
    ) -> None:
        self.estimates, self.posts, self.outcome_type = estimates, posts, outcome_type
        self._sizes, self._between = sizes, between
        self._trimmed = (trim * posts.by_site.sizes + 1e-9).astype(np.int64)
        self.dropped = int(self._trimmed.max())
        self._order = np.lexsort((estimates.effects, posts.site))
        self._latest: tuple[Flags, Contrasts] | None = None
        self.df = posts.by_evaluator.largest(estimates.df)

    def compare(self, members: Flags) -> Contrasts:
        """Someone with no colleague among the `members` is compared with all their colleagues."""
        contrasts, lonely = self._against(members), ~self.posts.has_colleague(members)
        if not lonely.any():
            return contrasts
        overall = self._against(np.ones(len(members), dtype=bool))
        return fieldwise_where(lonely, overall, contrasts)

    def tests(self, members: Flags, weight: Floats, alpha: float) -> float:
        return len(members)

    def _weights(self, members: Flags) -> Floats:
        """Each post's weight in its site's mean: zero for those set aside or trimmed."""
        site = self.posts.site
        inside = self._order[members[self.posts.evaluator][self._order]]
        if self.dropped:
            count = np.bincount(site[inside], minlength=len(self._trimmed))
            place = running_total(site[inside], np.ones(len(inside)))
            cut = np.minimum(self._trimmed, (count - 2) // 2)[site[inside]]
            inside = inside[(place >= cut) & (place < count[site[inside]] - cut)]
        weights = np.zeros(len(site))
        weights[inside] = self._sizes[inside]
        return weights

    def _against(self, members: Flags) -> Contrasts:
        """The latest contrasts are kept, as they are often asked for again."""
        if self._latest is None or not np.array_equal(self._latest[0], members):
            self._latest = members.copy(), self._contrasts(members)
        return self._latest[1]

    def _contrasts(self, members: Flags) -> Contrasts:
        posts, covariance, sizes = self.posts, self.estimates.covariance, self._sizes
        weights = self._weights(members)
        rest = np.maximum(posts.by_site.of_others(weights, -1), 0)
        per_rest = (rest > 1e-9 * sizes) / np.maximum(rest, 1e-9 * sizes)
        own_share = sizes / (sizes + rest)
        part = own_share * rest
        part /= np.maximum(totals(posts.evaluator, part), 1e-300)[posts.evaluator]

        def over_sites(values: Floats) -> Floats:
            return totals(posts.evaluator, part * values)

        def of_colleagues(values: Floats, power: int = 1) -> Floats:
            return posts.by_site.of_others(weights**power * values, -1) * per_rest**power

        def contrast(values: Floats) -> Floats:
            return over_sites(values - of_colleagues(values))

        if covariance.own.ndim == 1:
            variance = over_sites(part * (covariance.own + of_colleagues(covariance.own, 2)))
        else:
            variance = np.diag(contrast(contrast(covariance.own).T))
        variance = variance + (contrast(covariance.left) * contrast(covariance.right)).sum(axis=0)
        variance += self._between * (1 + over_sites(of_colleagues(np.ones(len(part)), 2)))
        variance = np.maximum(variance, 1e-12 * covariance.diagonal.max())
        level, deviation = over_sites(self.estimates.effects), contrast(self.estimates.effects)
        share = over_sites(own_share)
        function = between_rates(level, level - deviation, share, self.outcome_type)
        return Contrasts(
            deviation, variance * function, np.zeros(len(level)), level, function, share
        )
