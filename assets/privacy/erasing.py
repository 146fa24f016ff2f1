"""Erases a participant from the store, and leaves no trace of them in its file."""

import shutil
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd

from ...checks.context import FILE, ROW
from ..files import replacing
from ..store.activity import ACTIVITY_TABLES
from ..store.database import STORE_BLOCK, Session, Store, attach, connect, quoted
from ..store.outcomes import keep_outcome, stored_state
from ..store.record_tables import AUDIT_TABLES, RECORD_TABLES, without_values
from ..store.tables import keep_only, stored_tables
from ..study_plan import StudyPlan
from .forgotten import erased_names
from .mentions import ERASED, Mentions, drop_details, has_letters
from .traces import SourceTraces, Traces

_NOTES = {"findings": "review_note", "history.reviews": "review_note", "history.answers": "comment"}
_FREE_TEXT = {
    "findings": ("explanation",),
    "finding_records": ("file", "link"),
    "history.answers": ("value",),
    "history.corrections": ("value", "new_value"),
    "history.runs": ("problems", "settings"),
    "history.inputs": ("file",),
    "history.checks": ("verdict", "summary"),
    "history.alerts": ("body",),
}


def erase(
    session: Session, plan: StudyPlan, traces: Traces, by: str, in_notes: Collection[str]
) -> None:
    """In the notes of the findings `in_notes`, a doubtful number does mean the participant."""
    before = stored_state(session, plan)
    _keep_out(session, plan, traces, before.secret)
    for name, source in before.sources.items():
        lost = 0
        if own := traces.sources.get(name):
            _erase_rows(session, plan, name, own)
            lost = max(map(len, own.places.values()), default=0)
        source = replace(source, size=source.size - lost, largest_size=source.largest_size - lost)
        keep_outcome(session, name, replace(source.without_attempt(), disguised={}))
    _erase_findings(session, traces)
    # Scores, plots and warnings may name anyone, and the next run makes them again.
    tables = [table for name in plan.sources for table in plan.source_tables(name)]
    keep_only(session, tables, list(plan.sources), [])
    for table in ACTIVITY_TABLES:
        session.execute(f"DELETE FROM {table}")
    session.execute("UPDATE private.finding_facts SET effect = NULL")
    _erase_mentions(session, traces, in_notes)
    counts = [traces.rows, len(traces.findings)]
    session.execute(
        "INSERT INTO history.erasures VALUES (?, ?, ?, ?)", [datetime.now(UTC), by, *counts]
    )


def _keep_out(session: Session, plan: StudyPlan, traces: Traces, secret: str) -> None:
    rows = [
        {"source": name, "columns": list(columns), "pseudonym": each}
        for name, source in traces.sources.items()
        for columns, values in source.marks.items()
        for each in erased_names(sorted(values), secret)
    ]
    session.append("private.forgotten", rows)
    # Every present source is marked as settled, so that only one added later inherits these.
    session.execute(
        "INSERT INTO private.forgotten SELECT source, [], pseudonym"
        " FROM unnest(?::TEXT[]) s(source), unnest(?::TEXT[]) p(pseudonym)",
        [list(plan.sources), [row["pseudonym"] for row in rows]],
    )


def _erase_rows(session: Session, plan: StudyPlan, source: str, traces: SourceTraces) -> None:
    raw, clean, violations = plan.source_tables(source)
    nowhere = pd.DataFrame({"file": pd.Series(dtype="str"), "row": pd.Series(dtype="int64")})
    existing = stored_tables(session)
    for table in existing & {raw, clean}:
        with session.holding("_rows", traces.places.get(table, nowhere)):
            session.execute(
                f"DELETE FROM {quoted(table)} WHERE ({FILE}, {ROW})"
                ' IN (SELECT (file, "row") FROM temp._rows)'
            )
    if violations in existing:
        # The next reading lists them again, and a row that could not be read belongs to no one.
        session.execute(f"DELETE FROM {quoted(violations)}")
    if raw in existing and raw not in traces.places:
        session.execute(f"DELETE FROM {quoted(raw)}")


