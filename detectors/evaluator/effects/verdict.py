"""The verdict on each evaluator's mean: who is suspect, and who is confirmed."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...errors import NotAssessable
from ...staff.design import Posts
from ...staff.evidence import Direction, log_boundary, log_mixture_ratio, toward_risk
from ...staff.spread import MIN_EVALUATORS, Spread
from .. import critical
from ..fit.linear import Fit
from ..fit.rates import RateFit
from ..fit.variance import Variance
from .levels import Levels, levels_of
from .references import Contrasts, SiteMeans, TrimmedMean
from .stepwise import Steps, stepwise_test

_ERRATIC_DF = 10  # with fewer, one long-tailed reading makes anyone look erratic


@dataclass(frozen=True)
class EffectSettings:
    """The settings of the tests, as `EvaluatorCheck` documents them."""

    variance: Variance = "corrected"
    alpha: float = 0.05
    max_outliers: int | None = None
    trim: float = 0.2
    margin: float = 0.0
    allow_spread: bool = False
    direction: Direction = "both"
    min_participants: int = 5


@dataclass(frozen=True)
class Effects:
    """Arrays are (M,). Deviations here are from the trimmed mean of those not flagged."""

    levels: Levels
    steps: Steps
    deviation: Floats
    gap: Floats  # from the others: larger than `deviation` if the mean includes the evaluator
    level: Floats  # the evaluator's own adjusted mean or rate
    half_width: Floats  # of the 1 - alpha interval, for one evaluator at a time
    adjusted_p: Floats
    apart: Flags  # significant, on either side
    flagged: Flags  # and on a side that is a risk
    confirmed: Flags
    shortfall: Floats  # the log evidence that is lacking to confirm
    over_limit: Flags  # significant, but `max_outliers` left no step for them, or they are tied
    without_reference: Flags  # all their colleagues are apart, so nothing can be said
    erratic: Flags  # scatters several times as widely as the others
    spread: Spread
    others_differ: bool  # the spread is large even without those flagged
    trimmed: int  # effects dropped at each end


def judge_effects(fit: Fit | RateFit, posts: Posts, rules: EffectSettings) -> Effects:
    """`fit` has an effect for each of the `posts`."""
    effects = _as_far_as_needed(levels_of(fit, posts, rules.variance, rules.trim), posts, rules)
    tied = _tied(effects, posts)
    return replace(
        effects, confirmed=effects.confirmed & ~tied, over_limit=effects.over_limit | tied
    )


def _tied(effects: Effects, posts: Posts) -> Flags:
    """Those who differ as half of their group does. The other half may be the one at fault."""
    tied, stands_out = np.zeros_like(effects.apart), effects.apart | effects.over_limit
    for who in np.flatnonzero(effects.confirmed):
        own, group = effects.deviation[who], posts.group == posts.group[who]
        alike = (group & stands_out & (effects.deviation * own > own**2 / 2)).sum()
        tied[who] = alike >= max(2, group.sum() / 2)
    return tied


def _as_far_as_needed(levels: Levels, posts: Posts, rules: EffectSettings) -> Effects:
    """Unless the user has set a limit, the test goes on while someone further stands out.

    All steps so far were then significant, so a study without faults gets no more flags.
    """

    def over_limit(effects: Effects) -> Ints:
        return posts.by_group.sum(effects.over_limit, axis=0).astype(np.int64)[posts.group]

    further = np.zeros(posts.evaluators, dtype=np.int64)
    effects = _judge(levels, posts, rules, further)
    if rules.max_outliers or not effects.over_limit.any():
        return effects
    while (more := over_limit(effects) * (further < posts.by_group.sizes[posts.group])).any():
        further += more
        effects = _judge(levels, posts, rules, further)
    # Where even that leaves some standing out, the staff share no norm to hold anyone against.
    unresolved = over_limit(effects) > 0
    return _judge(levels, posts, rules, further * ~unresolved) if unresolved.any() else effects


def _judge(levels: Levels, posts: Posts, rules: EffectSettings, further: Ints) -> Effects:
    count = posts.evaluators
    spread = levels.spread()
    if rules.allow_spread and count < MIN_EVALUATORS:
        raise NotAssessable(
            f"allow_spread needs {MIN_EVALUATORS} evaluators to learn their usual spread, and "
            f"there are {count}. Set margin in its place."
        )
    mean = levels.means(levels.measured, spread if rules.allow_spread else None)
    steps = stepwise_test(
        mean, rules.alpha, rules.max_outliers, rules.margin, rules.direction, further
    )
    if rules.allow_spread:
        evidence = levels.evidence_beyond_spread(rules.margin, rules.direction)[:, 0]
        # One over a likelihood ratio is a p-value, and often the smaller one here.
        by_evidence = count * np.exp(-np.maximum(evidence, 0))
        steps = replace(steps, p_value=np.minimum(steps.p_value, by_evidence[steps.evaluator]))
    apart = np.zeros(count, dtype=bool)
    apart[steps.outliers(rules.alpha)] = True
    others = ~apart | (posts.partner >= 0)

    contrasts = mean.compare(others)
    tests = mean.tests(others, contrasts.weight, rules.alpha)
    adjusted_p = critical.family_p(critical.two_sided_p(contrasts.t(rules.margin), mean.df), tests)
    # An evaluator beyond the last step cannot be more significant than that step was.
    last = np.zeros(count)
    last[steps.evaluator] = steps.adjusted_p
    adjusted_p = np.maximum(adjusted_p, posts.largest_in_group(last))
    adjusted_p[steps.evaluator] = steps.adjusted_p
    without_reference = ~apart & ~posts.has_colleague(others)
    at_risk = (toward_risk(contrasts.deviation, rules.direction) >= 0) & ~without_reference
    adjusted_p[~at_risk] = 1
    if not rules.allow_spread:
        evidence = _evidence(levels, mean, others, rules.margin)

    measured = levels.means(levels.measured) if rules.allow_spread else mean
    boundary = log_boundary(rules.alpha, count)
    erratic = levels.scatter.erratic & (levels.scatter.df >= _ERRATIC_DF)
    return Effects(
        levels=levels,
        steps=steps,
        deviation=contrasts.deviation,
        gap=contrasts.deviation / (1 - contrasts.weight),
        level=contrasts.level,
        half_width=critical.two_sided_t(rules.alpha, measured.df)
        * np.sqrt(measured.compare(others).variance),
        adjusted_p=adjusted_p,
        apart=apart,
        flagged=apart & at_risk,
        confirmed=apart & at_risk & (evidence > boundary),
        shortfall=boundary - evidence,
        over_limit=~apart & (adjusted_p < rules.alpha),
        without_reference=without_reference,
        erratic=np.bincount(posts.evaluator, erratic) > 0,
        spread=levels.in_outcome_units(spread),
        others_differ=spread.is_large and levels.spread(others).is_large,
        trimmed=mean.dropped,
    )


def _evidence(
    levels: Levels, mean: TrimmedMean | SiteMeans, others: Flags, margin: float
) -> Floats:
    """Whatever `variance` says, the corrected one: the paper's are too sure of a few people."""
    if levels.measured is not levels.corrected:
        mean = levels.means(levels.corrected)
    return evidence_of(mean.compare(others), mean.df, levels.noise, margin)


def evidence_of(contrasts: Contrasts, df: Floats, noise: float, margin: float) -> Floats:
    """The log likelihood ratio for a shift about as large as one participant's `noise`."""
    z = critical.normal_equivalent(np.maximum(contrasts.t(margin), 0), df)
    return log_mixture_ratio(z, contrasts.variance, noise * contrasts.function)
