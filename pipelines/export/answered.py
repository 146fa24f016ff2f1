"""Reads the sheets that come back from the sites."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...assets.sources.errors import DataError
from ...assets.sources.formats import read_export
from ...assets.sources.formats.export import Request
from ...assets.sources.reading.headers import Wanted
from ...assets.sources.settings import Source
from ...assets.store.answers import ANSWERS, CELL, take_answers
from ...assets.store.database import Session, Store
from ...assets.store.reviews import Reviewer, share_decisions
from ...assets.store.stored_study import StoredStudy, stored_study
from ...checks.wording import counted
from ..report.records import records_of
from .references import PATTERN, row_marks
from .sheets import COLUMNS

_READ = [*CELL, "answer", "comment", "reference"]
_NEEDED = (COLUMNS["answer"], COLUMNS["finding_id"], COLUMNS["reference"])
_LONGEST_COMMENT = 4000
_REASONS = {
    "unknown answer": f"the Answer is none of {', '.join(ANSWERS)}. Other text belongs in Comment",
    "no answer": "it has a Comment but no Answer",
    "no reference": "its Reference has been changed",
    "no finding": "it belongs to no finding. A rules check makes a finding of each violation",
    "unknown finding": "the study has no such finding, as after a participant was erased",
    "changed": "the record, its value or the column's name has changed since the sheet was written",
}


@dataclass(frozen=True)
class Imported:
    summary: str
    not_applied: list[str]  # a sentence for each row
    warnings: list[str]


def read_sheet(path: Path, name: str) -> pd.DataFrame:
    """A row for each finding of each row, with the sheet's `file` and `row`."""
    try:
        export = read_export(Request(path, name, Source(path=name), Wanted(_NEEDED, ())))
    except DataError as error:
        raise DataError(f"{error} Nothing was imported.") from None
    # The first column has the name of --by, which may be one of the others.
    places = {heading.strip().casefold(): place for place, heading in enumerate(export.names)}
    if any(heading.casefold() not in places for heading in _NEEDED):
        raise DataError(
            f"{name}: this is no sheet for a site, as it lacks Answer, Finding or Reference. "
            "Give a workbook that `studyqc export --by` wrote. Nothing was imported."
        )
    cells = {
        column: export.columns[place].to_pylist()
        for column in _READ
        if (place := places.get(COLUMNS[column].casefold())) is not None
    }
    rows = pd.DataFrame(cells).reindex(columns=_READ).astype("str")
    rows = rows.assign(key=rows["key"].str.strip(), column=rows["column"].str.strip())
    rows = rows.join(rows["reference"].str.extract(PATTERN)).assign(file=name, row=export.rows)
    if rows["study"].nunique() != 1:
        raise DataError(
            f"{name}: its column Reference names no study, or several. Give a workbook that "
            "`studyqc export --by` wrote. Nothing was imported."
        )
    rows["finding_id"] = rows["finding_id"].str.findall(r"[^\s,]+")
    return rows.explode("finding_id", ignore_index=True).astype({"finding_id": "str"})


def import_answers(store: Store, sheets: Sequence[pd.DataFrame], by: Reviewer) -> Imported:
    rows = pd.concat(sheets, ignore_index=True)
    typed = rows["answer"].str.split().str.join(" ").astype("str").replace("", None)
    rows["answer"] = typed.str.casefold().map({a.casefold(): a for a in ANSWERS}).astype("str")
    rows["comment"] = rows["comment"].str.strip().str[:_LONGEST_COMMENT].replace("", None)
    for file, study in rows[["file", "study"]].dropna().drop_duplicates().to_numpy():
        if study != store.name:
            raise DataError(
                f"{file}: this sheet is of the study {study}, not {store.name}. "
                "Nothing was imported."
            )
    with store.session() as session:
        study = stored_study(session, store.name)
        rows["value"] = _as_stored(session, rows)
        is_known = rows["finding_id"].isin(session.column("SELECT finding_id FROM findings"))
        fates = pd.Series("", rows.index).case_when(
            [
                (typed.isna() & rows["comment"].isna(), "blank"),
                (typed.isna(), "no answer"),
                (rows["answer"].isna(), "unknown answer"),
                (rows["finding_id"].isna(), "no finding"),
                (rows["sheet"].isna(), "no reference"),
                (~is_known, "unknown finding"),
                (_has_moved(session, study, rows), "changed"),
            ]
        )
        given = rows[fates == ""].drop_duplicates(CELL, keep="last")
        taken = take_answers(session, study, given[[*CELL, "answer", "comment", "sheet"]], by)
    fates.update(taken.fates)
    rows = rows.assign(fate=fates)
    counts = rows.drop_duplicates(["file", "row", "fate"])["fate"].value_counts().to_dict()
    warnings = share_decisions(store) if counts.get("stored") else []
    return Imported(_summary(counts, len(taken.dismissed)), list(_not_applied(rows)), warnings)


def _as_stored(session: Session, rows: pd.DataFrame) -> pd.Series:
    """Two findings that share a row may write its number as 712 and as 712.0."""
    place = ["finding_id", "key", "column"]
    stored = records_of(session, rows["finding_id"].dropna().unique().tolist())
    own = rows[place].merge(stored[CELL].drop_duplicates(place), how="left")["value"]
    numbers = (pd.to_numeric(values, errors="coerce") for values in (own, rows["value"]))
    is_same = (next(numbers) == next(numbers)) | (own.str.strip() == rows["value"].str.strip())
    return rows["value"].mask(is_same, own)


def _has_moved(session: Session, study: StoredStudy, rows: pd.DataFrame) -> pd.Series:
    """The row's mark is not that of the row to which its finding points today."""
    marked = rows["mark"].fillna("") != ""
    today = records_of(session, rows["finding_id"][marked].dropna().tolist())
    today["mark"] = row_marks(session, study, today)
    same, then = (each[[*CELL, "mark"]].fillna("") for each in (today, rows))
    return marked & ~pd.MultiIndex.from_frame(then).isin(pd.MultiIndex.from_frame(same))


def _summary(counts: Mapping[str, int], dismissed: int) -> str:
    new = counted(counts.get("stored", 0), "new answer")
    said = [f"{new}, {counted(dismissed, 'finding')} dismissed."]
    if known := counts.get("known"):
        said.append(f"{counted(known, 'answer was', 'answers were')} imported before.")
    if blank := counts.get("blank"):
        said.append(f"{counted(blank, 'row has', 'rows have')} no answer yet.")
    return " ".join(said)


def _not_applied(rows: pd.DataFrame) -> Iterator[str]:
    refused = rows[rows["fate"].isin(list(_REASONS))].drop_duplicates(["file", "row"])
    for file, row, fate in refused[["file", "row", "fate"]].to_numpy():
        yield f"{file}, row {row}: {_REASONS[fate]}."
