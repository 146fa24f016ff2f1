"""A `where` that has never matched, or that stopped matching because a label changed."""

import re
from collections.abc import Iterator
from itertools import product, starmap

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Ints
from ...detectors.timeline.endings import FEWEST_MISSING, end_of_matching
from ..columns.description import Likely
from ..columns.names import is_form_status
from ..context import FILE
from ..frames import as_text, identify
from ..roles import Role
from ..row_filter import Where, matching_rows
from ..wording import named
from .empty_columns import LONG_WAIT
from .order import TableTimeline

WHERE = "where"
_SHOWN, _LONGEST_LABEL = 8, 40
# A label that takes over was this rare before, as a share of its rows.
_SELDOM_BEFORE = 0.2
_AT_ONCE = 5  # rows that the old label would have had before the new one's first
# The latest rows rightly have such a status for as long as a participant takes part.
_UNFINISHED = re.compile(
    "(?i)pend|progress|activ|enrol|open|going|draft|incomplete|unverified|wait|screen|follow|new"
    "|treat|random|study"
)


def never_matched(timeline: TableTimeline, where: Where) -> str:
    """Names what the columns hold: those that match no row, or all if each matches some."""
    frame, every = timeline.frame, np.arange(len(timeline.frame))
    unmet = [name for name in where if not matching_rows(frame, {name: where[name]}).any()]
    held = " ".join(_holds(timeline, name, every) for name in unmet or where)
    return f"No row meets {'' if unmet else 'all the conditions of '}`where`. {held}"


def stopped_matching(timeline: TableTimeline, where: Where) -> Iterator[tuple[str, str]]:
    """The loss, as a topic and a sentence."""
    frame = timeline.frame
    met = {name: matching_rows(frame, {name: wanted}) for name, wanted in where.items()}
    for name in where:
        others = np.all([np.ones(len(frame), bool), *(met[n] for n in met if n != name)], axis=0)
        rows = timeline.order[others[timeline.order]]
        start = end_of_matching(met[name][rows])
        if start is None or not isinstance(where[name], tuple):
            continue
        if _was_relabelled(timeline, name, met[name], rows[:start], rows[start:]):
            said = (
                f"`where` matches none of the {len(rows) - start:,} rows from "
                f"{timeline.when(rows[start])} on. There, {_holds(timeline, name, rows[start:])} "
                "If a label has changed, list both the old and the new one in `where`."
            )
            yield WHERE, said


def _was_relabelled(
    timeline: TableTimeline, name: str, matches: Flags, earlier: Ints, later: Ints
) -> bool:
    """A new label has taken the place of the one that matched, and is no next visit or site."""
    column, frame = timeline.column(name), timeline.frame
    codes = column.codes
    # An empty cell counts as the last label.
    before, lately, after = (
        np.bincount(codes[rows] % (column.levels + 1), minlength=column.levels + 1)
        for rows in (earlier, earlier[len(earlier) * 3 // 4 :], later)
    )
    # In a file that is sorted by this column, no label goes on past the end of another.
    others_go_on = bool((np.minimum(before, after)[:-1] >= FEWEST_MISSING).any())
    is_new = (after >= FEWEST_MISSING) & (before <= _SELDOM_BEFORE * after)
    is_new[-1] &= others_go_on
    if not is_new.any():
        return False
    old, new = earlier[matches[earlier]], later[is_new[codes[later]]]
    if any(starmap(_is_respelt, product(*(_spellings(frame[name].iloc[r]) for r in (old, new))))):
        return True
    if timeline.is_visit(name):
        # Those who come to the next visit have been to this one.
        return _are_the_same(timeline, Role.PARTICIPANT, new, old) is False
    is_staff = name in timeline.columns_in(Role.EVALUATOR) or column.could_be(Likely.STAFF)
    if is_staff or is_form_status(name):
        return False
    if re.search("(?i)status", name):
        is_old = timeline.day is not None and np.ptp(timeline.day[new]) > LONG_WAIT
        labels = timeline.context.labels.get(name, {})
        said = [
            labels.get(label, label)
            for label in as_text(pd.Index(frame[name].iloc[new].dropna().unique()))
        ]
        return bool(is_old) and not all(map(_UNFINISHED.search, said))
    if timeline.is_site(name) or column.could_be(Likely.GROUP):
        # A site may close and another open, but seldom at once, and not with the same staff.
        missed = np.flatnonzero(later == new[0])[0] * len(old) / len(earlier)
        same_staff = _are_the_same(timeline, Role.EVALUATOR, old, new)
        were_side_by_side = (before > 0).sum() == (lately > 0).sum() > 1
        return (others_go_on or were_side_by_side) and missed < _AT_ONCE and same_staff is not False
    is_next_file = FILE in frame and frame[FILE].iat[old[-1]] != frame[FILE].iat[new[0]]
    return timeline.day is not None or others_go_on or is_next_file


def _are_the_same(timeline: TableTimeline, role: Role, rows: Ints, others: Ints) -> bool | None:
    """Whether most `rows` are of people in the `others`. None if the check names none."""
    if not (columns := timeline.columns_in(role)):
        return None
    who = identify(timeline.frame, columns).codes
    return bool(np.isin(who[rows], who[others]).mean() >= 0.5)


def _spellings(cells: pd.Series) -> set[str]:
    return {re.sub(r"[\W_]", "", str(label)).casefold() for label in cells.dropna().unique()}


def _is_respelt(first: str, second: str) -> bool:
    """As F and Female are, but not week 1 and week 12."""
    short, long = sorted((first, second), key=len)
    return short == long or (long.startswith(short) and long[len(short) - 1 :].isalpha())


def _holds(timeline: TableTimeline, name: str, rows: Ints) -> str:
    cells = timeline.frame[name].iloc[rows]
    counts = cells.value_counts().sort_index()
    counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
    if counts.empty:
        return f"{name} is always empty."
    if not timeline.may_quote(name):
        return f"{name} holds other values, which could identify people."
    labels = (f"'{text[:_LONGEST_LABEL]}'" for text in as_text(counts.index))
    empty = ", or is empty" * bool(cells.isna().sum() >= FEWEST_MISSING)
    return f"{name} holds {named(labels, _SHOWN)}{empty}."
