"""Stage II of Xu and Wang: the stepwise test of each effect against the trimmed mean."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...staff.evidence import Direction, toward_risk
from .. import critical
from .references import SiteMeans, TrimmedMean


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
    mean: TrimmedMean | SiteMeans,
    alpha: float = 0.05,
    max_outliers: int | None = None,
    margin: float = 0.0,
    direction: Direction = "both",
    further: Ints | int = 0,
) -> Steps:
    """Section 2.2 of the paper, in each group of colleagues at once and under one error budget.

    Someone on the harmless side of `direction` is set aside like any other, so that the rest do
    not look off beside them, but uses up no step. `further` (M,) adds steps to the default number.
    """
    posts, group = mean.posts, mean.posts.group
    size = posts.by_group.sizes[group]
    minority = np.maximum((size - 1) // 2, 1)
    # A step for every four evaluators. With sites or rates, a group of five to seven has two.
    steps = np.maximum(size // 4, np.minimum(minority, 2) if isinstance(mean, SiteMeans) else 1)
    # Those who are set aside must stay a minority, though two of four may be.
    steps = np.maximum(steps, np.minimum(steps + further, np.where(size == 4, 2, minority)))
    if max_outliers:
        steps = np.clip(size - 2, 1, max_outliers)
    members, at_risk, most = size > 0, np.zeros(len(group)), np.maximum(steps, minority)
    taken = []
    for step in range(most.max()):
        open_to = members & (at_risk[group] < steps) & (step < most)
        if len(posts) > len(group):  # only then can a step take someone's last colleague
            open_to &= posts.has_colleague(members)
        if not open_to.any():
            break
        contrasts = mean.compare(members)
        t, tests = contrasts.t(margin), mean.tests(members, contrasts.weight, alpha)
        z = np.where(open_to, critical.normal_equivalent(t, mean.df), -np.inf)
        worst = np.flatnonzero(open_to & (z >= posts.largest_in_group(z) - 1e-7))
        if len(worst) > 1:
            worst = worst[np.unique(group[worst], return_index=True)[1]]
            worst = worst[np.argsort(-z[worst], kind="stable")]
        members[worst] = False
        for who in worst:
            at_risk[group[who]] += toward_risk(contrasts.deviation[who], direction) >= 0
        # Of two who disagree, the data cannot say which is off, so one step speaks for both.
        pairs = [(posts.partner[who], who) for who in worst if posts.partner[who] >= 0]
        for who, like in (*zip(worst, worst, strict=True), *pairs):
            own = contrasts.deviation[who], contrasts.weight[who]
            taken.append((who, *own, max(t[like], 0), mean.df[like], tests))
    chosen, deviation, weight, t, df, family = map(np.array, zip(*taken, strict=True))
    return Steps(
        evaluator=chosen,
        deviation=deviation,
        weight=weight,
        statistic=t**2,
        critical_value=critical.two_sided_t(critical.single_level(alpha, family), df) ** 2,
        p_value=critical.family_p(critical.two_sided_p(t, df), family),
        group=group[chosen],
    )
