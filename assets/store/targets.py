"""Keeps a finding's id, and so its reviews, with what the finding is about.

A check's target is what it looks at: its source, its outcome, its evaluators, its groups and its
rows. Once the study file points a check at another target, the same subject's finding is another
finding.
"""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from hashlib import blake2b
from itertools import chain, count
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from ...checks.base import Check
from ...checks.findings import outlier_table
from ...checks.roles import Role
from ...checks.row_filter import Where, matching_rows
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .database import Session, table_columns
from .stored_study import stored_check

_IDENTITY = ["subject", "occasion", "measure"]
_ANCHOR = [*_IDENTITY, "key", "column", "value"]
_TIME = r"\d{4}-\d\d-\d\d(?: \d\d:\d\d:\d\d)?"
# Two filters choose the same test if they share this much of the rows of each. Leaving out one
# site of three then keeps the test, and choosing one test of two does not.
_SHARED_ROWS = 0.6


@dataclass(frozen=True)
class Target:
    measured: Sequence[str] = ()
    evaluator: Sequence[str] = ()
    where: Mapping[str, Any] = field(default_factory=dict)  # as a study file has it
    by: Sequence[str] = ()
    kind: str = ""
    source: str = ""
    named_by: Sequence[str] = ()  # the columns whose values name the findings' subjects
    # All of the check's settings, by which it is known under another name. Empty unless this is
    # the target that the check had last.
    settings: str = ""
    # Ids are made from the check's name when it first had this target, and from how many targets
    # that name had had before.
    first_name: str = ""
    serial: int = 0


Targets = dict[str, list[Target]]  # by check; a target's place in the list is its number


def stored_targets(session: Session) -> Targets:
    targets: Targets = {}
    for name, number, text in session.execute("FROM private.targets ORDER BY ALL").fetchall():
        parts = json.loads(text)
        # Earlier releases kept each filter as a part of its own.
        where = {p.removeprefix("where "): parts.pop(p) for p in list(parts) if " " in p}
        parts = {"where": where, "first_name": name, "serial": number} | parts
        targets.setdefault(name, []).append(Target(**parts))
    for name in session.column("SELECT DISTINCT check_name FROM history.checks"):
        if not any(target.kind for target in targets.get(name, ())):
            _complete_from_last_run(session, name, targets)
    return targets


def keep_targets(session: Session, targets: Targets) -> None:
    rows = [
        {"check_name": name, "number": number, "target": json.dumps(asdict(target))}
        for name, own in sorted(targets.items())
        for number, target in enumerate(own)
    ]
    if rows != session.rows("FROM private.targets ORDER BY ALL"):
        session.execute("DELETE FROM private.targets")
        session.append("private.targets", rows)


def last_number(own: Sequence[Target]) -> int:
    """Of the target that a check had last."""
    return next((number for number, target in enumerate(own) if target.settings), 0)


def target_of(plan: StudyPlan, name: str) -> Target:
    source = plan.source_of(name)
    return _target(plan.checks[name], source, plan.sources[source].key)


def with_target(session: Session, plan: StudyPlan, name: str, targets: Targets) -> list[Target]:
    """The check's targets, with today's as the last that it had."""
    own, today = targets.get(name, []), target_of(plan, name)
    # Of several that fit, the last one is tried first, and one with this very filter before it.
    order = sorted(
        range(len(own)), key=lambda i: (own[i].where != today.where, not own[i].settings)
    )
    number = next((i for i in order if not difference(session, plan, own[i], today)), len(own))
    if number < len(own):
        today = replace(today, first_name=own[number].first_name, serial=own[number].serial)
    else:
        taken = {t.serial for each in targets.values() for t in each if t.first_name == name}
        today = replace(today, first_name=name, serial=next(i for i in count() if i not in taken))
    earlier = [replace(target, settings="") for target in own]
    # Today's settings replace the matching ones, so that many small edits keep one target.
    return [*earlier[:number], today, *earlier[number + 1 :]]


