"""Findings and violations as files for site staff. No cell can become a formula."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...assets.sources.tables import VIOLATIONS
from ...assets.store.database import Session
from ...assets.store.stored_study import StoredStudy
from ...assets.store.tables import shareable_tables

_SHEET_ROWS = 1_048_575
_FORMULA_START = r"^(\s*[=+@\t\r\n＝＋－＠]|\s*-)"
_LONGEST_TITLE = 28  # Excel allows 31 characters, and a page's number may follow
_PLAIN_NUMBER = r"[-+]?\d+(\.\d+)?"


def all_violations(session: Session) -> pd.DataFrame:
    names = session.column("SELECT name FROM private.tables WHERE redact ORDER BY name")
    queries = shareable_tables(session)
    frames = [
        session.frame(queries[name][0], *queries[name][1]).assign(
            source=name.removesuffix("_violations")
        )
        for name in names
    ]
    every = pd.concat(frames or [VIOLATIONS.empty().assign(source="")], ignore_index=True)
    return every[["source", *VIOLATIONS.columns]]


def lists_of_work(
    session: Session, study: StoredStudy, only: str | None
) -> dict[str, pd.DataFrame]:
    """The checks' `exported_tables`, or those of one check."""
    chosen = (name for name in study.checks if only in (None, name))
    names = [f"{name}_{table}" for name in chosen for table in study.checks[name].exported_tables]
    queries = shareable_tables(session)
    frames = {n: session.frame(queries[n][0], *queries[n][1]) for n in names if n in queries}
    return {
        name: frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), "str"))
        for name, frame in frames.items()
    }


def write_export(folder: Path, study: str, sheets: dict[str, pd.DataFrame]) -> list[Path]:
    """One CSV file for each table, and one workbook with them all."""
    folder.mkdir(parents=True, exist_ok=True)
    sheets = {name: _with_plain_times(frame) for name, frame in sheets.items()}
    paths = [folder / f"{study}_{name}.csv" for name in sheets]
    for path, frame in zip(paths, sheets.values(), strict=True):
        # Excel needs the byte-order mark to read UTF-8.
        frame.apply(_defused).to_csv(path, index=False, encoding="utf-8-sig")
    paths.append(folder / f"{study}.xlsx")
    write_workbook(paths[-1], sheets)
    return paths


def _with_plain_times(frame: pd.DataFrame) -> pd.DataFrame:
    times = frame.select_dtypes("datetimetz")
    return frame.assign(**{name: times[name].dt.strftime("%Y-%m-%d %H:%M UTC") for name in times})


def _defused(column: pd.Series) -> pd.Series:
    if column.dtype != "str":
        return column
    risky = column.str.match(_FORMULA_START) & ~column.str.fullmatch(_PLAIN_NUMBER)
    return column.mask(risky, "'" + column)


def write_workbook(
    path: Path,
    sheets: dict[str, pd.DataFrame],
    wrapped: Collection[str] = (),
    choices: Mapping[str, Collection[str]] | None = None,
) -> None:
    """The `wrapped` columns are wide, and break their text into lines. `choices` are by column."""
    from xlsxwriter import Workbook

    with path.open("wb") as stream, Workbook(stream, {"nan_inf_to_errors": True}) as book:
        bold, lines = book.add_format({"bold": True}), book.add_format({"text_wrap": True})
        for number, (title, frame) in enumerate(sheets.items(), 1):
            name = (
                title
                if len(title) <= _LONGEST_TITLE
                else f"{number} {title[-_LONGEST_TITLE + 4 :]}"
            )
            for page, start in enumerate(range(0, max(len(frame), 1), _SHEET_ROWS), 1):
                rows = frame.iloc[start : start + _SHEET_ROWS]
                sheet = book.add_worksheet(name if page == 1 else f"{name} {page}")
                for j, (heading, column) in enumerate(rows.reset_index(drop=True).items()):
                    sheet.write_string(0, j, heading, bold)
                    # Typed writes: a plain write() takes "=1+1" and "{=A1}" for formulas.
                    is_number = pd.api.types.is_numeric_dtype(column)
                    write = sheet.write_number if is_number else sheet.write_string
                    for i, cell in column.dropna().items():
                        write(i + 1, j, cell)
                sheet.freeze_panes(1, 0)
                sheet.autofilter(0, 0, len(rows), rows.shape[1] - 1)
                sheet.autofit(700)
                for j in np.flatnonzero(rows.columns.isin(wrapped)).tolist():
                    sheet.set_column(j, j, 60, lines)
                for heading, offered in (choices or {}).items():
                    j = np.flatnonzero(rows.columns == heading)[-1].item()
                    sheet.set_column(j, j, 16)
                    rule = {"validate": "list", "source": list(offered)}
                    sheet.data_validation(1, j, len(rows), j, rule)
