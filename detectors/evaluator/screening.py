"""One pass over the rows: fit, set entry errors aside, look for drift, and test the effects."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags
from ..errors import NotAssessable
from ..staff.design import Posts
from .change.drift import Drift, find_drift
from .change.trend import course_columns, trend_columns, with_columns
from .change.visits import visits_of
from .effects.verdict import Effects, EffectSettings, judge_effects
from .fit.correlation import Structure
from .fit.entry_errors import Habits, Wild, habits, wild_rows
from .fit.linear import Fit, fit_effects
from .fit.rates import RateFit, fit_rates
from .measurements import Measurements

_WILD_ROUNDS = 4


@dataclass(frozen=True)
class EvaluatorScreening:
    posts: Posts
    fit: Fit | RateFit  # its evaluators are the posts, and its participants the clusters, if any
    effects: Effects
    drift: Drift | None  # None without times, or with too few
    wild: Wild
    habits: Habits
    left_out: Flags  # (rows,) lone entry errors that are not in the fit
    trend_removed: bool  # the effects are adjusted for a trend that evaluators share
    course_confounded: bool  # evaluators see participants at different points of their follow-up


def screen(
    data: Measurements, rules: EffectSettings, structure: Structure = "exchangeable"
) -> EvaluatorScreening:
    """Every site needs two evaluators. With the paper's variances every row stays in the fit."""
    posts = data.posts
    alike = data.participant if data.cluster is None else data.cluster
    model, course_confounded = data, False
    if data.site is not None or data.cluster is not None:
        model = replace(data, evaluator=posts.of_row, participant=alike)
    if data.since_entry is not None:
        model, course_confounded = with_columns(model, course_columns(data.since_entry))

    def fitted(rows: Measurements) -> Fit | RateFit:
        if data.outcome_type == "measurement":
            return fit_effects(rows, structure)
        return fit_rates(rows, posts.site)

    fit = fitted(model)
    wild, left_out = wild_rows(fit), np.zeros(len(data.outcome), dtype=bool)
    if wild.lone.any():
        cleaned, wild, without = _peel(model, fit, wild, fitted)
        if rules.variance == "corrected":
            fit, left_out = cleaned, without

    drift, trend_removed, time = None, False, fit.data.time
    if time is not None:
        drift = find_drift(visits_of(fit, posts, time), rules.alpha, rules.margin)
        if drift is not None and drift.trends.anywhere:
            with suppress(NotAssessable):
                columns = trend_columns(fit.data, time, drift.visits, drift.trends)
                fit = fitted(with_columns(fit.data, columns)[0])
                trend_removed = True
    cells = model.cells
    has_wild = np.bincount(cells.of_row[wild.rows], minlength=len(cells.evaluator)) > 0
    return EvaluatorScreening(
        posts=posts,
        fit=fit,
        effects=judge_effects(fit, posts, rules),
        drift=drift,
        wild=wild,
        habits=habits(posts.evaluator[cells.evaluator], has_wild, rules.alpha),
        left_out=left_out,
        trend_removed=trend_removed,
        course_confounded=course_confounded,
    )


def _peel(
    data: Measurements,
    fit: Fit | RateFit,
    wild: Wild,
    fitted: Callable[[Measurements], Fit | RateFit],
) -> tuple[Fit | RateFit, Wild, Flags]:
    """Refits without the lone wild rows, the worst first: they can make others look wild too."""
    out = np.zeros(len(data.outcome), dtype=bool)
    for _ in range(_WILD_ROUNDS):
        size = np.abs(wild.sds) * (wild.lone & ~out)
        if not size.any():
            break
        without = out | (size > size.max() / 3)
        try:
            fit = fitted(data.among(~without))
        except NotAssessable:
            break  # the wild row is its category's only one, so it moves no other estimate
        out, wild = without, wild.updated(~without, wild_rows(fit))
    return fit, wild, out
