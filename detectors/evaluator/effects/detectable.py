"""The steady bias in each evaluator that would be confirmed four times in five.

A bias shows as itself plus noise. Four times in five it shows as no less than itself minus 0.84
standard deviations of that noise, so the answer is the least bias at which the rules confirm that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats
from ...staff.evidence import log_boundary
from ...staff.groups import totals
from ...staff.spread import MIN_EVALUATORS
from .. import critical
from ..fit.variance import moderated
from ..measurements import between_rates, variance_function
from .levels import Levels
from .references import Contrasts
from .verdict import Effects, EffectSettings, evidence_of

_POWER = 0.8
_FARTHEST = 1000  # standard errors beyond the margin; a bias that needs more counts as never found
_HALVINGS = 11  # of that range on the log scale, which leaves a third of a percent
# Under allow_spread each trial costs a pass over all evaluators. With more evaluators than trials,
# several share one, about as many as the evidence expects to be at fault.
_MOST_TRIALS = 40


@dataclass(frozen=True)
class DetectableShifts:
    """All (M,). Infinite where no bias would do, as when a rate cannot fall far enough."""

    by_side: dict[int, Floats]  # +1 for too high and -1 for too low, where that side is a risk

    @property
    def size(self) -> Floats:
        """The larger of the sides on which some bias would be confirmed."""
        sides = np.array(list(self.by_side.values()))
        largest = np.where(np.isfinite(sides), sides, 0).max(axis=0)
        return np.where(largest > 0, largest, np.inf)


def detectable_shifts(effects: Effects, rules: EffectSettings) -> DetectableShifts:
    sides = {"both": (1, -1), "high": (1,), "low": (-1,)}[rules.direction]
    if effects.levels.outcome_type == "measurement":
        return DetectableShifts(dict.fromkeys(sides, _on_side(effects, rules, sides[0])))
    return DetectableShifts({side: _on_side(effects, rules, side) for side in sides})


def _on_side(effects: Effects, rules: EffectSettings, side: int) -> Floats:
    levels, ordinary = effects.levels, ~effects.apart
    kind, posts = levels.outcome_type, levels.posts
    paired = posts.partner >= 0
    others = ordinary | paired
    mean, measured = levels.means(levels.corrected), levels.means(levels.measured)
    now, tested = mean.compare(others), measured.compare(others)
    usual, share = now.level - effects.gap, now.share
    variance = _gap_variance(now)
    harmless, deviate = _harmless_differences(levels, ordinary, others, variance)
    # A mean that holds the evaluator follows them, so only a part of their gap shows against it.
    in_steps = 1 - now.weight * (mean.dropped == 0)
    in_evidence = np.where(paired, in_steps, 1)
    tests = measured.tests(others, tested.weight, rules.alpha)
    to_flag = critical.two_sided_t(critical.single_level(rules.alpha, tests), measured.df)
    to_flag = np.maximum(to_flag, _to_take_a_step(effects, rules))

    def is_confirmed(bias: Floats) -> Flags:
        rate = usual + side * bias
        own, theirs = variance_function(rate, kind), variance_function(usual, kind)
        true_growth, growth = _dispersion_growth(levels, own / theirs)
        noise = variance * ((1 - share) * true_growth * own + share * theirs) + harmless * own
        gap = np.maximum(bias - deviate * np.sqrt(noise), 0)
        if rules.allow_spread:
            evidence = _beyond_spread(levels, rules, side * gap - effects.gap, growth)
            return evidence > log_boundary(rules.alpha, posts.evaluators)
        function = between_rates(usual + side * gap, usual, share, kind)
        widened = function * ((1 - share) * growth + share)

        def shown(part: Floats, gap_variance: Floats) -> Contrasts:
            variance = part**2 * gap_variance * widened
            return replace(now, deviation=part * gap, variance=variance, function=function)

        flagged = shown(in_steps, _gap_variance(tested)).t(rules.margin) > to_flag
        evidence = evidence_of(shown(in_evidence, variance), mean.df, levels.noise, rules.margin)
        return flagged & (evidence > log_boundary(rules.alpha, posts.evaluators))

    error = np.sqrt(variance * variance_function(usual, kind))
    if kind != "measurement":
        error = np.maximum(error, variance)  # one event, where the colleagues have none
    most = 2 * rules.margin + _FARTHEST * error
    if kind != "measurement" and side < 0:
        most = np.minimum(most, usual)
    elif kind == "yes_no":
        most = np.minimum(most, 1 - usual)
    least = _least(is_confirmed, np.minimum(rules.margin + error, most), most)
    return np.where(_would_tie(effects), np.inf, least)


def _would_tie(effects: Effects) -> Flags:
    """(M,) With them, half of their group would stand out, and then no one is confirmed."""
    posts = effects.levels.posts
    apart = posts.by_group.sum(effects.apart, axis=0)[posts.group]
    return ~effects.apart & (apart + 1 >= np.maximum(posts.by_group.sizes[posts.group] / 2, 2))


def _gap_variance(contrasts: Contrasts) -> Floats:
    """Of the distance from the others alone, for a variance function of 1."""
    return contrasts.variance / contrasts.function / (1 - contrasts.weight) ** 2


def _harmless_differences(
    levels: Levels, ordinary: Flags, others: Flags, variance: Floats
) -> tuple[Floats, Floats]:
    """(M,) What they add to a gap's `variance`, and the gap's 80th percentile in its SDs.

    A bias comes on top of them, and they may point the other way. The percentile is Student's,
    because a few evaluators say little of their spread.
    """
    from scipy.special import ndtri, stdtrit

    spread = levels.spread(ordinary) if ordinary.sum() >= MIN_EVALUATORS else None
    if not (spread and spread.variance):
        return np.zeros_like(variance), np.full_like(variance, ndtri(_POWER))
    added = _gap_variance(levels.means(levels.corrected, spread).compare(others)) - variance
    return added, stdtrit(spread.added_df(variance, np.full_like(variance, np.inf)), _POWER)


def _to_take_a_step(effects: Effects, rules: EffectSettings) -> Floats:
    """(M,) Where a group's steps are used up, the t of the last, which a newcomer must beat."""
    steps, posts = effects.steps, effects.levels.posts
    last = np.zeros(posts.evaluators)
    last[steps.group] = np.sqrt(steps.statistic) * effects.apart[steps.evaluator]
    limited = bool(rules.max_outliers) | np.isin(posts.group, posts.group[effects.over_limit])
    return last[posts.group] * (limited & ~effects.apart)


