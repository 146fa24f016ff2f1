"""Sets aside the visits and participants that would bend the fit, and fits again without them."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from .prediction import Cohort, Prediction, predict
from .reml import MixedFit
from .tails import ErrorScale, fit_scatter

# Beyond this many robust SDs a visit informs no prediction, whether or not it becomes a finding.
SET_ASIDE = 3.5
# Explanations whose squared z-scores differ by less than this cannot be told apart.
_TOO_CLOSE = 9
_MAX_FITS, _MAX_STEPS = 6, 50

# From a fit and the factor on its residual SD (n,), the visits that were carried forward (n,).
FindCopies = Callable[[MixedFit, Floats], Flags]


@dataclass(frozen=True)
class VisitScreening:
    fit: MixedFit
    in_fit: Flags  # (n,)
    prediction: Prediction
    scatter: Floats  # (n,) the factor on the model's SDs
    sd: Floats  # (n,) of the prediction's error, with that factor
    z: Floats  # (n,) the error over that SD
    trusted: Flags  # (n,) informs the participant's course
    sound: Flags  # (n,) trusted, and of a participant with an ordinary course
    rival_of: Ints  # (n,) the untrusted visit in whose place this one may be wrong, or -1


def fit_without_outliers(cohort: Cohort, rows: Flags, copies: FindCopies | None) -> VisitScreening:
    """Fit to `rows`, screen all visits, and repeat with the sound ones until little changes."""
    found = None
    for _ in range(_MAX_FITS):
        rows = cohort.with_support(rows)
        try:
            fit = cohort.fit(rows)
        except NotAssessable:
            if found is None:
                raise
            break
        found = screen(cohort, fit, rows, copies)
        sound = cohort.with_support(found.sound)
        bend = np.nansum(found.z[rows & ~sound] ** 2)
        if bend <= 0.02 * len(rows) and (rows != sound).mean() <= 0.004:
            break
        rows = sound
    assert found is not None
    return found


def screen(
    cohort: Cohort, fit: MixedFit, in_fit: Flags, copies: FindCopies | None
) -> VisitScreening:
    """Take out each participant's worst visit, one at a time, and judge the others afresh."""
    whole = predict(cohort, fit, in_fit, in_fit)
    error, free = cohort.outcome - whole.expected, cohort.free
    scatter = fit_scatter(np.where(free, error / whole.sd, np.nan), cohort.time, whole.expected)
    factor = scatter.at(cohort.time, np.nan_to_num(whole.expected))
    trusted = ~copies(fit, factor) if copies else np.ones(len(in_fit), dtype=bool)
    sd = np.maximum(whole.sd * factor, cohort.step / 2)
    slack, rival_of = np.zeros(len(cohort.starts)), np.full(len(in_fit), -1)
    doubtful = (np.abs(error) > SET_ASIDE * sd) | ~in_fit | ~trusted
    waiting = (cohort.sums(doubtful) > 0) | (_largest(whole.course) > SET_ASIDE)
    for step in range(_MAX_STEPS + 1):
        people, rows = np.flatnonzero(waiting), np.flatnonzero(waiting[cohort.participant])
        if not len(rows):
            break
        part = cohort.take(rows)
        found = predict(part, fit, in_fit[rows], trusted[rows], slack[people])
        for name in (field.name for field in fields(Prediction)):
            values = getattr(whole, name)
            values[..., rows if values.ndim == 1 else people] = getattr(found, name)
        sd[rows] = _error_sd(part, found, scatter, slack[people] > 0)
        if step == _MAX_STEPS:
            break

        squares = np.nan_to_num((part.outcome - found.expected) / sd[rows]) ** 2 * trusted[rows]
        worst = np.lexsort((-squares, part.participant))[part.starts]
        course = _largest(found.course) * (slack[people] == 0)
        far = squares[worst] > SET_ASIDE**2
        loosen = (course > SET_ASIDE) & (~far | (course**2 > squares[worst] + _TOO_CLOSE / 2))
        drop = far & ~loosen
        slack[people[loosen]] = course[loosen]
        trusted[rows[worst[drop]]] = False
        leader = worst[part.participant]
        close = drop[part.participant] & (squares > squares[leader] - _TOO_CLOSE)
        rival_of[rows[close]] = rows[leader[close]]
        waiting[people] = drop | loosen
    sound = trusted & ~(_largest(whole.course) > SET_ASIDE)[cohort.participant]
    rival_of[~trusted] = -1
    z = (cohort.outcome - whole.expected) / sd
    return VisitScreening(fit, in_fit, whole, factor, sd, z, trusted, sound, rival_of)


def _error_sd(cohort: Cohort, found: Prediction, scatter: ErrorScale, loose: Flags) -> Floats:
    sd = found.sd * scatter.at(cohort.time, found.expected)
    # Someone recorded in a smaller unit throughout has errors that are larger by the same factor.
    usual = cohort.sums(found.population)
    ratio = cohort.sums(found.fitted) / np.where(usual > 0, usual, np.inf)
    positive = cohort.sums(found.population < 3 * sd) == 0
    sd *= np.where(loose & positive, np.maximum(ratio, 1), 1)[cohort.participant]
    # One step of a coarse instrument is never an error.
    return np.asarray(np.maximum(sd, cohort.step / 2))


def _largest(course: Floats) -> Floats:
    return np.asarray(np.abs(np.nan_to_num(course)).max(axis=0))
