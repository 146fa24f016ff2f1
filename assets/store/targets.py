"""Keeps a finding's id, and so its reviews, with what the finding is about.

A check's target is what it looks at: its outcome, its evaluators and its filter. Once the study
file points a check at another target, the same subject's finding is another finding.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from hashlib import blake2b

import pandas as pd

from ...checks.base import Check
from ...checks.roles import Role
from .database import Session
from .stored_study import stored_check

Target = Mapping[str, list[str]]
_IDENTITY = ["subject", "occasion", "measure"]


def target_number(session: Session, name: str, check: Check) -> int:
    """0 for the check's first target, 1 for its second, and so on."""
    query = "SELECT target FROM private.targets WHERE check_name = ? ORDER BY number"
    known = [json.loads(text) for text in session.column(query, name)]
    stored, today = list(known), _target(check)
    known = known or _earlier_target(session, name)
    number = next((i for i, target in enumerate(known) if _same(target, today)), len(known))
    # Today's settings replace the matching ones, so that many small edits keep one target.
    known[number : number + 1] = [today]
    if known != stored:
        rows = [{"number": i, "target": json.dumps(target)} for i, target in enumerate(known)]
        session.rewrite("private.targets", "check_name", name, rows)
    return number


def lasting_ids(session: Session, name: str, number: int, findings: pd.DataFrame) -> pd.Series:
    """The stored id of each of today's findings, by the id that the check gave it."""
    given = findings["finding_id"]
    ids = given if number == 0 else given.map(lambda text: _derived(text, number)).astype("str")
    stored = session.frame(
        "SELECT finding_id AS stored_id, subject, occasion, measure FROM findings"
        " LEFT JOIN private.finding_facts USING (finding_id)"
        " WHERE check_name = ? AND coalesce(target, 0) = ?",
        name,
        number,
    )
    # A subject that was renamed, as when its key was withheld, keeps the id it had before.
    unclaimed = stored[~stored["stored_id"].isin(ids)].drop_duplicates(_IDENTITY, keep=False)
    unknown = findings[~ids.isin(stored["stored_id"])].drop_duplicates(_IDENTITY, keep=False)
    renamed = unknown.merge(unclaimed.astype("str"), on=_IDENTITY).set_index("finding_id")
    return given.map(renamed["stored_id"]).astype("str").fillna(ids).set_axis(given)


def _derived(finding_id: str, number: int) -> str:
    return "f" + blake2b(f"{finding_id} {number}".encode(), digest_size=6).hexdigest()


def _target(check: Check) -> Target:
    return {
        "measured": sorted(check.columns_in(Role.MEASUREMENT)),
        "evaluator": sorted(check.columns_in(Role.EVALUATOR)),
        **{
            f"where {column}": sorted(values)
            for column, values in (check.where or {}).items()
            if isinstance(values, tuple)
        },
    }


def _same(first: Target, second: Target) -> bool:
    """An item added to a questionnaire, or a new filter, leaves it the same check."""
    shared = [part for part in first if first[part] and second.get(part)]
    return all(set(first[part]) & set(second[part]) for part in shared)


def _earlier_target(session: Session, name: str) -> list[Target]:
    """A store of format 1 kept no targets, but has the settings under which the check last ran."""
    for settings in session.column(
        "SELECT settings FROM history.runs JOIN history.checks USING (run_id)"
        " WHERE check_name = ? ORDER BY checks.rowid DESC LIMIT 1",
        name,
    ):
        with suppress(KeyError, ValueError):
            return [_target(stored_check(json.loads(settings)["checks"][name]))]
    return []
