"""Renames rows in findings and checks' tables when a source's key is withheld, or no longer is."""

import pandas as pd

from ...checks.context import FILE, ROW
from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.frames import identify
from ..source_result import SourceResult
from ..store.database import Session, quoted, table_columns
from ..store.outcomes import StoredState
from ..store.record_tables import AUDIT_TABLES, EVERY_RECORD, RECORD_TABLES
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .row_names import by_key, pseudonyms, spelled

_ANY_RECORD = f"measure != '{STEP}'"
# Gives findings the subjects of `temp._names`. A sentence names its record once, before any value
# that could look the same.
RENAMING = (
    "SET subject = new, explanation = regexp_replace(explanation,"
    r" '(^|\s)' || regexp_escape(old) || '(\W|$)', '\1' || replace(new, '\', '\\') || '\2')"
    " FROM temp._names WHERE subject = old"
)


def rename_rows(
    session: Session, plan: StudyPlan, source: SourceResult, before: StoredState
) -> None:
    """Call it while the source's earlier table is still stored."""
    earlier = before.sources[source.name]
    key = earlier.key if earlier.version else source.key
    was_hidden, is_hidden = (not state.withheld.isdisjoint(key) for state in (earlier, source))
    # Format 1 named the rows of a withheld key by their place, which moves with every export.
    by_place = was_hidden and not earlier.version
    is_stored = set(key) <= set(table_columns(session, source.name))
    if (was_hidden == is_hidden and not by_place) or not is_stored:
        return
    frame = session.select(source.name, (*key, FILE, ROW))
    frame = frame.astype({name: earlier.dtypes[name] for name in key if earlier.version})
    keys = by_key(frame, key)
    plain, hidden = spelled(keys), pseudonyms(keys, before.secret).tolist()
    names = pd.DataFrame(
        {"old": hidden if was_hidden else plain, "new": hidden if is_hidden else plain}
    )
    if by_place:
        names = pd.concat([names.assign(old=old) for old in _places(frame)]).drop_duplicates("old")
    elif is_hidden:
        names = pd.concat([names, _departed(session, plan, source.name, plain, before.secret)])
    with session.holding("_names", names):
        for name in plan.checks:
            if plan.source_of(name) == source.name:
                _rename_in_check(session, plan, name, only_open=by_place)
        for table in RECORD_TABLES:
            link = ", link = NULL" * (table not in AUDIT_TABLES)
            session.execute(
                f"UPDATE {table} SET key = new{link} FROM temp._names"
                " WHERE key = old AND source = ?",
                [source.name],
            )
        for table in _tables_with_keys(session, plan, source.name):
            session.execute(f"UPDATE {table} SET key = new FROM temp._names WHERE key = old")


def _tables_with_keys(session: Session, plan: StudyPlan, source: str) -> list[str]:
    """The checks' tables that name rows, quoted. They stay while their check cannot run."""
    checks = (name for name in plan.checks if plan.source_of(name) == source)
    tables = (table for name in checks for table in plan.check_tables(name))
    query = "SELECT 1 FROM duckdb_columns() WHERE table_name = ? AND column_name = 'key'"
    return [quoted(t) for t in tables if session.column(f"{query} AND data_type = 'VARCHAR'", t)]


def _places(frame: pd.DataFrame) -> list[list[str]]:
    """Each row's name by place, for each number of folders that its short file name may hold."""
    parts = frame[FILE].str.split("/")
    return [
        spelled(pd.MultiIndex.from_arrays([parts.str[-depth:].str.join("/"), frame[ROW]]))
        for depth in range(1, int(parts.str.len().max()) + 1)
    ]


def _departed(
    session: Session, plan: StudyPlan, source: str, present: list[str], secret: str
) -> pd.DataFrame:
    """Keys that only old findings and old tables still hold."""
    keys = set(session.column(f"SELECT key FROM ({EVERY_RECORD}) WHERE source = ?", source))
    for table in _tables_with_keys(session, plan, source):
        keys |= set(session.column(f"SELECT DISTINCT key FROM {table}"))
    for name in plan.checks:
        if plan.source_of(name) == source and (condition := _named_by_key(plan, name)):
            query = f"SELECT DISTINCT subject FROM findings WHERE check_name = ? AND {condition}"
            keys |= set(session.column(query, name))
    old = identify(pd.DataFrame(index=sorted(keys - {None, *present})), None).labels
    return pd.DataFrame({"old": old, "new": pseudonyms(old, secret)})


def _named_by_key(plan: StudyPlan, name: str) -> str | None:
    """An SQL condition for the check's findings whose subject is a row's name."""
    check = plan.checks[name]
    if check.subjects_are_staff:
        return f"measure = '{ENTRY_ERROR}'"
    return None if check.columns_in(*OWN_SUBJECTS) else _ANY_RECORD


def _rename_in_check(session: Session, plan: StudyPlan, name: str, only_open: bool) -> None:
    condition = _named_by_key(plan, name)
    if condition is None:
        return
    change = f"{RENAMING} AND check_name = ? AND {condition}"
    # A resolved finding's place belongs to an export that is gone.
    still = " AND status != 'resolved'" if only_open else ""
    session.execute(f"UPDATE findings {change}{still}", [name])
    for table in plan.checks[name].all_tables() if condition == _ANY_RECORD else ():
        if "subject" in table_columns(session, f"{name}_{table}"):
            session.execute(
                f"UPDATE {quoted(f'{name}_{table}')} SET subject = new FROM temp._names"
                " WHERE subject = old"
            )
    if table_columns(session, f"{name}_outliers"):
        session.execute(f"UPDATE {quoted(f'{name}_outliers')} {change}", [name])
