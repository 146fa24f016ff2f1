"""How findings pass from run to run: new, continuing, escalated, resolved."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from ...checks.base import Check
from ...checks.context import GROUP_ENDS
from ...checks.findings import ENTRY_ERROR, EPISODE, STEP

_REVIEW = ["review", "reviewed_by", "reviewed_at", "review_note"]
_SCOPE = ["subject", "occasion", "measure"]
# After these reviews a finding needs no more attention, unless it returns.
CLOSING_REVIEWS = ("dismissed", "fixed")
IS_OPEN = f"(status != 'resolved' AND coalesce(review, '') NOT IN {CLOSING_REVIEWS})"  # in SQL
# These are about no one evaluator's present work. Fixing one mends records, and is no repair.
NO_REPAIR = (ENTRY_ERROR, EPISODE, STEP)
_STEP_MAY_MOVE = 0.25  # its factor is an estimate, whatever the kind's own values are
# The events that end a review and alert again: of a closed finding, and of an acknowledged one.
NEWS_AGAIN = ("returned", "worsened")


@dataclass(frozen=True)
class Change:
    findings: pd.DataFrame  # all of one check's findings, resolved ones too
    events: pd.DataFrame  # finding_id, event, level, value


@dataclass(frozen=True)
class Observed:
    """What a check's latest result says about its findings."""

    flags: pd.DataFrame  # its outlier table
    unassessed: pd.DataFrame  # findings on these stay as they are
    since: datetime  # when its data were first seen
    retargeted: Collection[str] = ()  # stored ids about something that is no longer checked
    displaced: Collection[str] = ()  # stored ids whose place in the file holds another record


def advance(
    stored: pd.DataFrame, observed: Observed, reviewed: pd.DataFrame, check: Check, now: datetime
) -> Change:
    """Apply today's result to a check's stored findings.

    `reviewed` has each finding's `level` and `value` at its latest review, by `finding_id`.
    """
    today = observed.flags.set_index("finding_id")
    stored = stored.set_index("finding_id")
    before, at_review = stored.reindex(today.index), reviewed.reindex(today.index)

    confirmed, displaced = today["level"] == "confirmed", today.index.isin(observed.displaced)
    new = before["status"].isna() | (before["status"] == "resolved") | displaced
    # A decision about a suspect evaluator says nothing once they are confirmed. One about a
    # record was made on its value, and stands while that does.
    stands = before["review"].notna() & (not check.subjects_are_staff)
    escalated = ~new & confirmed & (before["level"] == "suspect") & ~stands
    outgrown = confirmed & (at_review["level"] == "suspect") & ~stands
    room = np.where(today["measure"] == STEP, _STEP_MAY_MOVE, check.material_change)
    moved = ~np.isclose(today["value"], at_review["value"], rtol=room + 1e-9, atol=0)
    turned = _side(today, check) != _side(before, check)
    grown = moved & ((today["value"] - at_review["value"]) * _side(today, check) > 0)
    grown |= moved & check.reads_export  # Such a value has no size.
    acknowledged = before["review"] == "acknowledged"
    worsened = acknowledged & ~new & (turned | grown)
    on_staff = ~today["measure"].isin(NO_REPAIR) & check.subjects_are_staff
    # The repair did not work, or the record is still wrong in a later export.
    persists = (today["measure"] != EPISODE) & (
        (on_staff & confirmed & (before["reviewed_at"] <= now))
        | (~on_staff & (before["reviewed_at"] <= observed.since))
    )
    returned = ~displaced & (
        ((before["review"] == "dismissed") & (moved | turned | outgrown))
        | ((before["review"] == "fixed") & persists & ~new)
    )
    lapsed = returned | displaced | ((before["review"] == "fixed") & new)
    lapsed |= worsened | (acknowledged & (new | outgrown))

    current = today.assign(
        status=np.select(
            [new, escalated | returned | worsened], ["new", "escalated"], "continuing"
        ),
        first_seen=before["first_seen"].mask(displaced).fillna(now),
        last_seen=now,
        **{name: before[name].mask(lapsed) for name in _REVIEW},
    )
    absent = stored[~stored.index.isin(today.index)]
    held = _not_judged(absent, observed.unassessed) & ~absent.index.isin(observed.retargeted)
    rest = retire(absent, (absent["status"] != "resolved") & ~held, "resolved", now)
    happened = np.select(
        [returned, new, escalated, worsened], ["returned", "new", "escalated", "worsened"], ""
    )
    return Change(
        pd.concat([current.reset_index(), rest.findings], ignore_index=True),
        pd.concat([_events(today, happened)[happened != ""], rest.events], ignore_index=True),
    )


def _side(findings: pd.DataFrame, check: Check) -> np.ndarray:
    """-1 where a fault grows as its value falls, and 1 where it grows as its value rises."""
    # A kind with no room for change reports the value as recorded, whose sign says nothing.
    is_below = (findings["value"] < 0) & (check.material_change > 0)
    return np.where((findings["direction"] == "low") | is_below, -1, 1)


def retire(findings: pd.DataFrame, ended: pd.Series, event: str, now: datetime) -> Change:
    """Resolve the `ended` ones among findings that are indexed by id."""
    updated = findings.assign(
        status=findings["status"].mask(ended, "resolved"),
        resolved_at=findings["resolved_at"].mask(ended, now),
    )
    return Change(updated.reset_index(), _events(findings[ended], event))


def open_findings(findings: pd.DataFrame) -> pd.DataFrame:
    return findings[(findings["status"] != "resolved") & ~findings["review"].isin(CLOSING_REVIEWS)]


def _events(findings: pd.DataFrame, event: object) -> pd.DataFrame:
    return findings[["level", "value"]].assign(event=event).reset_index()


def _not_judged(findings: pd.DataFrame, unassessed: pd.DataFrame) -> np.ndarray:
    """Findings that today's run could not look at.

    An empty field in `unassessed` matches all, and a group of `by` matches all its occasions.
    """
    covered = np.zeros(len(findings), dtype=bool)
    groups = findings["occasion"].astype("str").str.replace(f"{GROUP_ENDS}.*", "", regex=True)
    for given, rows in unassessed.groupby([unassessed[name].notna() for name in _SCOPE]):
        fields = [name for name, is_given in zip(_SCOPE, given, strict=True) if is_given]
        if not fields:
            return ~np.zeros_like(covered)
        for scope in (findings, findings.assign(occasion=groups)):
            covered |= pd.MultiIndex.from_frame(scope[fields]).isin(
                pd.MultiIndex.from_frame(rows[fields])
            )
    return covered
