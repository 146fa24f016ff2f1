"""A workbook for each site or evaluator, with only their own records to re-check."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC
from itertools import count
from pathlib import Path
from secrets import token_hex

import pandas as pd

from ...assets.source_result import SourceResult
from ...assets.store.answers import ANSWERS, with_answers
from ...assets.store.database import Session, quoted
from ...assets.store.outcomes import stored_sources
from ...assets.store.stored_study import StoredStudy
from ...checks.errors import suggestion
from ..errors import UsageError
from ..report.records import (
    HEADINGS,
    of_todays_table,
    participants,
    records_of,
    shareable_columns,
    source_cells,
)
from .files import write_workbook
from .references import references, row_marks

COLUMNS = {
    **{name: heading for name, heading in HEADINGS.items() if name not in ("answer", "comment")},
    "explanation": "What to check",
    "waited": "Days waiting",
    "answer": "Answer",
    "comment": "Comment",
    "finding_id": "Finding",
    "reference": "Reference",
}
_LONGEST_NAME = 40


def records_to_recheck(
    session: Session, study: StoredStudy, findings: pd.DataFrame, violations: pd.DataFrame, by: str
) -> pd.DataFrame:
    """A row for each cell or record in these findings and violations, with its `owner` if known."""
    columns = {source: shareable_columns(session, source) for source in study.sources}
    sources = stored_sources(session, study.sources)
    _require_column(by, columns, sources.values())
    ids = findings["finding_id"].tolist()
    # A finding without records still needs someone's attention.
    rows = findings[["finding_id", "check_name", "explanation"]].assign(
        waited=(pd.Timestamp.now(UTC) - findings["first_seen"]).dt.days.clip(0)
    )
    rows = with_answers(session, rows.merge(records_of(session, ids), how="left"))
    rows = rows[rows["answer"].isna()]
    known = rows["finding_id"].isin(of_todays_table(session, study, ids))
    rows = rows.assign(known=known & rows["row"].notna())
    broken = violations.rename(columns={"message": "explanation"}).assign(check_name="")
    # A refused export's violations are not about the rows of the last good table.
    usable = [name for name, s in sources.items() if s.was_attempted and not s.problems]
    broken["known"] = broken["source"].isin(usable)
    rows = pd.concat([rows, broken], ignore_index=True).astype({"key": object})
    rows = rows.assign(owner=None, participant=None)
    for (source, check), own in rows[rows["known"]].groupby(["source", "check_name"]):
        if by in columns.get(source, ()):
            owners = source_cells(session, source, [by], own)[by]
            if owners.hasnans and by in shareable_columns(session, f"{source}_raw"):
                # A row that was set aside is only in the raw table. It may name a known owner.
                written = source_cells(session, f"{source}_raw", [by], own)[by]
                known_owners = session.column(
                    f"SELECT DISTINCT {quoted(by)}::TEXT FROM {quoted(source)}"
                )
                owners = owners.fillna(written.where(written.isin(known_owners)))
            rows.loc[own.index, "owner"] = owners
        if check:
            rows.loc[own.index, "participant"] = participants(session, study, check, own)
        else:
            rows.loc[own.index, "key"] = _keys(session, sources[source], own)
    rows["reference"] = references(study.name, token_hex(4), row_marks(session, study, rows))
    return _each_cell_once(rows)


def _keys(session: Session, source: SourceResult, rows: pd.DataFrame) -> pd.Series | None:
    """Site staff do not have the export, so a violation's file and row are not enough for them."""
    if not source.key or source.pseudonymous:
        return None
    parts = source_cells(session, source.name, source.key, rows).dropna(how="all")
    return pd.Series(map("/".join, parts.fillna("").to_numpy()), parts.index, dtype=object)


def _each_cell_once(rows: pd.DataFrame) -> pd.DataFrame:
    """Two checks often flag the same cells, and a site should be asked about each only once."""
    cell = ["source", "file", "row", "column", "pair"]
    known = rows[rows["known"]]
    shared = known[known.duplicated(cell, keep=False)]
    groups = shared.groupby(cell, dropna=False, sort=False).ngroup()
    for name, separator in (("explanation", "\n"), ("finding_id", ", ")):
        texts = shared[name].dropna()
        rows.loc[shared.index, name] = groups.map(texts.groupby(groups).agg(separator.join))
    return rows.drop(shared.index[groups.duplicated()])


def _require_column(
    by: str, columns: dict[str, list[str]], sources: Iterable[SourceResult]
) -> None:
    names = [name for own in columns.values() for name in own if not name.startswith("_")]
    if by in names:
        return
    if any(by in source.withheld for source in sources):
        raise UsageError(
            f"--by: the column '{by}' is withheld, and the files' names would give it away. "
            "Choose another column."
        )
    raise UsageError(f"--by: no source has a column '{by}'. {suggestion(by, dict.fromkeys(names))}")


def write_sheets(
    parent: Path, study: StoredStudy, by: str, rows: pd.DataFrame
) -> Iterator[tuple[Path, str | None, int]]:
    """Yields each workbook, its owner if it has one, and its number of rows."""
    for path, owner, own in _by_owner(parent, study, f"by_{_file_name(by)}", rows, rows["owner"]):
        table = own.reindex(columns=list(COLUMNS)).dropna(axis=1, how="all")
        table = table.assign(answer=None, comment=None, finding_id=own["finding_id"])
        table = table[[column for column in COLUMNS if column in table]].rename(columns=COLUMNS)
        if owner is not None:
            table.insert(0, by, owner, allow_duplicates=True)
        write_workbook(
            path, {"Records to re-check": table}, ("What to check", "Comment"), {"Answer": ANSWERS}
        )
        yield path, owner, len(table)


def write_recheck_lists(
    parent: Path, study: StoredStudy, by: str | None, rows: pd.DataFrame
) -> Iterator[tuple[Path, int]]:
    owners = rows[by] if by else pd.Series("recheck", rows.index)
    for path, _, own in _by_owner(parent, study, "recheck", rows, owners):
        write_workbook(path, {"Records to visit again": own})
        yield path, len(own)


def _by_owner(
    parent: Path, study: StoredStudy, title: str, rows: pd.DataFrame, owners: pd.Series
) -> Iterator[tuple[Path, str | None, pd.DataFrame]]:
    """Each owner's rows, and a path for them."""
    # A new folder, as earlier workbooks may hold answers.
    name = f"{study.name}_{title}_{study.today}"
    folder = parent / _free_name(name, lambda name: (parent / name).exists())
    folder.mkdir(parents=True)
    taken = {"unassigned"}
    for owner, own in rows.groupby(owners, dropna=False):
        owner, name = None if pd.isna(owner) else str(owner), "unassigned"
        if owner is not None:
            # Some file systems take Oslo and OSLO for the same name.
            name = _free_name(_file_name(owner), lambda name: name.casefold() in taken)
        taken.add(name.casefold())
        yield folder / f"{study.name}_{name}.xlsx", owner, own


def _file_name(text: str) -> str:
    """Letters and digits of any script stay. Nothing that a path or a shell reads does."""
    text = unicodedata.normalize("NFC", text)
    kept = "".join(c if unicodedata.category(c)[0] in "LMN" or c == "-" else "_" for c in text)
    return re.sub("_+", "_", kept)[:_LONGEST_NAME].strip("_") or "unnamed"


def _free_name(name: str, is_taken: Callable[[str], bool]) -> str:
    numbered = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(free for free in numbered if not is_taken(free))
