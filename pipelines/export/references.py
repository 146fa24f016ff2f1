"""A row's Reference in a site's sheet: its study, its sheet, and where needed a mark of its row.

A key and a value say what an answer is about. Without a key, or with a withheld value, only the
mark shows that the row is still the one that the site looked at.
"""

import pandas as pd

from ...assets.store.database import Session, quoted, table_columns
from ...assets.store.outcomes import stored_sources
from ...assets.store.stored_study import StoredStudy
from ...checks.context import FILE, ROW

PATTERN = r"^\s*(?P<study>\w+)/(?P<sheet>[0-9a-f]{8})/?(?P<mark>[0-9a-f]*)\s*$"


def references(study: str, sheet: str, marks: pd.Series) -> pd.Series:
    return (f"{study}/{sheet}/" + marks).str.removesuffix("/")


def row_marks(session: Session, study: StoredStudy, records: pd.DataFrame) -> pd.Series:
    """For rows with a `source`, `column`, `file` and `row`. Empty where none is needed."""
    marks = pd.Series("", records.index, dtype="str")
    for name, source in stored_sources(session, study.sources).items():
        is_needed = records["column"].isin(source.withheld) | (not source.key)
        own = records[(records["source"] == name) & is_needed & records["row"].notna()]
        if len(own) and len(table_columns(session, raw := f"{name}_raw")) > 2:
            cells = f"concat_ws(chr(31), ?, *COLUMNS(* EXCLUDE ({FILE}, {ROW})))"
            found = session.frame(
                f"SELECT {FILE}::TEXT, {ROW}, left(md5({cells}), 8)"
                f" FROM {quoted(raw)} WHERE {ROW} IN (SELECT unnest(?::BIGINT[]))",
                *session.column("FROM private.secret"),
                own["row"].astype("int64").unique().tolist(),
            ).set_axis(["file", "row", "mark"], axis=1)
            found = own[["file", "row"]].merge(found.drop_duplicates(["file", "row"]), how="left")
            marks[own.index] = found["mark"].fillna("").array
    return marks
