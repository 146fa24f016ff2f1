"""Words what the calibrated rule flags: visits, values carried forward and whole courses."""

from collections.abc import Iterator

import numpy as np

from ...detectors.arrays import Ints
from ...detectors.longitudinal.calibrated import Calibration
from ..findings import ENTRY_ERROR
from ..formula import INTERCEPT
from ..wording import beside, counted, named
from .findings import VisitFlag
from .limits import CARRIED_FORWARD, MANY_REPEATS, RESIDUAL, LimitVerdicts, effect_measure
from .model import Model
from .sample import Visits
from .slips import Slips

# In SDs, the range of levels within which a slip must put a participant.
_USUAL_LEVELS = 2.5
# A visit shares another's lasting change when its z-score is between these multiples of that one's.
_SAME_CHANGE = (0.5, 2)


def calibrated_flags(
    model: Model, found: Calibration, judged: LimitVerdicts, slips: Slips
) -> list[VisitFlag]:
    """Entry errors first, then the others by how far they lie beyond their limits."""
    flags = [
        *_on_visits(model.visits, found, judged, slips),
        *_carried_forward(model.visits, found),
        *_many_repeats(model.visits, found),
        *_on_courses(model, found, judged, slips),
    ]
    flags.sort(key=lambda f: (f.measure != ENTRY_ERROR, -round(f.statistic / f.threshold, 8)))
    return flags


def _on_visits(
    visits: Visits, found: Calibration, judged: LimitVerdicts, slips: Slips
) -> Iterator[VisitFlag]:
    rival_of = found.screening.rival_of
    all_rivals = np.flatnonzero((rival_of >= 0) & ~judged.verdicts[RESIDUAL].flagged)
    told: set[int] = set()
    for visit, z, limit in judged.beyond_limits(RESIDUAL):
        if visit in told:
            continue
        low, middle, high = found.expected[:, visit].tolist()
        own, slip = visits.of(visits.participants.codes[visit]), slips.of_visit(visit, low, high)
        # A wrong unit is corrected visit by visit. Other slips fit a lasting change by chance.
        if not (slip and slip.conversion) and len(stretch := _lasting(visits, found, visit, own)):
            told.update(stretch.tolist())
            after = stretch[0] if stretch[0] > own[0] else stretch[-1] + 1
            shown, measure = np.union1d(stretch, [after - 1, after]), RESIDUAL
            said = (
                f"'s {visits.check.outcome} goes from {_reading(visits, found, after - 1)} to "
                f"{_reading(visits, found, after)}, and the change lasts. It may be real, or the "
                "visits may be two people's, or measured in two ways."
            )
        else:
            shown = np.sort(np.append(all_rivals[rival_of[all_rivals] == visit], visit))
            measure = ENTRY_ERROR if slip and not slip.guess and len(shown) == 1 else RESIDUAL
            said = _misfit(visits, found, visit, shown, own)
            if slip:
                said += f" {slip.sentence}"
            elif visit > own[0] and visits.outcome[visit] == visits.outcome[visit - 1]:
                said += " It is the same as at the visit before, and may have been copied."
        gap = visits.outcome[visit] - middle
        yield VisitFlag(shown, measure, gap, z, limit, said, visits.occasions.name(visit))


def _lasting(visits: Visits, found: Calibration, visit: int, own: Ints) -> Ints:
    """The first or last few visits, if with `visit` they all lie off the course on one side."""
    ratio = found.screening.z[own] / found.screening.z[visit]
    off = ~(found.screening.trusted[own] | found.copies[own])
    off &= (ratio > _SAME_CHANGE[0]) & (ratio < _SAME_CHANGE[1])
    for stretch in (own[off.cumprod() > 0], own[off[::-1].cumprod()[::-1] > 0]):
        if visit in stretch and np.ptp(visits.time[stretch]) > 0 and len(stretch) < len(own):
            return stretch
    return own[:0]


