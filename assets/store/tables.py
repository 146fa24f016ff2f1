"""Writes a run's data tables. What could not be made today keeps its last good table."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from ..evaluated_check import EvaluatedCheck, check_frames, flagged_rows
from ..privacy.old_findings import DETAILS_WITHHELD, hide_in_old_findings
from ..privacy.regrouping import rename_groups
from ..privacy.renaming import rename_rows
from ..source_result import SourceResult
from ..sources.reading.headers import locate
from ..study_plan import StudyPlan
from .activity import ACTIVITY_TABLES, keep_activity
from .database import Session, quoted, table_columns
from .outcomes import StoredState, keep_outcome, keep_plots
from .record_tables import RECORD_TABLES, without_values
from .targets import lasting_ids

# What a check found waits here until its findings are advanced.
STAGED = ("private.waiting_records", "private.waiting_unassessed", "private.waiting_scores")


def stored_tables(session: Session) -> set[str]:
    return set(session.column("SELECT name FROM private.tables"))


def drop_removed(session: Session, plan: StudyPlan) -> None:
    """Take out what belongs to sources and checks that have left the study file."""
    if not stored_tables(session) <= set(plan.tables()):
        keep_only(session, plan.tables(), list(plan.sources), list(plan.checks))


def keep_only(session: Session, tables: list[str], sources: list[str], checks: list[str]) -> None:
    """Drop every other data table and outcome. Findings and their history stay."""
    for name in stored_tables(session) - set(tables):
        session.execute(f"DROP TABLE {quoted(name)}")
        session.execute("DELETE FROM private.tables WHERE name = ?", [name])
    for table in (*STAGED, "private.plots", "private.flagged_rows", "private.advanced"):
        session.execute(f"DELETE FROM {table} WHERE check_name NOT IN ?::TEXT[]", [checks])
    for table in ACTIVITY_TABLES:
        session.execute(f"DELETE FROM {table} WHERE source NOT IN ?::TEXT[]", [sources])
    session.execute(
        "DELETE FROM private.outcomes WHERE NOT"
        " list_contains(if(kind = 'check', ?::TEXT[], ?::TEXT[]), name)",
        [checks, sources],
    )


def write_source(
    session: Session, plan: StudyPlan, source: SourceResult, before: StoredState
) -> None:
    source = replace(source, withheld=_in_stored_spelling(session, plan, source))
    if source.is_new or source.withheld != before.sources[source.name].withheld:
        rename_rows(session, plan, source, before)
        rename_groups(session, plan, source, before)
        hide_in_old_findings(session, plan, source, before.secret)
        _withhold(session, plan, source)
        keep_activity(session, plan, source)
    if source.is_new:
        for name in reversed(list(source.frames)):
            # Let go of once written, as the next table and the commit need the memory.
            redact = name == f"{source.name}_violations"
            _write(session, name, source.frames.pop(name), source.withheld, redact)
        keep_outcome(session, source.name, source)


def _in_stored_spelling(session: Session, plan: StudyPlan, source: SourceResult) -> frozenset[str]:
    """A column that was marked after its table was stored may be spelled another way there."""
    if not source.withheld or (source.is_new and not source.problems):
        return source.withheld
    columns = {c for t in plan.source_tables(source.name)[:2] for c in table_columns(session, t)}
    found = set(locate(source.withheld, columns).values())
    # A header that stood twice was stored as name, name_2 and so on.
    repeats = {c for c in columns if c.rpartition("_")[0] in found and c[-1].isdigit()}
    return source.withheld | found | (repeats if source.problems else set())


def _withhold(session: Session, plan: StudyPlan, source: SourceResult) -> None:
    """Hide today's withheld columns in what earlier runs stored."""
    hidden = sorted(source.withheld)
    session.execute(
        "UPDATE private.tables SET withheld = ? WHERE name IN ?::TEXT[]",
        [hidden, plan.source_tables(source.name)],
    )
    _hide_quotes(session, plan, source)
    for table in (*RECORD_TABLES, "private.waiting_records") if hidden else ():
        session.execute(
            f"UPDATE {table} SET {without_values(table)}"
            ' WHERE source = ? AND "column" IN ?::TEXT[] AND (value NOTNULL OR ?)',
            [source.name, hidden, bool(source.newly_private)],
        )
    if source.newly_private:
        # Each check that can run today writes them again.
        session.execute(
            "UPDATE private.finding_facts SET sites = NULL, effect = NULL"
            " WHERE finding_id IN (SELECT finding_id FROM finding_records WHERE source = ?)",
            [source.name],
        )


