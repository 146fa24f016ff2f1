"""Dates that lie far from the rest, as when a tablet loses its clock."""

from dataclasses import replace

import numpy as np

from ...detectors.arrays import Flags, Floats
from ...detectors.timeline.strays import YEAR, misplaced_days, stray_days
from ..context import LostCells
from ..frames import identify
from ..roles import Role
from ..wording import counted, named
from .order import TableTimeline

DATES = "dates"
_LONGEST_PAUSE = 20 * YEAR  # between the waves of one study
_FEWEST_OF_A_WAVE = 5


def without_stray_dates(
    timeline: TableTimeline, chosen: Flags
) -> tuple[TableTimeline, list[tuple[str, str]]]:
    """The table with those dates emptied, and the loss as a topic and a sentence."""
    name, frame, context = timeline.date_column, timeline.frame, timeline.context
    if name is None or timeline.day is None:
        return timeline, []
    day = np.where(chosen, timeline.day, np.nan)
    sides = stray_days(day)
    rest = np.isfinite(day) & ~np.any(sides, axis=0)
    sides = [side for side in sides if not _is_a_wave(timeline, side, rest)]
    stray = np.any([_on_a_wrong_clock(timeline, day), *sides], axis=0)
    if not stray.any():
        return timeline, []
    years = np.median(np.abs(day[stray] - np.median(day[rest & ~stray]))) / YEAR
    distance = f"{years:.0f} years" if years > 1.5 else f"{12 * years:.0f} months"
    places = named([timeline.place(row) for row in np.flatnonzero(stray).tolist()], 3)
    said = (
        f"In {counted(stray.sum(), 'row')}, {name} lies about {distance} from the rest, as "
        f"when a device loses its clock: {places}. These rows count as undated until the dates "
        "are corrected."
    )
    frame = frame.copy(deep=False)
    frame[name] = frame[name].mask(stray)
    lost = LostCells(name, f"{name} lies far from the rest", stray)
    context = replace(context, lost=(*context.lost, lost))
    return TableTimeline(frame, timeline.reads, context), [(DATES, said)]


def _on_a_wrong_clock(timeline: TableTimeline, day: Floats) -> Flags:
    """One evaluator's rows that stand among the colleagues' in the file, but at another time."""
    stray, staff = np.zeros(len(day), dtype=bool), timeline.columns_in(Role.EVALUATOR)
    rows = timeline.file_order[np.isfinite(day[timeline.file_order])]
    stray[rows] = misplaced_days(day[rows])
    if not staff or stray.sum() < _FEWEST_OF_A_WAVE:
        return np.zeros_like(stray)
    runs = (np.diff(stray[rows].astype(int), prepend=0) == 1).sum()
    is_one = len(np.unique(identify(timeline.frame, staff).codes[stray])) == 1
    is_wave = _is_another_visit(timeline, stray, np.isfinite(day) & ~stray)
    return stray & (is_one and runs >= _FEWEST_OF_A_WAVE and not is_wave)


def _is_another_visit(timeline: TableTimeline, side: Flags, rest: Flags) -> bool:
    visits = (name for name in timeline.names if timeline.is_visit(name))
    own, others = np.flatnonzero(side), np.flatnonzero(rest)
    return any(timeline.has_new_labels(name, others, own) for name in visits)


def _is_a_wave(timeline: TableTimeline, side: Flags, rest: Flags) -> bool:
    """A pilot, a baseline or a follow-up may rightly lie years from the rest."""
    assert timeline.day is not None
    own, others = np.flatnonzero(side), np.flatnonzero(rest)
    distance = np.median(timeline.day[own]) - np.median(timeline.day[others])
    if abs(distance) > _LONGEST_PAUSE:
        return False
    if _is_another_visit(timeline, side, rest):
        return True
    if len(own) < _FEWEST_OF_A_WAVE:
        return False
    if staff := timeline.columns_in(Role.EVALUATOR):
        who = identify(timeline.frame, staff).codes
        if len(np.unique(who[own])) == 1 < len(np.unique(who[others])):
            return False
    if people := timeline.columns_in(Role.PARTICIPANT):
        who = identify(timeline.frame, people).codes
        later, earlier = (own, others) if distance > 0 else (others, own)
        if np.isin(who[later], who[earlier]).mean() > 0.5:
            return True
    in_file = side[timeline.file_order[(side | rest)[timeline.file_order]]]
    at_its_end = in_file[-len(own) :] if distance > 0 else in_file[: len(own)]
    return bool(len(in_file) and at_its_end.all())
