"""Holds each participant's visits against their windows."""

import re
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..context import Context
from ..errors import CheckError
from ..frames import Groups, days, identify, is_date
from ..logic.operands import column_operand
from .settings import PlannedVisit, VisitsSettings

ON_TIME, EARLY, LATE, OVERDUE, OPEN = "on time", "early", "late", "overdue", "window open"
AHEAD, UNDATED, LEFT, NO_ANCHOR = "not yet due", "no date", "left the study", "no anchor date"
NOT_FOUND = "name not found"
_ARM = r"_arm_\d+[a-z]?$"


@dataclass(frozen=True)
class Schedule:
    people: Groups
    # A row for each participant and planned visit. Its days are counted from 1970, and `position`
    # is the visit's row, or else the anchor's.
    table: pd.DataFrame
    planned: Flags  # (rows,) of the anchor or a planned visit
    anchored: Flags  # (rows,) its participant has a dated anchor
    dated: Flags  # (rows,) its visit has a date, in this row or another
    is_anchor: Flags
    misspelt: dict[str, str]  # planned visits that no row has, each with a name that rows do have


def hold_to_schedule(
    check: VisitsSettings, frame: pd.DataFrame, context: Context, today: int
) -> Schedule:
    people, day = identify(frame, check.participant), _days(frame, check.time, "time")
    known, names = people.codes >= 0, _VisitNames(frame[check.visit], check, context)
    is_anchor = known & names.rows_of(check.anchor)
    anchor_rows = _best_row(people, is_anchor, day)
    start = np.append(day, np.nan)[anchor_rows]
    ended = np.full(len(start), np.nan)
    if check.ended:
        last = _days(frame, check.ended, "ended")
        ended = np.append(last, np.nan)[_best_row(people, known, last)]
        # A date that cannot be read still says that they have left.
        for cells in (cells for cells in context.lost if cells.column == check.ended):
            ended[people.codes[cells.rows & known]] = today
    planned, dated = is_anchor.copy(), is_anchor & np.isfinite(start)[people.codes]
    parts, misspelt, aside = [], {}, context.set_aside()
    for name, plan in check.visits.items():
        own = known & names.rows_of(name)
        part = _one_visit(plan, people, own, day, start, ended, today)
        if {*check.participant, check.visit} <= set(aside.columns):
            theirs = aside[_VisitNames(aside[check.visit], check, context).rows_of(name)]
            came = people.labels.isin(identify(theirs, check.participant).labels)
            part.loc[came & (part["position"] < 0), "status"] = UNDATED
        if not own.any() and (part["status"] == OVERDUE).any() and (near := names.nearest(name)):
            misspelt[name] = near
            part["status"] = part["status"].replace(OVERDUE, NOT_FOUND)
        planned |= own
        dated |= own & part["date"].notna().to_numpy()[people.codes]
        position = part["position"].where(part["position"] >= 0, anchor_rows)
        parts.append(part.assign(subject=people.labels, visit=name, position=position))
    anchored = known & np.isfinite(start)[people.codes]
    table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    return Schedule(people, table, planned, anchored, dated, is_anchor, misspelt)


def _one_visit(
    plan: PlannedVisit,
    people: Groups,
    own: Flags,
    day: Floats,
    start: Floats,
    ended: Floats,
    today: int,
) -> pd.DataFrame:
    """Of a visit's several dates, the one that is nearest to its window counts."""
    opens, closes = (start + plan.day + side for side in plan.reach)
    outside = np.maximum(opens[people.codes] - day, day - closes[people.codes]).clip(0)
    rows = _best_row(people, own, np.where(np.isnan(outside), day, outside + day * 1e-6))
    date = np.append(day, np.nan)[rows]
    statuses = {
        NO_ANCHOR: np.isnan(start),
        EARLY: date < opens,
        LATE: date > closes,
        ON_TIME: np.isfinite(date),
        UNDATED: rows >= 0,
        LEFT: ended <= np.maximum(today, closes),
        OVERDUE: closes < today,
        OPEN: opens <= today,
    }
    status = np.select(list(statuses.values()), list(statuses), AHEAD)
    columns = {"anchor": start, "opens": opens, "closes": closes, "date": date, "position": rows}
    return pd.DataFrame({"status": status, **columns, "day": date - start})


def _best_row(people: Groups, rows: Flags, loss: Floats) -> Ints:
    """(participants,) of their `rows`, the one with the least `loss`; -1 if they have none."""
    order = np.flatnonzero(rows)
    order = order[np.argsort(loss[order], kind="stable")]
    codes, first = np.unique(people.codes[order], return_index=True)
    best = np.full(len(people.labels), -1)
    best[codes] = order[first]
    return best


def _days(frame: pd.DataFrame, name: str, setting: str) -> Floats:
    if frame[name].isna().all():
        return np.full(len(frame), np.nan)
    if not is_date(frame[name]):
        raise CheckError(f"{setting}: the column '{name}' must hold dates. Name another.")
    return np.floor(days(frame[name]))


class _VisitNames:
    """A visit may be named by its code or its label, and a REDCap event without its arm."""

    def __init__(self, column: pd.Series, check: VisitsSettings, context: Context) -> None:
        self._cells = column_operand(column, check.visit).as_text
        labels = context.labels.get(check.visit, {})
        assert self._cells.texts is not None
        self._texts = self._cells.texts.tolist()
        self._spellings = [
            {_plain(name) for name in (text, labels.get(text, text), re.sub(_ARM, "", text))}
            for text in self._texts
        ]
        listed = {_plain(name) for name in (check.anchor, *check.visits)}
        self._others = [
            t for t, own in zip(self._texts, self._spellings, strict=True) if not own & listed
        ]

    def rows_of(self, visit: str) -> Flags:
        return np.array([*(_plain(visit) in own for own in self._spellings), False])[
            self._cells.data
        ]

    def nearest(self, visit: str) -> str | None:
        """Among the names that the schedule does not list. Week 2 is no spelling of week 12."""
        others = {
            _plain(re.sub(_ARM, "", text)): text
            for text in self._others
            if _numbers(text) == _numbers(visit)
        }
        return next(
            (others[near] for near in get_close_matches(_plain(visit), others, 1, 0.5)), None
        )


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", re.sub(_ARM, "", name))]


def _plain(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()
