"""Takes a private column out of what a check published under earlier settings.

Each finding keeps its id and its reviews. The settings of the run that last saw it say which
columns it shows, also when its check has left the study file.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...checks.base import Check
from ...checks.findings import ENTRY_ERROR, EVERYONE, STEP
from ...checks.roles import Role, columns_in
from ..source_result import SourceResult
from ..sources.reading.headers import folded
from ..store.database import Session, quoted, table_columns
from ..store.outcomes import keep_plots
from ..store.record_tables import RECORD_TABLES
from ..store.stored_study import stored_check
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .mentions import drop_details
from .renaming import RENAMING
from .row_names import PSEUDONYM, pseudonyms
from .withholding import shown_columns

DETAILS_WITHHELD = "The details are withheld."
_LAST_SEEN = """
    SELECT settings, check_name, list(finding_id) FROM findings
    ASOF JOIN history.runs ON last_seen >= run_at GROUP BY ALL
"""
_CHECKED = """
    SELECT settings, check_name, list(run_id) FROM history.checks
    JOIN history.runs USING (run_id) GROUP BY ALL
"""
_LAST_ASSESSED = """
    SELECT arg_max(settings, checks.rowid), check_name, [] FROM history.checks
    JOIN history.runs USING (run_id) WHERE units_assessed > 0 GROUP BY check_name
"""


@dataclass(frozen=True)
class Exposure:
    """Where an earlier form of a check showed a column that is private today."""

    on_staff: bool
    staff: bool
    sites: bool
    rows: bool  # in the names that findings give to participants or records
    key: bool
    times: bool
    groups: bool
    values: bool
    wording: bool  # anywhere but in the name of a participant or record


def hide_in_old_findings(
    session: Session, plan: StudyPlan, source: SourceResult, secret: str
) -> None:
    """Call it before today's findings are stored. What is hidden already stays as it is."""
    if not source.private:
        return
    for _, ids, exposure in _exposures(session, _LAST_SEEN, plan, source):
        _in_findings(session, ids, exposure, secret)
    for check, runs, exposure in _exposures(session, _CHECKED, plan, source):
        _in_history(session, check, runs, exposure, secret)
    if not source.newly_private:
        return
    drop_details(session, "state != 'pending'")
    # A check that cannot run today would keep its last tables and plots.
    for check, _, _ in _exposures(session, _LAST_ASSESSED, plan, source):
        for table in plan.check_tables(check) if check in plan.checks else ():
            if table_columns(session, table):
                session.execute(f"DELETE FROM {quoted(table)}")
        keep_plots(session, check, {})


def _exposures(
    session: Session, query: str, plan: StudyPlan, source: SourceResult
) -> Iterator[tuple[str, list[str], Exposure]]:
    """`query` gives a run's settings, a check's name and a list, which is passed on."""
    found: dict[tuple[str, Exposure], list[str]] = defaultdict(list)
    for text, name, listed in session.execute(query).fetchall():
        settings = json.loads(text)
        for check, key in _earlier_forms(settings, name, plan, source):
            if exposure := _exposure(check, key, plan.checks.get(name), plan, source):
                found[name, exposure] += listed
    return ((name, listed, exposure) for (name, exposure), listed in found.items())


def _earlier_forms(
    settings: Mapping[str, Any], name: str, plan: StudyPlan, source: SourceResult
) -> Iterator[tuple[Check, tuple[str, ...]]]:
    """With its source's key. Where a name has changed since, all that it may have been."""
    checks, sources = settings.get("checks", {}), settings.get("sources", {})
    for old in [name] if name in checks else checks.keys() - plan.checks.keys():
        check = stored_check(checks[old])
        origin = check.source or next(iter(sources))
        if origin == source.name or origin not in plan.sources:
            yield check, tuple(sources[origin].get("key") or source.key)


