"""Dates that lie years from the rest, as when a tablet loses its clock."""

from dataclasses import replace

import numpy as np

from ...detectors.arrays import Flags
from ...detectors.timeline.strays import YEAR, stray_days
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
    if not sides:
        return timeline, []
    stray = np.any(sides, axis=0)
    years = np.median(np.abs(day[stray] - np.median(day[rest]))) / YEAR
    places = named([timeline.place(row) for row in np.flatnonzero(stray).tolist()], 3)
    said = (
        f"In {counted(stray.sum(), 'row')}, {name} lies about {years:.0f} years from the rest, as "
        f"when a device loses its clock: {places}. These rows count as undated until the dates "
        "are corrected."
    )
    frame = frame.copy(deep=False)
    frame[name] = frame[name].mask(stray)
    lost = LostCells(name, f"{name} lies years from the rest", stray)
    context = replace(context, lost=(*context.lost, lost))
    return TableTimeline(frame, timeline.reads, context), [(DATES, said)]


def _is_a_wave(timeline: TableTimeline, side: Flags, rest: Flags) -> bool:
    """A pilot, a baseline or a follow-up may rightly lie years from the rest."""
    assert timeline.day is not None
    own, others = np.flatnonzero(side), np.flatnonzero(rest)
    distance = np.median(timeline.day[own]) - np.median(timeline.day[others])
    if abs(distance) > _LONGEST_PAUSE:
        return False
    visits = (name for name in timeline.names if timeline.is_visit(name))
    if any(timeline.has_new_labels(name, others, own) for name in visits):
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
