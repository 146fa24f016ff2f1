"""Columns that were nearly always filled, and are empty in most of the latest rows."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.timeline.endings import FEWEST_EARLIER, NEARLY_ALWAYS, end_of_filling
from ..columns.names import is_form_status
from ..frames import days, identify
from ..roles import Role
from ..wording import named
from .order import TableTimeline

# Results may lag by this many days. The shorter wait is for a column that the check names and that
# stops from one row to the next, as results that trickle in do not.
_SHORT_WAIT, LONG_WAIT = 21, 42
# Without any date there is no telling a lag, so it takes this many rows, and this share of all.
# Beyond the last share, the empty rows are more likely those of other visits, stacked below.
_FEWEST_UNDATED, _SHARE_UNDATED, _OTHER_VISITS = 30, 0.2, 0.65
# This many columns that end together, and that no setting names, are a form that comes later.
_COLUMNS_OF_A_FORM, _WAIT_FOR_A_FORM = 3, 400
_MOSTLY, _SELDOM, _COMPLETE, _MOST_NAMED = 0.8, 0.2, 2, 3
_FEWEST_TO_SHOW = 3  # rows, that one answer skips a question
_ALIKE = 0.8
# Days until due, where a name says "later" and gives no period.
_LATER = {
    re.compile(r"(?i)follow|endline|(^|[\W_])fup?\d*($|[\W_])"): 366,
    re.compile(r"(?i)(^|[\W_])post(?![\W_]?(bd|bronch|dos|prand|void))($|[\W_])"): 124,
}
_PERIOD = "(m|mo|months?|wk?|weeks?|d|days?|yr?|years?)"
_DUE_AFTER = re.compile(rf"(?i)(?:^|[\W_]|fu)(?:{_PERIOD}_?(\d+)|(\d+)_?{_PERIOD})(?:$|[\W_])")
_DAYS_IN = {"d": 1, "w": 7, "m": 31, "y": 366}


def empty_columns(
    timeline: TableTimeline, chosen: Flags, used: Flags, measured: Collection[str]
) -> tuple[list[tuple[str, str]], list[str]]:
    """The losses, as topics and sentences, and warnings on what may only be late."""
    losses: list[tuple[str, str]] = []
    waiting: list[str] = []
    for ending in _endings(timeline, chosen, measured) if measured else ():
        name, is_lost = ending.name, ending.is_lost(used, measured)
        if ending.is_skipped():
            continue
        if ending.successor:
            losses.append(("rows" if is_lost else ending.topic, ending.sentence))
        elif is_lost or timeline.are_another_sort(name, ending.earlier, ending.empty):
            continue
        elif ending.may_be_late():
            waiting.append(name)
        else:
            losses.append((ending.topic, ending.sentence))
    if len(losses) > _MOST_NAMED:
        first = " ".join(sentence for _, sentence in losses[:_MOST_NAMED])
        said = f"{first} The same goes for {len(losses) - _MOST_NAMED:,} more."
        losses = [(topic, said) for topic, _ in losses]
    late = (
        f"Empty in the latest rows, and taken to be not yet due: {named(dict.fromkeys(waiting))}."
    )
    return losses, [late] if waiting else []


def _endings(
    timeline: TableTimeline, chosen: Flags, measured: Collection[str]
) -> Iterator["_Ending"]:
    frame = timeline.frame
    names = sorted({*measured, *(use.name for use in timeline.reads)} & set(timeline.names))
    filled = dict(zip(names, frame[names].notna().to_numpy().T, strict=True))
    has_value = np.any([filled[name] for name in measured if name in filled], axis=0)
    has_value = np.broadcast_to(has_value, len(frame))
    # A row that names no evaluator and holds no value is a form that no one has begun.
    begun = has_value | np.all([filled[n] for n in timeline.columns_in(Role.EVALUATOR)], axis=0)
    visits = tuple(name for name in timeline.names if timeline.is_visit(name))
    form = np.zeros(len(frame), dtype=np.int64)
    if visits:
        form = identify(frame[list(visits)].astype("str").fillna(""), visits).codes

    def ending(name: str, group: str | None, rows: Ints) -> Iterator[_Ending]:
        if len(rows) <= FEWEST_EARLIER or filled[name][rows].all():
            return
        # Only the visits at which the column is asked count. Their first rows show which.
        if visits:
            first = pd.Series(form[rows]).groupby(form[rows]).head(FEWEST_EARLIER)
            share = pd.Series(filled[name][rows[first.index]]).groupby(first.to_numpy()).mean()
            rows = rows[np.isin(form[rows], share.index[share > 0.5])]
        if (start := end_of_filling(filled[name][rows])) is not None:
            yield _Ending(timeline, name, group, rows[:start], rows[start:], filled[name])

    filters = timeline.columns_in(Role.FILTER)
    for group, rows in timeline.groups(chosen & begun):
        with_value = rows[has_value[rows]]
        for name in names:
            if name in measured or name not in filters:
                yield from ending(name, group, rows if name in measured else with_value)
    # An empty cell in one of these takes the row out of the groups above.
    for name in (*filters, *timeline.columns_in(Role.GROUP)):
        if filled[name][chosen].all():
            yield from ending(name, None, timeline.order[has_value[timeline.order]])
    if timeline.date_column:
        rows = timeline.file_order
        yield from ending(timeline.date_column, None, rows[(chosen & has_value)[rows]])


def _days_until_due(name: str) -> int:
    """As a name such as sbp_6m, week12_sbp or fu_sbp gives them, or else 0."""
    if not (found := _DUE_AFTER.search(name)):
        return next((wait for word, wait in _LATER.items() if word.search(name)), 0)
    return int(found[2] or found[3]) * _DAYS_IN[(found[1] or found[4])[0].lower()]


@dataclass(frozen=True)
class _Ending:
    timeline: TableTimeline
    name: str
    group: str | None
    earlier: Ints
    later: Ints
    filled: Flags  # (rows of the table,)

    @cached_property
    def empty(self) -> Ints:
        return self.later[~self.filled[self.later]]

    @property
    def topic(self) -> str:
        return f"empty {self.name} {self.group or ''}".strip()

    @property
    def sentence(self) -> str:
        said = (
            f"{self.name} was nearly always filled, and is empty in {len(self.empty):,} of the "
            f"{len(self.later):,} rows from {self.timeline.when(self.empty[0])} on."
        )
        if self.successor and self.successor not in self.timeline.context.withheld:
            said += (
                f" {self.successor} seems to have taken over. If it is the same question, give "
                f"the source's column {self.name} the setting `formerly: [{self.successor}]`."
            )
        return self.timeline.in_group(self.group, said)

    def is_lost(self, used: Flags, measured: Collection[str]) -> bool:
        """Whether the row account counts the empty rows as lost, and so speaks of them itself."""
        if self.name in measured:
            own = [cells.rows for cells in self.timeline.context.lost if cells.column == self.name]
            return bool(own) and bool(np.any(own, axis=0)[self.empty].mean() > 0.5)
        is_filter = self.name in self.timeline.columns_in(Role.FILTER)
        return not is_filter and bool(used[self.empty].mean() < 0.5)

    def is_skipped(self) -> bool:
        """Whether an answer to another question skips this one, as it does in other rows."""
        timeline, staff = self.timeline, self.timeline.columns_in(Role.EVALUATOR)
        still_filled = self.later[self.filled[self.later]]
        empty_before = self.earlier[~self.filled[self.earlier]]
        for other in (name for name in timeline.label_columns if name not in (self.name, *staff)):
            codes = timeline.column(other).codes
            asked = np.isin(
                codes, codes[np.r_[self.earlier[self.filled[self.earlier]], still_filled]]
            )
            shown = max(len(still_filled), (~asked[empty_before]).sum()) >= _FEWEST_TO_SHOW
            if shown and (~asked & (codes >= 0))[self.empty].mean() > _MOSTLY:
                return True
        return False

    @cached_property
    def _shares(self) -> tuple[pd.Series, pd.Series]:
        """How often each column is filled where this one was, and where it is empty."""
        present = self.timeline.present
        had = self.earlier[self.filled[self.earlier]]
        before, after = (present[rows].mean(axis=0) for rows in (had, self.empty))
        return pd.Series(before, self.timeline.names), pd.Series(after, self.timeline.names)

    @cached_property
    def successor(self) -> str | None:
        """A column that begins where this one ends, and is like it in name or in values."""
        before, after = self._shares
        begun = before.index[(before < _SELDOM) & (after > _MOSTLY)]
        likeness = {other: self._likeness(other) for other in begun}
        best = max(likeness, key=likeness.__getitem__, default=None)
        return best if best and likeness[best] >= _ALIKE else None

    def _likeness(self, other: str) -> float:
        """From 0 to 2: the likeness of the names, and the share of values that this column had."""
        frame = self.timeline.frame
        old, new = frame[self.name].iloc[self.earlier].dropna(), frame[other].iloc[self.empty]
        if self.timeline.column(self.name).is_number:
            new = pd.to_numeric(new.dropna().astype("str"), errors="coerce")
            known = new.between(old.min(), old.max()).mean()
        else:
            known = new.dropna().astype("str").isin(old.astype("str")).mean()
        return SequenceMatcher(None, self.name.lower(), other.lower()).ratio() + float(known)

    def may_be_late(self) -> bool:
        """Whether the values may be not yet due, or not yet entered."""
        timeline, (before, after) = self.timeline, self._shares
        if self._form_is_incomplete():
            return True
        ended = list(before.index[(before >= NEARLY_ALWAYS) & (after < _SELDOM)])
        is_named = any(use.name == self.name or use.pattern for use in timeline.reads)
        is_form = not is_named and len(ended) >= _COLUMNS_OF_A_FORM
        day, due_after = self._day(after), _days_until_due(self.name)
        if due_after in map(_days_until_due, after.index[after > _MOSTLY]):
            due_after = 0  # The rest of that visit's form is filled in.
        if day is None:
            share = len(self.empty) / (len(self.earlier) + len(self.later))
            return (
                is_form
                or due_after > 0
                or len(self.empty) < _FEWEST_UNDATED
                or not _SHARE_UNDATED <= share <= _OTHER_VISITS
            )
        is_sharp = len(self.empty) == len(self.later)
        wait: float = _SHORT_WAIT if is_named and is_sharp else LONG_WAIT
        wait = _WAIT_FOR_A_FORM if is_form else wait
        if due_after:
            wait = max(wait, due_after + max(LONG_WAIT, due_after / 2))
        for other in (name for name in ended if timeline.column(name).type == "date"):
            # The form's own date shows how long after the row it is usually filled in.
            delay = pd.Series(days(timeline.frame[other]) - day).iloc[self.earlier]
            wait = max(wait, delay.quantile(NEARLY_ALWAYS) + _SHORT_WAIT)
        return bool(np.nanmax(day[self.later]) - np.nanquantile(day[self.empty], 0.05) <= wait)

    def _day(self, filled_later: pd.Series) -> Floats | None:
        """The check's dates, or else another column of dates that is still filled."""
        timeline = self.timeline
        if timeline.date_column not in (None, self.name):
            return timeline.day
        for name in filled_later.index[filled_later > _MOSTLY]:
            column = timeline.column(name)
            if column.type == "date" and not column.title.has("birth"):
                return days(column.values)
        return None

    def _form_is_incomplete(self) -> bool:
        """REDCap's status of some form was "complete" until this column ended."""
        for name in filter(is_form_status, self.timeline.names):
            status = self.timeline.frame[name].astype("str").str.lower()
            done = status.isin([f"{_COMPLETE}", f"{_COMPLETE}.0", "complete"]).to_numpy()
            if done[self.earlier].mean() > 0.5 and done[self.empty].mean() < _SELDOM:
                return True
        return False