def _exposure(
    check: Check, key: tuple[str, ...], today: Check | None, plan: StudyPlan, source: SourceResult
) -> Exposure | None:
    if check == today and key == source.key:
        return None  # `rename_rows` and `rename_groups` see to it, and can undo it.
    try:
        uses = check.all_column_uses()
    except Exception:
        uses = []  # Its kind is gone, or fails on the settings of another version.
    public = set(map(folded, shown_columns(plan.uses(source.name))))
    private = set(map(folded, source.private)) - public

    def shows(columns: Iterable[str]) -> bool:
        return not private.isdisjoint(map(folded, columns))

    own = columns_in(uses, *OWN_SUBJECTS)
    # The groups of a column that was withheld all along have their pseudonyms.
    groups = set(check.by or ()).difference(today.by or () if today else ()) & source.newly_private
    exposure = Exposure(
        on_staff=check.subjects_are_staff,
        staff=shows(columns_in(uses, Role.EVALUATOR)),
        sites=shows(columns_in(uses, Role.SITE)),
        rows=shows(own or key),
        key=shows(key),
        times=shows(columns_in(uses, Role.TIME)),
        groups=bool(groups),
        values=shows(shown_columns(use for use in uses if use.role is Role.MEASUREMENT)),
        wording=bool(groups) or shows(shown_columns(uses).difference(own)),
    )
    return exposure if exposure.rows or exposure.key or exposure.wording else None


def _in_findings(session: Session, ids: list[str], exposure: Exposure, secret: str) -> None:
    chosen = "finding_id IN (SELECT finding_id FROM temp._chosen)"
    is_staff = f"measure != '{ENTRY_ERROR}'" if exposure.on_staff else "false"
    no_step, of_site = f"measure != '{STEP}'", f"measure = '{STEP}' AND subject != '{EVERYONE}'"
    with session.holding("_chosen", pd.DataFrame({"finding_id": ids})):
        for table, column, rows, applies in (
            ("findings", "subject", f"{chosen} AND {no_step} AND {is_staff}", exposure.staff),
            ("findings", "subject", f"{chosen} AND {of_site}", exposure.sites),
            ("findings", "subject", f"{chosen} AND {no_step} AND NOT {is_staff}", exposure.rows),
            ("findings", "occasion", chosen, exposure.times or exposure.groups),
            *((table, "key", chosen, exposure.key) for table in RECORD_TABLES),
        ):
            if applies:
                _disguise(session, table, column, rows, secret)
        for table, change, applies in (
            ("findings", f"explanation = '{DETAILS_WITHHELD}'", exposure.wording),
            ("findings", "value = NULL, statistic = NULL", exposure.values),
            ("history.events", "value = NULL", exposure.values),
            ("history.reviews", "value = NULL", exposure.values),
            ("finding_records", "date = NULL", exposure.times),
            ("finding_records", "link = NULL", exposure.key),
        ):
            if applies:
                session.execute(f"UPDATE {table} SET {change} WHERE {chosen}")


def _in_history(
    session: Session, check: str, runs: list[str], exposure: Exposure, secret: str
) -> None:
    chosen = "(run_id, check_name) IN (SELECT (run_id, check_name) FROM temp._chosen)"
    with session.holding("_chosen", pd.DataFrame({"run_id": runs, "check_name": check})):
        if exposure.groups or (exposure.staff if exposure.on_staff else exposure.rows):
            _disguise(session, "history.scores", "subject", chosen, secret)
        if exposure.wording:
            session.execute(
                f"UPDATE history.checks SET verdict = ?, summary = '{{}}' WHERE {chosen}",
                [DETAILS_WITHHELD],
            )
            session.execute(
                "UPDATE history.alerts SET body = ? WHERE state != 'pending'"
                " AND run_id IN (SELECT run_id FROM temp._chosen)",
                [DETAILS_WITHHELD],
            )


def _disguise(session: Session, table: str, column: str, rows: str, secret: str) -> None:
    """Give a column's texts their pseudonyms, in the rows that meet an SQL condition."""
    query = f"SELECT DISTINCT {column} FROM {table} WHERE {rows} AND NOT {column} ~ ?"
    if not (texts := session.column(query, PSEUDONYM)):
        return
    old = pd.Index(texts, dtype="str")
    change = f"SET {column} = new FROM temp._names WHERE {column} = old"
    if (table, column) == ("findings", "subject"):
        change = RENAMING
    with session.holding("_names", pd.DataFrame({"old": old, "new": pseudonyms(old, secret)})):
        session.execute(f"UPDATE {table} {change} AND {rows}")