def _misfit(visits: Visits, found: Calibration, visit: int, shown: Ints, own: Ints) -> str:
    """`shown` holds `visit`, and any of the participant's `own` that may be wrong in its place."""
    low, _, high = found.expected[:, visit].tolist()
    span = f"{beside(low, high - low)} to {visits.beside(high, high - low)}"
    *others, last = (_reading(visits, found, row) for row in shown)
    if others:
        return (
            f" has {visits.check.outcome} {named(others, 3)} and {last}. These do not fit "
            "together, and the data cannot say which is wrong. If it is the one "
            f"{visits.when(visit)}, {span} was expected."
        )
    alone = not found.screening.trusted[own[own != visit]].any()
    basis = "Other participants' values" if alone else "Their other visits"
    return f" has {visits.check.outcome} {last}. {basis} suggest {span}."


def _carried_forward(visits: Visits, found: Calibration) -> Iterator[VisitFlag]:
    for run in np.flatnonzero(found.carried):
        first, repeats = found.runs.first[run], found.runs.repeats[run]
        again = f"again {visits.when(first + 1)}"
        if repeats > 1:
            again = f"at the next {repeats:,} visits, the last {visits.when(first + repeats)}"
        said = (
            f" has {visits.check.outcome} {_reading(visits, found, first)}, and exactly the same "
            f"{again}. New measurements would hardly agree so closely, so the value may have been "
            "carried forward."
        )
        rows, occasion = np.arange(first, first + repeats + 1), visits.occasions.name(first + 1)
        surprise, limit = -np.log10([found.run_chances[run], found.run_limit])
        yield VisitFlag(rows, CARRIED_FORWARD, repeats, surprise, limit, said, occasion)


def _many_repeats(visits: Visits, found: Calibration) -> Iterator[VisitFlag]:
    rows = np.flatnonzero(found.runs.copies(~found.carried, len(visits.time)))
    if len(rows) <= found.most_repeats:
        return
    said = (
        f"At {len(rows):,} visits, {visits.check.outcome} is exactly the same as at the visit "
        f"before. Chance would give about {found.chance_repeats:,.0f}, so many of these may have "
        "been carried forward."
    )
    occasions = visits.occasions.codes[rows]
    crowded = rows[occasions == np.bincount(occasions).argmax()]
    if 2 * len(crowded) > len(rows):
        said += f" {len(crowded):,} of them are {visits.when(crowded[0])}."
    yield VisitFlag(rows, MANY_REPEATS, len(rows), len(rows), found.most_repeats, said)


def _on_courses(
    model: Model, found: Calibration, judged: LimitVerdicts, slips: Slips
) -> Iterator[VisitFlag]:
    visits = model.visits
    for term, column in zip(model.random_names, model.random.T, strict=True):
        for person, z, limit in judged.beyond_limits(effect_measure(term)):
            own, slip = visits.of(person), None
            rows = own[found.screening.trusted[own]]
            values = np.array([visits.outcome[rows], model.population[rows]])
            if term == INTERCEPT:
                what, (theirs, usual) = f"average {visits.check.outcome}", values.mean(axis=1)
                level, centre = found.scale.apply(np.array([theirs, usual]))
                reach = _USUAL_LEVELS * abs((level - centre) / z)
                low, high = found.scale.undo(np.array([centre - reach, centre + reach]))
                slip = slips.of_level(theirs, low, high) if reach else None
            else:
                what, centred = model.quantity(term), column[rows] - column[rows].mean()
                theirs, usual = values @ centred / (centred @ centred or np.inf)
            gap = theirs - usual
            said = (
                f"'s {what} is {visits.beside(theirs, gap)} over {counted(len(rows), 'visit')}, "
                f"where {visits.beside(usual, gap)} is usual.{f' {slip.sentence}' if slip else ''}"
            )
            yield VisitFlag(own, effect_measure(term), gap, z, limit, said)


def _reading(visits: Visits, found: Calibration, visit: int) -> str:
    low, _, high = found.expected[:, visit]
    return visits.reading(visit, high - low)