def _erase_findings(session: Session, traces: Traces) -> None:
    with session.holding("_records", traces.records.astype("str")):
        for table in RECORD_TABLES:
            session.execute(
                f"DELETE FROM {table}"
                " WHERE (finding_id, key) IN (SELECT (finding_id, key) FROM temp._records)"
            )
    # The next run lists the records of the open findings anew.
    session.execute(
        "UPDATE finding_records SET value = NULL, date = NULL, link = NULL"
        " WHERE finding_id IN ?::TEXT[]",
        [sorted(traces.untraceable_records)],
    )
    with session.holding("_unknown", traces.unknown_records.astype("str")):
        for table in AUDIT_TABLES:
            session.execute(
                f"UPDATE {table} SET {without_values(table)}"
                " WHERE (finding_id, key) IN (SELECT (finding_id, key) FROM temp._unknown)"
            )
    for table in (
        "findings",
        *RECORD_TABLES,
        "history.events",
        "history.reviews",
        "private.finding_facts",
    ):
        session.execute(
            f"DELETE FROM {table} WHERE finding_id IN ?::TEXT[]", [sorted(traces.findings)]
        )
    blurred = [sorted(traces.untraceable)]
    for table, more in (
        ("findings", f", statistic = NULL, occasion = NULL, explanation = '{ERASED}'"),
        ("history.events", ""),
        ("history.reviews", ""),
    ):
        session.execute(
            f"UPDATE {table} SET value = NULL{more} WHERE finding_id IN ?::TEXT[]", blurred
        )


def _erase_mentions(session: Session, traces: Traces, in_notes: Collection[str]) -> None:
    drop_details(session)
    session.execute("DELETE FROM private.part_sent")
    for mentions in traces.mentions:
        for table, columns in _FREE_TEXT.items():
            # A bare number in the product's own sentences is a count, not a participant.
            for column in columns if has_letters(mentions.identifier) else ():
                _rewrite(session, table, column, mentions)
        for table, column in _NOTES.items():
            _rewrite(session, table, column, mentions)
            if in_notes:
                _rewrite(session, table, column, mentions, in_notes)


def _rewrite(
    session: Session, table: str, column: str, mentions: Mentions, decided: Collection[str] = ()
) -> None:
    """With `decided`, only in these findings, and doubtful mentions too."""
    query = f"SELECT DISTINCT {column} FROM {table} WHERE contains(lower({column}), lower(?))"
    if not (old := session.column(query, mentions.identifier)):
        return
    new = [mentions.erased_from(text, doubtful_too=bool(decided)) for text in old]
    update = f"UPDATE {table} SET {column} = new FROM temp._texts WHERE {column} = old"
    with session.holding("_texts", pd.DataFrame({"old": old, "new": new})):
        if decided:
            session.execute(f"{update} AND finding_id IN ?::TEXT[]", [list(decided)])
        else:
            session.execute(update)


def doubtful_notes(session: Session, traces: Traces) -> list[tuple[str, str]]:
    """Each note in which a number may mean the participant, with its finding's id."""
    query = " UNION ".join(
        f"SELECT finding_id, {column} FROM {table} WHERE {column} != ''"
        for table, column in _NOTES.items()
    )
    return [
        (finding_id, note)
        for finding_id, note in sorted(session.execute(query).fetchall())
        if any(mentions.is_doubtful(note) for mentions in traces.mentions)
    ]


def rewrite_file(store: Store) -> None:
    """Deleted rows stay in a database's free blocks, so copy what is left, and drop the backups."""
    with store.lock("store"):
        with replacing(store.path) as draft, connect(store.path) as connection:
            attach(connection, draft, "copy", f", BLOCK_SIZE {STORE_BLOCK}")
            connection.execute("COPY FROM DATABASE store TO copy; CHECKPOINT copy; DETACH copy")
            connection.execute("CHECKPOINT")
        for folder in (path for path in store.folder.iterdir() if path.is_dir()):
            shutil.rmtree(folder)
        for leftover in (*store.folder.glob("*draft*"), *store.out.glob(f".{store.name}.*draft*")):
            leftover.unlink()
