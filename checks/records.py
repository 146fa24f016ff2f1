"""Links each finding to the rows that a person should look at."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..detectors.arrays import Ints
from .context import FILE, ROW
from .frames import cell_texts, identify
from .roles import ColumnUse, Role, columns_in
from .tables import Table

RECORDS = Table(
    "The rows behind each finding.",
    {
        "finding_id": "str",
        "key": "str",
        "date": "str",
        "column": "str",
        "value": "str",
        "file": "str",
        "row": "Int64",
        "pair": "Int64",
        "position": "int64",
    },
)


def flag_records(flags: pd.DataFrame) -> pd.DataFrame:
    """`Assessment.records`, from the flags' own `position` and `column`."""
    links = flags[["position"]].assign(column=flags.get("column"))
    if links["position"].dtype == object:
        return rows_of_each(links["position"], links["column"])
    return links.assign(flag=np.arange(len(links)))


def rows_of_each(
    positions: Iterable[Ints | int], columns: Iterable[Sequence[str] | str | None]
) -> pd.DataFrame:
    """For `Assessment.records`, from each flag's rows, and one column to show or one for each."""
    rows = [np.array(own, dtype=np.int64, ndmin=1) for own in positions]
    flag = np.repeat(np.arange(len(rows)), [len(own) for own in rows]).astype(np.int64)
    shown = [np.full(len(own), name, dtype=object) for own, name in zip(rows, columns, strict=True)]
    return pd.DataFrame(
        {
            "flag": flag,
            "position": np.concatenate([np.empty(0, dtype=np.int64), *rows]),
            "column": pd.array(np.concatenate([np.empty(0, dtype=object), *shown]), dtype="str"),
        }
    )


def record_table(
    links: pd.DataFrame | None, ids: pd.Series, frame: pd.DataFrame, uses: Sequence[ColumnUse]
) -> pd.DataFrame:
    """Complete `Assessment.records` with what lets a person find each row."""
    if links is None or links.empty:
        return RECORDS.empty()
    links = links.sort_values("flag", kind="stable")
    positions = links["position"].to_numpy(dtype=np.int64)
    shown = links["column"].astype("str").to_numpy()
    values = np.full(len(links), None, dtype=object)
    for name in () if "value" in links else pd.Series(shown).dropna().unique():
        values[shown == name] = cell_texts(frame[name], positions[shown == name])
    dates = columns_in(uses, Role.TIME)
    records = RECORDS.conform(
        pd.DataFrame(
            {
                "finding_id": ids.array.take(links["flag"].to_numpy(dtype=np.int64)),
                "key": identify(pd.DataFrame(index=frame.index[positions]), None).names(),
                "date": cell_texts(frame[dates[0]], positions) if dates else None,
                "column": shown,
                "value": values,
                "file": frame[FILE].array.take(positions) if FILE in frame else None,
                "row": frame[ROW].array.take(positions) if ROW in frame else None,
                "pair": links["pair"].array if "pair" in links else None,
                "position": positions,
            }
        )
    )
    if "value" not in links:
        return records
    own = links.reset_index(drop=True).reindex(columns=["value", "key", "file", "row"])
    own = own.astype(records.dtypes[own.columns])
    places = {name: records[name].mask(positions < 0, own[name]) for name in ("key", "file", "row")}
    return records.assign(value=own["value"], **places)


def with_places(findings: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """A finding on a single row ends with that row's file and number."""
    alone = records.drop_duplicates(["finding_id", "position", "row"])
    alone = alone.drop_duplicates("finding_id", keep=False).dropna(subset=["file", "row"])
    if alone.empty:
        return findings
    places = " See " + alone["file"] + ", row " + alone["row"].astype("str") + "."
    place = findings["finding_id"].map(places.set_axis(alone["finding_id"])).fillna("")
    return findings.assign(explanation=findings["explanation"] + place)
