"""Stage II within sites: each evaluator against the colleagues who work beside them.

The reference is a weighted mean of the colleagues alone. Someone who works at several sites gets
the weighted mean of their differences there, as in Cochran (1954).
"""

import numpy as np

from ...arrays import Flags, Floats
from ...staff.design import Posts
from ...staff.evidence import Direction
from .. import critical
from ..direction import toward_risk
from ..fit.variance import Estimates
from ..measurements import OutcomeType, totals
from ..rate_variance import between_rates
from .stepwise import Contrasts, Steps, steps_from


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
        self._trimmed = (trim * np.bincount(posts.site) + 1e-9).astype(np.int64)
        self.dropped = int(self._trimmed.max())
        self._order = np.lexsort((estimates.effects, posts.site))
        self._latest: tuple[Flags, tuple[Contrasts, Floats]] | None = None
        self.df = np.zeros(posts.evaluators)
        np.maximum.at(self.df, posts.evaluator, estimates.df)

    def compare(self, members: Flags) -> Contrasts:
        """Someone with no colleague among the `members` is compared with all their colleagues."""
        contrasts, lonely = self._against(members)[0], ~self.has_colleague(members)
        if not lonely.any():
            return contrasts
        overall = self._against(np.ones(len(members), dtype=bool))[0]
        pairs = zip(vars(overall).values(), vars(contrasts).values(), strict=True)
        return Contrasts(*(np.where(lonely, *pair) for pair in pairs))

    def has_colleague(self, members: Flags) -> Flags:
        inside = members[self.posts.evaluator].astype(np.float64)
        return totals(self.posts.evaluator, self.posts.site_total(inside) - inside) > 0

    def own_levels(self, members: Flags) -> Floats:
        """Each evaluator's effect, averaged over their sites as their deviation is."""
        levels, accompanied = self._against(members)[1], self.has_colleague(members)
        if accompanied.all():
            return levels
        return np.where(accompanied, levels, self._against(np.ones(len(members), dtype=bool))[1])

    def detectable(self, members: Flags, needed: Floats, margin: float) -> Floats:
        """The shift that lies `needed` standard errors beyond the margin.

        A rate is moved away from its nearer end, where the variance grows with the shift.
        """
        contrasts = self.compare(members)
        usual = self.own_levels(members) - contrasts.deviation
        if self.outcome_type == "yes_no":
            usual = np.minimum(usual, 1 - usual)
        reach = needed * np.sqrt(contrasts.variance / contrasts.function)
        share = 1 / np.bincount(self.posts.group)[self.posts.group]
        shift = reach
        for _ in range(1 if self.outcome_type == "measurement" else 5):
            function = between_rates(usual + shift, usual, share, self.outcome_type)
            shift = margin + reach * np.sqrt(function)
        return shift

    def tests(self, members: Flags, weight: Floats, alpha: float) -> float:
        return len(members)

    def _weights(self, members: Flags) -> Floats:
        """Each post's weight in its site's mean: zero for those set aside or trimmed."""
        site = self.posts.site
        inside = self._order[members[self.posts.evaluator][self._order]]
        if self.dropped:
            count = np.bincount(site[inside], minlength=len(self._trimmed))
            place = np.arange(len(inside)) - (np.cumsum(count) - count)[site[inside]]
            cut = np.minimum(self._trimmed, (count - 2) // 2)[site[inside]]
            inside = inside[(place >= cut) & (place < count[site[inside]] - cut)]
        weights = np.zeros(len(site))
        weights[inside] = self._sizes[inside]
        return weights

    def _against(self, members: Flags) -> tuple[Contrasts, Floats]:
        """The contrasts and each evaluator's own level. The latest are often asked for again."""
        if self._latest is None or not np.array_equal(self._latest[0], members):
            self._latest = members.copy(), self._contrasts(members)
        return self._latest[1]

    def _contrasts(self, members: Flags) -> tuple[Contrasts, Floats]:
        posts, covariance, sizes = self.posts, self.estimates.covariance, self._sizes
        weights = self._weights(members)
        rest = np.maximum(posts.site_total(weights) - weights, 0)
        per_rest = (rest > 1e-9 * sizes) / np.maximum(rest, 1e-9 * sizes)
        own_share = sizes / (sizes + rest)
        part = own_share * rest
        part /= np.maximum(totals(posts.evaluator, part), 1e-300)[posts.evaluator]

        def over_sites(values: Floats) -> Floats:
            return totals(posts.evaluator, part * values)

        def of_colleagues(values: Floats, power: int = 1) -> Floats:
            weighted = weights**power * values
            return (posts.site_total(weighted) - weighted) * per_rest**power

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
        function = between_rates(level, level - deviation, over_sites(own_share), self.outcome_type)
        return Contrasts(deviation, variance * function, np.zeros(len(level)), function), level


def stepwise_by_site(
    means: SiteMeans, alpha: float, max_outliers: int | None, margin: float, direction: Direction
) -> Steps:
    """Xu and Wang's steps in each group of colleagues at once, under one error budget.

    By default a group has a step for every four evaluators, and one of five to seven has two.
    """
    posts = means.posts
    group, count = posts.group, posts.evaluators
    size = np.bincount(group)[group]
    minority = np.maximum((size - 1) // 2, 1)
    steps = np.maximum(size // 4, np.minimum(minority, 2))
    if max_outliers:
        steps = np.clip(size - 2, 1, max_outliers)
    members, at_risk = np.ones(count, dtype=bool), np.zeros(count)
    taken = []
    for step in range(np.maximum(steps, minority).max()):
        open_to = members & (at_risk < steps) & (step < np.maximum(steps, minority))
        open_to &= means.has_colleague(members)
        if not open_to.any():
            break
        contrasts = means.compare(members)
        t = contrasts.t(margin)
        z = np.where(open_to, critical.normal_equivalent(t, means.df), -np.inf)
        worst = np.flatnonzero(open_to & (z >= posts.largest_in_group(z) - 1e-7))
        worst = worst[np.unique(group[worst], return_index=True)[1]]
        worst = worst[np.argsort(-z[worst], kind="stable")]
        members[worst] = False
        risky = toward_risk(contrasts.deviation[worst], direction) >= 0
        at_risk += np.isin(group, group[worst[risky]])
        # Of two who disagree, the data cannot say which is off, so one step speaks for both.
        paired = worst[posts.partner[worst] >= 0]
        who, like = np.append(worst, posts.partner[paired]), np.append(worst, paired)
        columns = (who, contrasts.deviation[who], 0, t[like], means.df[like], count, group[who])
        taken.append(np.array(np.broadcast_arrays(*columns)))
    return steps_from(np.hstack(taken), alpha)