def _dispersion_growth(levels: Levels, ratio: Floats) -> tuple[Floats, Floats]:
    """(M,) The factor on a count's dispersion when its rate grows by `ratio`, and on the estimate
    of it that the test uses.

    Dispersion over 1 comes from participants' unequal risks, and a bias multiplies those too.
    """
    if levels.outcome_type != "count":
        return np.ones_like(ratio), np.ones_like(ratio)
    scatter, evaluator = levels.scatter, levels.posts.evaluator
    growth = (1 + (scatter.pooled - 1) * ratio) / scatter.pooled

    def estimate(own: Floats) -> Floats:
        dispersion = moderated(own, scatter.df, scatter.pooled, scatter.df.sum())[0]
        return totals(evaluator, levels.sizes * dispersion)

    return growth, estimate(scatter.own * growth[evaluator]) / estimate(scatter.own)


def _beyond_spread(levels: Levels, rules: EffectSettings, move: Floats, growth: Floats) -> Floats:
    """(M,) The evidence against each evaluator in a trial in which their effect is moved."""
    who, evaluator = np.arange(len(move)), levels.posts.evaluator[:, None]
    trial = who % _MOST_TRIALS
    moved = trial[evaluator] == np.unique(trial)
    return levels.evidence_beyond_spread(
        rules.margin, rules.direction, moved * move[evaluator], growth[evaluator] ** moved
    )[who, trial]


def _least(enough: Callable[[Floats], Flags], low: Floats, high: Floats) -> Floats:
    """Bisection on the log scale. Infinite where even `high` is not enough."""
    low, high = np.maximum(low, 1e-300), np.maximum(high, 1e-300)
    possible = enough(high)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        reached = enough(middle)
        low, high, possible = (
            np.where(reached, low, middle),
            np.where(reached, middle, high),
            possible | reached,
        )
    return np.where(possible, high, np.inf)
