"""The calibrated rule: leave-one-out errors against one limit, under tails fitted to the data."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from ..fences import robust_sd
from .prediction import Cohort
from .reml import MixedFit
from .repeats import Runs, chance_limit, find_runs, precision, run_chances, too_many_repeats
from .screening import SET_ASIDE, VisitScreening, fit_without_outliers, screen
from .shape import PowerScale, best_scale, fit_if_better, is_curved, with_bend, with_curve
from .tails import Tails, fit_tails

# The shares of alpha.
_FOR_VISITS, _FOR_COURSES, _FOR_REPEATS = 0.5, 0.25, 0.25
# The share of sound visits that lie outside their expected range.
_OUTSIDE_RANGE = 0.01
# The shape of the model is chosen on about this many visits, from at least so many participants.
_PILOT_VISITS, _PILOT_PARTICIPANTS = 6000, 200
_FEWEST_COURSES = 10
_POWER = 0.8
_PILE, _STEADY = 0.02, 0.1


@dataclass(frozen=True)
class Calibration:
    """Sizes: n visits, N participants, and the q random effects that were asked for."""

    screening: VisitScreening
    scale: PowerScale
    step: float  # the instrument's precision; 0 if the values are not rounded
    tails: Tails
    limit: float  # on `screening.z`
    detectable: float  # a lone error of this size, as recorded, is found four times in five
    expected: Floats  # (3, n) the low end, middle and high end of each visit's range, as recorded
    course: Floats  # (q, N) robust z-scores; NaN with too few visits
    course_limits: Floats  # (q,) NaN where too few participants can be compared
    runs: Runs
    run_chances: Floats  # (runs,)
    run_limit: float
    copies: Flags  # (n,) the visits that were carried forward
    chance_repeats: float  # how many exact repeats the whole study would have by chance
    most_repeats: float  # the limit on the repeats that are not `copies`

    @property
    def carried(self) -> Flags:
        """(runs,)"""
        return self.run_chances <= self.run_limit


def calibrate(
    outcome: Floats,
    time: Floats,
    fixed: Floats,
    random: Floats,
    participant: Ints,
    alpha: float,
    may_bend: bool,
) -> Calibration:
    """Takes what `fit_reml` does, in order of participant and time.

    With `may_bend`, participants may also differ in how much their course is curved.
    """
    step = precision(outcome)
    recorded = Cohort(
        participant,
        time,
        outcome + step * _rounding_noise(participant, outcome),
        np.full(len(time), step),
        fixed.T.copy(),
        random.T.copy(),
        _piles(outcome),
    )
    ordinary = _within_reach(outcome) & _within_reach(time)
    cohort, scale, pilot = _shaped(recorded, recorded.with_support(ordinary), may_bend)
    runs, pairs = find_runs(participant, time, outcome, step)
    stretch = scale.stretch(outcome)

    def chances(fit: MixedFit, scatter: Floats) -> tuple[Floats, float]:
        found = run_chances(runs, cohort, fit, stretch, scatter)
        return found, chance_limit(found, cohort, _FOR_REPEATS * alpha)

    def copies(fit: MixedFit, scatter: Floats) -> Flags:
        found, limit = chances(fit, scatter)
        return runs.copies(found <= limit, len(time))

    start = screen(cohort, pilot, ordinary, copies).sound
    found = fit_without_outliers(cohort, start, copies)
    run_chance, run_limit = chances(found.fit, found.scatter)
    copied = runs.copies(run_chance <= run_limit, len(time))
    z = np.where(copied, np.nan, found.z)
    spare_df = found.fit.profile.data.spare_df
    tails, limit = _tails_and_limit(z, cohort.free, spare_df, alpha)
    # In a small cohort, an error at the limit raises the scatter and the tails, and so the limit.
    spoilt, free = np.append(z, limit), np.append(cohort.free, True)
    growth = robust_sd(spoilt) / usual if (usual := robust_sd(z)) else 1
    to_pass = growth * _tails_and_limit(spoilt / growth, free, spare_df, alpha)[1]
    reach = max(tails.reach(_OUTSIDE_RANGE), 2) * found.sd
    middle = found.prediction.expected
    expected = scale.undo(cohort.bounded(np.array([middle - reach, middle, middle + reach])))
    course, course_limits = _courses(found.prediction.course[: random.shape[1]], alpha)
    each = run_chances(pairs, cohort, found.fit, stretch, found.scatter)
    by_chance = float(each.sum()) / max(len(each), 1) * (len(time) - len(cohort.starts))
    return Calibration(
        screening=found,
        scale=scale,
        step=step,
        tails=tails,
        limit=limit,
        detectable=_detectable(found, scale, outcome, np.abs(z) <= limit, max(limit, to_pass)),
        expected=np.maximum(expected, 0) if outcome.min() >= 0 else expected,
        course=course,
        course_limits=course_limits,
        runs=runs,
        run_chances=run_chance,
        run_limit=run_limit,
        copies=copied,
        chance_repeats=by_chance,
        most_repeats=too_many_repeats(by_chance, _FOR_REPEATS * alpha),
    )


def _tails_and_limit(z: Floats, free: Flags, df: float, alpha: float) -> tuple[Tails, float]:
    tails = fit_tails(z[free], df)
    return tails, max(tails.limit(z, _FOR_VISITS * alpha), SET_ASIDE)


def _detectable(
    found: VisitScreening, scale: PowerScale, outcome: Floats, sound: Flags, limit: float
) -> float:
    """The size of error that takes four sound visits in five past the limit, up or down alike.

    A visit's prediction is made without it, so an error there moves neither of its limits.
    """
    middle, reach = found.prediction.expected[sound], limit * found.sd[sound]
    needed = np.abs(scale.undo(np.array([middle - reach, middle + reach])) - outcome[sound])
    return float(np.quantile(needed, _POWER))


def _rounding_noise(participant: Ints, values: Floats) -> Floats:
    """(n,) in steps; zero unless hardly anyone's value ever changes, as with adults' heights.

    Only the errors would then show a scatter, and no model could be fitted without them.
    """
    changed = (np.diff(values) != 0)[np.diff(participant) == 0]
    if not 0 < changed.mean() < _STEADY or np.isin(values, _piles(values)).mean() > 0.2:
        return np.zeros(len(values))
    return np.random.default_rng(0).uniform(-0.5, 0.5, len(values))


def _piles(values: Floats) -> Floats:
    """The lowest and highest value, where many visits have it, as at a detection limit."""
    ends = np.array([values.min(), values.max()])
    counts = (values == ends[:, None]).sum(axis=1)
    return np.where(counts >= max(3, _PILE * len(values)), ends, np.nan)


def _within_reach(values: Floats) -> Flags:
    """All but codes such as 9999 and mistyped years, which would spoil even a first fit."""
    low, high = np.quantile(values, [0.05, 0.95])
    reach = 2 * (high - low) or np.inf
    return np.asarray((values >= low - reach) & (values <= high + reach))


def _shaped(
    recorded: Cohort, ordinary: Flags, may_bend: bool
) -> tuple[Cohort, PowerScale, MixedFit]:
    """The cohort on its best scale, with the curves that it needs, and a first fit to that."""
    given = len(recorded.fixed)
    curved = with_curve(recorded, ordinary)
    rows = np.flatnonzero(curved.with_support(_pilot(curved) & ordinary))
    try:
        pilot, plain, every = curved.take(rows), recorded.take(rows), np.ones(len(rows), dtype=bool)
        # Errors that come together would draw a curve to them, so the first look is without one.
        first = fit_without_outliers(
            pilot, screen(plain, plain.fit(every), every, None).sound, None
        )
    except NotAssessable:
        # So few participants have come back that a sample, or a curve, leaves too little.
        return recorded, PowerScale(), recorded.fit(ordinary)
    sound = first.in_fit
    scale = best_scale(pilot, sound)
    cohort = scale.of(curved)
    fit = first.fit if scale.power == 1 else scale.of(pilot).fit(sound)
    if not is_curved(fit, given):
        cohort = replace(cohort, fixed=recorded.fixed)
        return cohort, scale, cohort.take(rows).fit(sound)
    if may_bend:
        bent = with_bend(cohort, fit.coefficients[given:] @ cohort.fixed[given:], ordinary)
        if better := fit_if_better(bent.take(rows), sound, fit):
            return bent, scale, better
    return cohort, scale, fit


def _pilot(cohort: Cohort) -> Flags:
    count = len(cohort.starts)
    wanted = max(_PILOT_PARTICIPANTS, count * _PILOT_VISITS // len(cohort.time))
    return np.asarray(np.random.default_rng(0).permutation(count) < wanted)[cohort.participant]


def _courses(scores: Floats, alpha: float) -> tuple[Floats, Floats]:
    scores, limits = scores.copy(), np.full(len(scores), np.nan)
    for a, z in enumerate(scores):
        count = int(np.isfinite(z).sum())
        if count >= _FEWEST_COURSES:
            # Where most participants never change, the median would make any change extreme.
            z /= max(robust_sd(z), 1)
            limit = fit_tails(z, count - 1).limit(z, _FOR_COURSES * alpha / len(scores))
            limits[a] = max(limit, SET_ASIDE)
    return scores, limits
