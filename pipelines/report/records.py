"""The rows behind findings, as a page or a sheet shows them."""

from collections.abc import Sequence

import pandas as pd

from ...assets.store.database import Session, quoted
from ...assets.store.outcomes import stored_checks, stored_sources
from ...assets.store.stored_study import StoredStudy
from ...assets.store.tables import shareable_tables
from ...assets.study_plan import OWN_SUBJECTS
from ...checks.context import FILE, ROW

HEADINGS = {
    "key": "Record",
    "participant": "Participant",
    "pair": "Pair",
    "date": "Date",
    "column": "Column",
    "value": "Value",
    "file": "File",
    "row": "Row",
    "link": "Link",
    "answer": "Answer",
    "comment": "Comment",
}


def records_of(
    session: Session, ids: Sequence[str], size: int | None = None, skip: int = 0
) -> pd.DataFrame:
    """Up to `size` records of each finding, each with the `total` that its finding has.

    They are in their check's order, which only `rowid` keeps: update such rows in place.
    """
    last = "total" if size is None else f"{skip + size:d}"
    return session.frame(
        f"""
        SELECT *, count(*) OVER (PARTITION BY finding_id) AS total
        FROM finding_records WHERE finding_id IN (SELECT unnest(?::TEXT[]))
        QUALIFY row_number() OVER (PARTITION BY finding_id ORDER BY rowid)
            BETWEEN {skip + 1:d} AND {last}
        ORDER BY rowid
        """,
        list(ids),
    )


def shareable_columns(session: Session, source: str) -> list[str]:
    """The columns of a source's table that are not withheld."""
    query, values = shareable_tables(session).get(source, ("", []))
    return list(session.frame(f"{query} LIMIT 0", *values).columns) if query else []


def source_cells(
    session: Session, source: str, columns: Sequence[str], rows: pd.DataFrame
) -> pd.DataFrame:
    """These shareable columns as text, for `rows` with their `file` and `row`, in their order."""
    query, values = shareable_tables(session)[source]
    cells = ", ".join(f"{quoted(name)}::TEXT AS {quoted(name)}" for name in columns)
    found = session.frame(
        f"SELECT {FILE}, {ROW}, {cells} FROM ({query}) WHERE {ROW} IN (SELECT unnest(?::BIGINT[]))",
        *values,
        rows["row"].unique().tolist(),
    )
    found = found.drop_duplicates([FILE, ROW]).set_index([FILE, ROW])
    return found.reindex(pd.MultiIndex.from_frame(rows[["file", "row"]])).set_axis(rows.index)


def participants(
    session: Session, study: StoredStudy, check: str, rows: pd.DataFrame
) -> pd.Series | None:
    """Whose rows these are, where the records' own keys do not say."""
    named, source = study.columns(check, *OWN_SUBJECTS), study.source_of(check)
    if rows.empty or set(named) <= set(study.sources[source].get("key") or ()):
        return None
    if not set(named) <= set(shareable_columns(session, source)):
        return None
    return source_cells(session, source, named, rows).fillna("").agg("/".join, axis=1)


def of_todays_table(session: Session, study: StoredStudy, ids: Sequence[str]) -> set[str]:
    """The findings whose row numbers refer to the source's table as it is stored.

    A finding that could not be judged again keeps the rows of an earlier export, where the same
    number may be someone else's record.
    """
    sources, outcomes = stored_sources(session, study.sources), stored_checks(session)
    current = [
        outcomes[check].fingerprint
        for check in study.checks
        if check in outcomes and (version := sources[study.source_of(check)].version)
        if outcomes[check].table_version == version
    ]
    return set(
        session.column(
            """
            SELECT finding_id FROM findings JOIN (
                SELECT check_name, arg_max(run_at, rowid) AS last_seen FROM history.checks
                GROUP BY check_name HAVING list_contains(?::TEXT[], arg_max(fingerprint, rowid))
            ) USING (check_name, last_seen)
            WHERE finding_id IN (SELECT unnest(?::TEXT[]))
            """,
            current,
            list(ids),
        )
    )