def difference(session: Session, plan: StudyPlan, earlier: Target, today: Target) -> str | None:
    """What makes `today` another target, if anything does. It names no value.

    Call it while the source's earlier table is still stored.
    """
    names = new_names(plan, today.source)
    earlier = under_new_names(earlier, names)
    if earlier.kind and earlier.kind != today.kind:
        return "it is now of another kind"
    # A source that has left the study file may only have been renamed.
    if earlier.source != today.source and earlier.source in plan.sources:
        return f"it now reads {today.source} in place of {earlier.source}"
    for before, now in ((earlier.measured, today.measured), (earlier.evaluator, today.evaluator)):
        if _apart(before, now):
            return (
                f"it now reads {now[0]} in place of {before[0]}. If that is one column under a "
                f"new name, give it `formerly: [{before[0]}]`"
            )
    if earlier.kind and list(earlier.by) != list(today.by):
        return "its `by` now makes other groups"
    if _other_rows(session, earlier, today, names):
        return "its `where` now chooses other rows"
    return None


def new_names(plan: StudyPlan, source: str) -> dict[str, str]:
    """Each column's name, by the names that it had `formerly`."""
    joined = plan.joined_to(source)
    return (new_names(plan, joined) if joined else {}) | plan.sources[source].new_names


def under_new_names(target: Target, names: Mapping[str, str]) -> Target:
    if not names:
        return target

    def renamed(columns: Sequence[str]) -> list[str]:
        return [names.get(column, column) for column in columns]

    # A name may stand within a formula, and an old name within its new one.
    names = {new: new for new in names.values()} | dict(names)
    words = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return replace(
        target,
        measured=renamed(target.measured),
        evaluator=renamed(target.evaluator),
        by=renamed(target.by),
        named_by=renamed(target.named_by),
        where=dict(zip(renamed(list(target.where)), target.where.values(), strict=True)),
        settings=re.sub(rf"(?<!\w)({words})(?!\w)", lambda old: names[old[0]], target.settings),
    )


def lasting_ids(
    session: Session, name: str, findings: pd.DataFrame, records: pd.DataFrame
) -> tuple[int, pd.Series]:
    """The number of the check's target, and each finding's stored id by the id it was given."""
    own = stored_targets(session)[name]
    number = last_number(own)
    target, given = own[number], findings["finding_id"]
    ids = given
    if target.first_name != name:
        ids = outlier_table(findings, target.first_name)["finding_id"].set_axis(given.index)
    if target.serial:
        ids = ids.map(lambda text: _derived(text, target.serial)).astype("str")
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
    renamed = unknown.merge(unclaimed.astype("str"), on=_IDENTITY)
    retimed = _retimed(
        session,
        unclaimed[~unclaimed["stored_id"].isin(renamed["stored_id"])],
        unknown[~unknown["finding_id"].isin(renamed["finding_id"])],
        records,
    )
    kept = dict(chain(*(own[["finding_id", "stored_id"]].to_numpy() for own in (renamed, retimed))))
    return number, given.map(kept).astype("str").fillna(ids).set_axis(given)


def _retimed(
    session: Session, stored: pd.DataFrame, today: pd.DataFrame, records: pd.DataFrame
) -> pd.DataFrame:
    """Pairs findings on one value of one record whose time now reads differently."""

    def anchors(findings: pd.DataFrame, behind: pd.DataFrame) -> pd.DataFrame:
        first = behind.sort_values("row", kind="stable").drop_duplicates("finding_id")
        found = findings[["finding_id", *_IDENTITY]].merge(first, on="finding_id")
        found = found[["finding_id", *_ANCHOR]].astype("str")
        timeless = {
            n: found[n].str.replace(_TIME, "", regex=True) for n in ("subject", "occasion", "key")
        }
        is_timed = (found["subject"] + found["occasion"].fillna("")).str.contains(_TIME)
        return found.assign(**timeless)[is_timed].drop_duplicates(_ANCHOR, keep=False)

    if stored.empty or today.empty:
        return pd.DataFrame(columns=["finding_id", "stored_id"])
    query = "FROM finding_records WHERE finding_id IN (SELECT unnest(?::TEXT[]))"
    earlier = session.frame(query, stored["stored_id"].tolist())
    before = anchors(stored.rename(columns={"stored_id": "finding_id"}), earlier)
    return anchors(today, records).merge(
        before.rename(columns={"finding_id": "stored_id"}), on=_ANCHOR
    )


