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
from ...assets.store.database import Store
from ...assets.store.reviews import Reviewer, share_decisions
from ...assets.store.stored_study import stored_study
from ...checks.wording import counted
from .sheets import COLUMNS

_READ = [*CELL, "answer", "comment"]
_NEEDED = (COLUMNS["answer"], COLUMNS["finding_id"])
_LONGEST_COMMENT = 4000
_REASONS = {
    "unknown answer": f"the Answer is none of {', '.join(ANSWERS)}. Other text belongs in Comment",
    "no answer": "it has a Comment but no Answer",
    "no finding": "it belongs to no finding. A rules check makes a finding of each violation",
    "unknown finding": "the study has no such finding, as after a participant was erased",
    "changed": "the record or its value has changed since the sheet was written",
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
            f"{name}: this is no sheet for a site, as it lacks the columns Answer and Finding. "
            "Give a workbook that `studyqc export --by` wrote. Nothing was imported."
        )
    cells = {
        column: export.columns[place].to_pylist()
        for column in _READ
        if (place := places.get(COLUMNS[column].casefold())) is not None
    }
    rows = pd.DataFrame(cells).reindex(columns=_READ).astype("str")
    rows = rows.assign(file=name, row=export.rows)
    rows["finding_id"] = rows["finding_id"].str.findall(r"[^\s,]+")
    return rows.explode("finding_id", ignore_index=True).astype({"finding_id": "str"})


def import_answers(store: Store, sheets: Sequence[pd.DataFrame], by: Reviewer) -> Imported:
    rows = pd.concat(sheets, ignore_index=True)
    typed = rows["answer"].str.split().str.join(" ").astype("str").replace("", None)
    rows["answer"] = typed.str.casefold().map({a.casefold(): a for a in ANSWERS}).astype("str")
    rows["comment"] = rows["comment"].str.strip().str[:_LONGEST_COMMENT].replace("", None)
    with store.session() as session:
        is_known = rows["finding_id"].isin(session.column("SELECT finding_id FROM findings"))
        if not is_known.any() and rows["finding_id"].notna().any():
            raise DataError(
                f"{rows['file'].iloc[0]}: none of its findings is one of the study {store.name}. "
                "Check that the sheet is of this study. Nothing was imported."
            )
        fates = pd.Series("", rows.index).case_when(
            [
                (typed.isna() & rows["comment"].isna(), "blank"),
                (typed.isna(), "no answer"),
                (rows["answer"].isna(), "unknown answer"),
                (rows["finding_id"].isna(), "no finding"),
                (~is_known, "unknown finding"),
            ]
        )
        taken = take_answers(
            session, stored_study(session, store.name), rows[fates == ""][_READ], by
        )
    fates.update(taken.fates)
    rows = rows.assign(fate=fates)
    counts = rows.drop_duplicates(["file", "row", "fate"])["fate"].value_counts().to_dict()
    warnings = share_decisions(store) if counts.get("stored") else []
    return Imported(_summary(counts, len(taken.dismissed)), list(_not_applied(rows)), warnings)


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
