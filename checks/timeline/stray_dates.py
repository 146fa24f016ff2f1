"""Dates that lie far from the rest, as when a tablet loses its clock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.timeline.strays import MONTH, YEAR, misplaced_days, stray_days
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
    distance = f"about {years:.0f} years" if years > 2 else "far"
    places = named([timeline.place(row) for row in np.flatnonzero(stray).tolist()], 3)
    said = (
        f"In {counted(stray.sum(), 'row')}, {name} lies {distance} from the rest, as "
        f"when a device loses its clock: {places}. These rows count as undated until the dates "
        "are corrected."
    )
    frame = frame.copy(deep=False)
    frame[name] = frame[name].mask(stray)
    lost = LostCells(name, f"{name} lies far from the rest", stray)
    context = replace(context, lost=(*context.lost, lost))
    return TableTimeline(frame, timeline.reads, context), [(DATES, said)]


def _on_a_wrong_clock(timeline: TableTimeline, day: Floats) -> Flags:
    """A few evaluators' rows that stand among the colleagues', but are of another time."""
    stray, staff = np.zeros(len(day), dtype=bool), timeline.columns_in(Role.EVALUATOR)
    for rows in _orders_of_entry(timeline, day) if staff else ():
        off = misplaced_days(day[rows])
        if (np.diff(off.astype(int), prepend=0) == 1).sum() >= _FEWEST_OF_A_WAVE:
            stray[rows[off]] = True
    if not stray.any():
        return stray
    who, rest = identify(timeline.frame, staff).codes, np.isfinite(day) & ~stray
    are_few = 2 * len(np.unique(who[stray])) <= len(np.unique(who))
    people = (timeline.column(name).codes for name in timeline.names if timeline.names_people(name))
    came_back = any(
        np.isin(codes[stray], codes[rest & (codes >= 0)]).mean() > 0.5
        for codes in people
        if 2 * len(np.unique(codes[stray])) > stray.sum()
    )
    return stray & (are_few and not came_back and not _is_another_visit(timeline, stray, rest))


def _orders_of_entry(timeline: TableTimeline, day: Floats) -> Iterator[Ints]:
    """The dated rows as the file has them, and by their key in case the file was sorted."""
    dated = np.flatnonzero(np.isfinite(day))
    yield timeline.file_order[np.isfinite(day[timeline.file_order])]
    # Sorting keys is slow, so it is done only where the dates leave a gap.
    if len(timeline.file_order) and np.diff(np.unique(day[dated])).max(initial=0) > MONTH:
        keys = identify(timeline.frame, None).take(dated)
        yield dated[np.lexsort([keys.codes, keys.names().str.len()])]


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