def _derived(finding_id: str, serial: int) -> str:
    return "f" + blake2b(f"{finding_id} {serial}".encode(), digest_size=6).hexdigest()


def _target(check: Check, source: str, key: Sequence[str]) -> Target:
    written = check.model_dump(mode="json", exclude_defaults=True, warnings=False)
    written.pop("source", None)
    evaluator = check.columns_in(Role.EVALUATOR)
    subjects = evaluator if check.subjects_are_staff else check.columns_in(*OWN_SUBJECTS) or key
    return Target(
        measured=sorted(check.columns_in(Role.MEASUREMENT)),
        evaluator=sorted(evaluator),
        where=written.get("where") or {},
        by=[] if check.groups_itself else list(check.by or ()),
        kind=check.kind,
        source=source,
        named_by=list(subjects),
        settings=json.dumps(written, ensure_ascii=False),
    )


def _apart(first: Sequence[str], second: Sequence[str]) -> bool:
    """An item added to a questionnaire leaves it the same check."""
    return bool(first and second) and set(first).isdisjoint(second)


def _other_rows(session: Session, earlier: Target, today: Target, names: Mapping[str, str]) -> bool:
    # A filter on a column of `by` only adds or removes whole groups.
    filters = [{c: v for c, v in t.where.items() if c not in today.by} for t in (earlier, today)]
    if filters[0] == filters[1]:
        return False
    table = earlier.source or today.source
    stored = {names.get(column, column): column for column in table_columns(session, table)}
    needed = list(filters[0] | filters[1])
    if stored.keys() >= set(needed):
        frame = session.select(table, map(stored.__getitem__, needed)).set_axis(needed, axis=1)
        before, now = (_chosen(frame, where) for where in filters)
        if before.any() and now.any():
            return (before & now).sum() < _SHARED_ROWS * max(before.sum(), now.sum())
    return _other_values(*filters)


def _chosen(frame: pd.DataFrame, where: Mapping[str, Any]) -> pd.Series:
    rows = matching_rows(frame, TypeAdapter(Where).validate_python(where)) if where else True
    return pd.Series(rows, frame.index)


def _other_values(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether the filters want different values of one column. It needs no data."""

    def wanted(values: object) -> list[str]:
        return [value.strip().casefold() for value in values] if isinstance(values, list) else []

    return any(_apart(wanted(first[column]), wanted(second.get(column))) for column in first)


def _complete_from_last_run(session: Session, name: str, targets: Targets) -> None:
    """Earlier releases kept no target or only parts, but each run has its settings."""
    for text in session.column(
        "SELECT settings FROM history.runs JOIN history.checks USING (run_id)"
        " WHERE check_name = ? ORDER BY checks.rowid DESC LIMIT 1",
        name,
    ):
        # A kind may fail on the settings of another version, which must not shut the store.
        with suppress(Exception):
            study = json.loads(text)
            check = stored_check(study["checks"][name])
            source = check.source or next(iter(study["sources"]))
            last = _target(check, source, study["sources"][source].get("key") or ())
            own = targets.setdefault(name, [])
            differs = [
                _apart(target.measured, last.measured)
                or _apart(target.evaluator, last.evaluator)
                or _other_values(target.where, last.where)
                for target in own
            ]
            number = [*differs, False].index(False)
            own[number : number + 1] = [replace(last, first_name=name, serial=number)]
