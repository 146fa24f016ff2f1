"""What has become of the values that findings were about."""

from collections.abc import Collection
from dataclasses import asdict

import numpy as np
import pandas as pd

from ...checks.context import FILE, ROW
from ...checks.frames import cell_texts, identify
from ..privacy.row_names import row_names
from ..source_result import SourceResult
from .database import Session, table_columns
from .history import Stamp

CORRECTED, EMPTIED, REMOVED = "corrected", "emptied", "removed"


def record_changed_values(session: Session, stamp: Stamp, check: str) -> None:
    """Of findings that are still flagged. Call it before their records are replaced."""
    session.execute(
        f"""
        INSERT INTO history.corrections SELECT DISTINCT ?, ?, finding_id, today.source, key,
            "column", '{CORRECTED}', earlier.value, today.value
        FROM private.waiting_records today
        JOIN finding_records earlier USING (finding_id, key, "column")
        SEMI JOIN (SELECT finding_id FROM findings WHERE status != 'resolved') USING (finding_id)
        WHERE check_name = ? AND today.value != earlier.value
        AND (try_cast(today.value AS DOUBLE) = try_cast(earlier.value AS DOUBLE)) IS NOT TRUE
        AND NOT EXISTS ( -- Rows that share a key list one cell with several values.
            FROM private.waiting_records same WHERE same.finding_id = earlier.finding_id
            AND same.key = earlier.key AND same."column" = earlier."column"
            AND same.value = earlier.value
        )
        """,
        [stamp.run_id, stamp.run_at, check],
    )


def record_corrections(
    session: Session, stamp: Stamp, source: SourceResult, resolved: Collection[str]
) -> None:
    """Looks up the records of findings that have closed in today's table."""
    stored = set(table_columns(session, source.name))
    if not (resolved and stored >= set(source.key)):
        return
    cells = session.frame(
        'SELECT DISTINCT finding_id, key, "column", value FROM finding_records'
        " WHERE key NOTNULL AND finding_id IN (SELECT unnest(?::TEXT[]))"
        " ORDER BY ALL",
        list(resolved),
    ).assign(source=source.name)
    if cells.empty:
        return
    columns = (stored & set(cells["column"])) - source.withheld
    frame = session.select(source.name, dict.fromkeys([*source.key, *columns, FILE, ROW]))
    frame = frame.astype({name: source.dtypes[name] for name in frame})
    (secret,) = session.column("FROM private.secret")
    names = identify(pd.DataFrame(index=row_names(frame, source, secret)), None).names()
    places = pd.Series(np.arange(len(frame)), names)
    cells["position"] = cells["key"].map(places[~names.duplicated()])
    changes = [cells[cells["position"].isna()].assign(change=REMOVED)]
    present = cells[cells["position"].notna() & cells["column"].isin(columns)]
    for name, own in present.groupby("column"):
        changes.append(_changed(session, source.name, str(name), frame, own))
    found = pd.concat(changes).drop(columns="position")
    session.append("history.corrections", found.assign(**asdict(stamp)))


def _changed(
    session: Session, source: str, column: str, frame: pd.DataFrame, cells: pd.DataFrame
) -> pd.DataFrame:
    """A finding quotes a value as it was read or as the export writes it, so either may match."""
    positions = cells["position"].to_numpy(dtype=np.int64)
    typed = written = pd.Series(cell_texts(frame[column], positions), cells.index)
    if column in table_columns(session, raw := f"{source}_raw"):
        exported = session.select(raw, (FILE, ROW, column)).drop_duplicates([FILE, ROW])
        own = frame.iloc[positions][[FILE, ROW]].astype({FILE: "str"})
        own = own.merge(exported.astype({FILE: "str"}), how="left")[column]
        written = own.astype("str").set_axis(cells.index).fillna(typed)
    was = cells["value"].fillna("").str.strip()
    changed = (was != typed.fillna("").str.strip()) & (was != written.fillna("").str.strip())
    change = np.where(typed.isna(), EMPTIED, CORRECTED)
    return cells.assign(change=change, new_value=written)[changed]