def _hide_quotes(session: Session, plan: StudyPlan, source: SourceResult) -> None:
    """A finding may quote the cells that it lists, though no setting names their column."""
    checks = (name for name in plan.checks if plan.source_of(name) == source.name)
    outliers = {f"{name}_outliers" for name in checks} & stored_tables(session)
    listed = (
        'SELECT finding_id FROM {} WHERE source = $1 AND "column" IN $2::TEXT[] AND value NOTNULL'
    )
    quoting = " UNION ".join(map(listed.format, ("finding_records", "private.waiting_records")))
    for table in ("findings", *outliers) if source.newly_private else ():
        session.execute(
            f"UPDATE {quoted(table)} SET explanation = $3 WHERE finding_id IN ({quoting})",
            [source.name, sorted(source.newly_private), DETAILS_WITHHELD],
        )


def write_check(session: Session, check: EvaluatedCheck, source: SourceResult) -> None:
    """Store a check's new result, and what its findings need in order to be advanced."""
    name, result = check.name, check.result
    keep_outcome(session, name, check)
    if result is None:
        return
    number, ids = lasting_ids(session, name, result.findings, result.records)
    frames, existing = check_frames(name, result), stored_tables(session)
    frames[f"{name}_outliers"] = result.findings.assign(finding_id=ids.array)
    for table, frame in frames.items():
        if result.assessed or table not in existing:
            _write(session, table, frame)
    keep_plots(session, name, check.plots)
    records = result.records.drop(columns="position")
    records = records.assign(
        finding_id=records["finding_id"].map(ids),
        value=records["value"].mask(records["column"].isin(source.withheld)),
        source=source.name,
    )
    for table, rows in {
        "private.waiting_records": records,
        "private.waiting_unassessed": result.unassessed.drop(columns="reason"),
        "private.waiting_scores": result._trend,
        "private.flagged_rows": flagged_rows(check.check, result),
    }.items():
        session.rewrite(table, "check_name", name, rows)
    session.execute(
        "DELETE FROM private.finding_facts"
        f" WHERE finding_id IN (SELECT finding_id FROM {quoted(f'{name}_outliers')}) AND ?",
        [result.assessed],
    )
    plots = pd.Series(result._finding_plots, dtype="str").reindex(ids.index)
    facts = pd.DataFrame({"finding_id": ids.array, "target": number, "plot": plots.array})
    more = check.facts.reindex(ids.index).reset_index(drop=True)
    session.append("private.finding_facts", facts.join(more.dropna(axis=1, how="all")))


def _write(
    session: Session,
    name: str,
    frame: pd.DataFrame,
    withheld: Collection[str] = (),
    redact: bool = False,
) -> None:
    session.replace(name, frame)
    session.execute("DELETE FROM private.tables WHERE name = ?", [name])
    session.execute("INSERT INTO private.tables VALUES (?, ?, ?)", [name, sorted(withheld), redact])


def shareable_tables(session: Session) -> dict[str, tuple[str, list[object]]]:
    """For each data table, a query and its parameters that leave out identifying columns."""
    queries: dict[str, tuple[str, list[object]]] = {}
    for name, withheld, redact in session.execute("FROM private.tables ORDER BY name").fetchall():
        shown = "COLUMNS(lambda name: NOT list_contains(?::TEXT[], name))"
        if redact:
            shown = '* REPLACE (if(list_contains(?::TEXT[], "column"), NULL, value) AS value)'
        queries[name] = f"SELECT {shown} FROM {quoted(name)}", [withheld]
    return queries
