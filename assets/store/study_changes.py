"""Carries findings and their reviews across a change of the study file, or says that it cannot."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...checks.findings import STEP
from ...checks.wording import counted, named
from ..outcomes import CheckOutcome
from ..study_plan import StudyPlan
from .database import Session
from .lifecycle import CLOSING_REVIEWS
from .outcomes import StoredState, keep_outcome, stored_checks, stored_state
from .record_tables import RECORD_TABLES
from .tables import keep_only, stored_tables
from .targets import (
    Target,
    Targets,
    difference,
    keep_targets,
    last_number,
    new_names,
    stored_targets,
    target_of,
    under_new_names,
    with_target,
)

# The alert topics whose second word is a check's name.
_CHECK_TOPICS = "^(share|loss|unassessed) ([^ ]+)(.*)"
# Where a column is named: the table and field, what stands before and after it, and in which rows.
_COLUMN_PLACES = (
    ("findings", "measure", ":", "", "check_name = $check"),  # as in random:age
    (
        "findings",
        "occasion",
        "^| / ",
        "|, step [0-9]+",
        f"check_name = $check AND measure = '{STEP}'",
    ),
    (
        "private.announced",
        "topic",
        "^loss [^ ]+ empty ",
        "| .*",
        "split_part(topic, ' ', 2) = $check",
    ),
)


def follow_study_file(session: Session, plan: StudyPlan) -> list[str]:
    """Give each check today's name and target. Returns a sentence on each loss of reviews.

    Call it before anything else of the run is written.
    """
    targets, last_run = stored_targets(session), stored_checks(session)
    if renames := _renames(session, plan, targets):
        _rename_checks(session, plan, renames, targets)
    detached = [
        f"The check {name} has left the study file, so {lost} no longer in use. To rename a check, "
        "change none of its settings in the same run."
        for name in sorted(last_run.keys() - {*plan.checks, *renames})
        if (lost := _reviews(session, name, last_number(targets.get(name, ()))))
    ]
    for name in plan.checks:
        own, targets[name] = targets.get(name), with_target(session, plan, name, targets)
        if own and own != targets[name]:
            detached += _retargeted(session, plan, name, own, targets[name])
        _rename_columns(session, name, new_names(plan, plan.source_of(name)))
    keep_targets(session, targets)
    return detached


def state_under(session: Session, plan: StudyPlan) -> StoredState:
    """What the store will hold once it has followed the study file. Nothing of that is kept."""
    # A store that has just been upgraded must stay so.
    session.execute("COMMIT; BEGIN")
    follow_study_file(session, plan)
    state = stored_state(session, plan)
    session.execute("ROLLBACK; BEGIN")
    return state


def _retargeted(
    session: Session, plan: StudyPlan, name: str, before: list[Target], now: list[Target]
) -> Iterator[str]:
    number = last_number(before)
    earlier, today = before[number], now[last_number(now)]
    if not (lost := _reviews(session, name, number)):
        return
    named_by = under_new_names(earlier, new_names(plan, today.source)).named_by
    if last_number(now) != number:
        why = difference(session, plan, earlier, today) or "its `where` now chooses other rows"
        yield f"In the check {name}, {lost} no longer in use, because {why}."
    elif earlier.kind and list(named_by) != list(today.named_by):
        yield (
            f"The check {name} now names its findings by {named(today.named_by) or 'their row'}, "
            f"so {lost} kept only where those names are the same as before."
        )


def _reviews(session: Session, name: str, number: int) -> str | None:
    """How many are in force, as the subject of a sentence. A closing one outlasts its finding."""
    (reviews,) = session.column(
        "SELECT count(review) FROM findings LEFT JOIN private.finding_facts USING (finding_id)"
        " WHERE check_name = ? AND coalesce(target, 0) = ?"
        f" AND (status != 'resolved' OR review IN {CLOSING_REVIEWS})",
        name,
        number,
    )
    return counted(reviews, "review is", "reviews are") if reviews else None


def _renames(session: Session, plan: StudyPlan, targets: Targets) -> dict[str, str]:
    """New names by old. A name may also pass from one check to another."""

    def is_now(old: str, new: str) -> bool:
        earlier, today = targets[old][last_number(targets[old])], target_of(plan, new)
        names = new_names(plan, today.source)
        before, now = (under_new_names(target, names).settings for target in (earlier, today))
        return before == now and not difference(session, plan, earlier, today)

    unchanged = {name for name in plan.checks if name in targets and is_now(name, name)}
    # Of two that fit, the one that ran last is the likelier.
    last_run = stored_checks(session)
    left = sorted(targets.keys() - unchanged, key=lambda name: (name not in last_run, name))
    renames: dict[str, str] = {}
    for new in (name for name in plan.checks if name not in unchanged):
        fitting = (old for old in left if old not in renames and is_now(old, new))
        # A check that was edited does not take the place of one that left before.
        if (old := next(fitting, None)) and (old in last_run or new not in last_run):
            renames[old] = new
    return renames


def _rename_checks(
    session: Session, plan: StudyPlan, renames: Mapping[str, str], targets: Targets
) -> None:
    """Findings and history move. The check's own tables are made anew when it runs."""
    outcomes, moved = stored_checks(session), {old: targets.pop(old) for old in renames}
    for old, new in renames.items():
        session.execute(
            "INSERT INTO private.finding_facts (finding_id, target) SELECT finding_id, 0"
            " FROM findings ANTI JOIN private.finding_facts USING (finding_id)"
            " WHERE check_name = ?",
            [old],
        )
        # What an earlier check left under the new name stays, as targets that this one once had.
        earlier = [replace(target, settings="") for target in targets.get(new, ())]
        session.execute(
            "UPDATE private.finding_facts SET target = target + ?"
            " WHERE finding_id IN (SELECT finding_id FROM findings WHERE check_name = ?)",
            [len(earlier), old],
        )
        targets[new] = earlier + moved[old]
    names = {"old": list(renames), "new": list(renames.values())}
    pairs = "FROM (SELECT unnest($old::TEXT[]) AS old, unnest($new::TEXT[]) AS new)"
    for table in ("findings", "history.checks", "history.scores"):
        session.execute(
            f"UPDATE {table} SET check_name = new {pairs} WHERE check_name = old", names
        )
    session.execute(
        "UPDATE private.announced"
        f" SET topic = regexp_replace(topic, $topics, '\\1 ' || new || '\\3') {pairs}"
        " WHERE regexp_extract(topic, $topics, 2) = old",
        names | {"topics": _CHECK_TOPICS},
    )
    touched = {*renames, *renames.values()}
    stale = {table for name in touched & plan.checks.keys() for table in plan.check_tables(name)}
    kept = list(stored_tables(session) - stale)
    sources = session.column("SELECT name FROM private.outcomes WHERE kind != 'check'")
    keep_only(session, kept, sources, list(outcomes.keys() - touched))
    for old in renames.keys() & outcomes.keys():
        keep_outcome(session, renames[old], CheckOutcome(peak=outcomes[old].peak))


def _rename_columns(session: Session, check: str, names: Mapping[str, str]) -> None:
    """Wherever a column's name is part of what tells findings or alerts apart."""
    for old, new in names.items():
        for table in RECORD_TABLES:
            session.execute(
                f'UPDATE {table} SET "column" = ? WHERE "column" = ?'
                " AND finding_id IN (SELECT finding_id FROM findings WHERE check_name = ?)",
                [new, old, check],
            )
        escaped = new.replace("\\", "\\\\")
        for table, field, before, after, own in _COLUMN_PLACES:
            was, now = (f"({before}){re.escape(name)}({after})$" for name in (old, new))
            # The new name may begin with the old one, and must not be renamed again.
            session.execute(
                f"UPDATE {table} SET {field} = regexp_replace({field}, $was, $new) WHERE {own}"
                f" AND regexp_matches({field}, $was) AND NOT regexp_matches({field}, $now)",
                {"check": check, "was": was, "now": now, "new": rf"\1{escaped}\2"},
            )
