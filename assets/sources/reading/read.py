"""Reads a source's files into one table of text."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ....checks.context import FILE, ROW
from ....checks.errors import suggestion
from ....checks.names import natural
from ....checks.roles import ColumnUse
from ....checks.wording import counted
from ...privacy.withholding import mark_withheld
from ..errors import DataError
from ..formats import read_export
from ..formats.export import Export, Request
from ..formats.number_cells import number_formats, reconcile_numbers
from ..parsing.cells import TEXT, packed
from ..settings import Source
from ..tables import FileRead, RawTable
from . import limits
from .dictionary import describe_columns
from .files import companion_files, input_files, short_name, shown
from .former_names import merge_former
from .headers import Wanted, folded, match, tidy_name, unique_names
from .odk import FormColumns, describe_fields, with_submitter_names
from .shared_codes import FileColumns, share_codes

_NO_FORM = FormColumns()


def read_source(
    source: Source,
    folder: Path,
    uses: Sequence[ColumnUse],
    *,
    hints: Sequence[ColumnUse] = (),
    form: FormColumns = _NO_FORM,
) -> RawTable:
    """Every cell as text. Columns take the study file's spelling. Raises `DataError`."""
    try:
        wanted = replace(Wanted.of(source, uses, hints), stored=form.stored)
        raw, unknown = _read(source, folder, wanted, [*uses, *hints], form)
    except DataError as error:
        # A reader's own words may quote a cell.
        if source.withholds and input_files(source, folder):
            error.detail = ""
        raise
    raw = with_submitter_names(mark_withheld(raw, source, unknown, [*uses, *hints]))
    pa.default_memory_pool().release_unused()
    return raw


def _read(
    source: Source, folder: Path, wanted: Wanted, uses: Sequence[ColumnUse], form: FormColumns
) -> tuple[RawTable, set[str]]:
    """With the columns that the data dictionary does not describe."""
    parts: list[FileColumns] = []
    files, rows, warnings, formats = [], [], [], []
    headers: dict[str, str] = {}  # each column's name in the first file that has it
    for path in _paths(source, folder):
        name = shown(path, folder)
        export = read_export(Request(path, name, source, wanted))
        names = _aligned(name, export, wanted, headers)
        stated = {names[position]: said for position, said in export.metadata.items()}
        parts.append(FileColumns(name, dict(zip(names, export.columns, strict=True)), stated))
        export.columns.clear()
        formats.append(number_formats(export, names))
        rows.append(export.rows)
        warnings += export.warnings
        files.append(
            FileRead(
                name,
                short_name(path, source, folder),
                dict(zip(names, export.names, strict=True)),
                len(export.rows),
                export.empty_rows,
                tuple(export.strays),
                export.separator,
            )
        )
        limits.require_shape(source.path, sum(map(len, rows)), len(headers))
    _require_rows(files)
    record_id, known = None, set(headers)
    fields = source.odk_fields
    described = describe_fields(folder / fields, headers, form.withheld) if fields else {}
    for path in companion_files(source, folder)[:1] if source.dictionary else ():
        described, record_id = describe_columns(path, shown(path, folder), source, headers)
        known = set(described)
    for part in parts:
        part.metadata.update({name: described[name] for name in part.cells if name in described})
    metadata, code_warnings = share_codes(parts, source, uses, wanted.new_names)
    cells = [part.cells for part in parts]
    warnings += reconcile_numbers(cells, formats, metadata, source, wanted.new_names)
    frame = _stacked(list(headers), cells, files, np.concatenate(rows))
    raw = RawTable(frame, frozenset(), tuple(files), metadata, (), record_id)
    raw = merge_former(raw, source, wanted.new_names)
    warnings += [*code_warnings, *_file_warnings(raw.files, wanted, source)]
    unknown = set(raw.columns) - {wanted.new_names.get(name, name) for name in known}
    return replace(raw, warnings=_few(warnings)), unknown


def _paths(source: Source, folder: Path) -> list[Path]:
    paths = input_files(source, folder)
    if len(paths) > limits.MAX_FILES:
        raise DataError(
            f"{source.path}: {len(paths):,} files are past the limit of {limits.MAX_FILES:,}. "
            "Narrow the pattern, or combine the older files."
        )
    if paths:
        limits.require_bytes(source.path, sum(p.stat().st_size for p in paths if p.exists()))
        return paths
    target = folder / os.path.expanduser(source.path)
    if os.path.isdir(target):
        pattern = f"{source.path.rstrip('/')}/*.csv"
        raise DataError(f"{source.path}: this is a folder. Name a file, or a pattern: {pattern}")
    try:
        nearby = suggestion(target.name, sorted(os.listdir(target.parent)))
    except OSError:
        nearby = ""
    raise DataError(
        f"{source.path}: no file found. Put the export there, or correct `path`, which is "
        "relative to the study file.",
        nearby if nearby.startswith("Did") else "",
    )


def _aligned(file: str, export: Export, wanted: Wanted, headers: dict[str, str]) -> list[str]:
    """Names for one file's columns, as the study file or an earlier file spells them."""
    written_as = unique_names(export.names)
    own = wanted.as_stored(written_as)
    spelling = wanted.respelled(own)
    for column, name in spelling.items():
        if folded(column) != folded(name):
            export.warnings.append(f"{file}: column '{column}' is read as '{name}'.")
    repeats = Counter(tidy_name(written).casefold() for written in export.names)
    for column, written in zip(own, export.names, strict=True):
        if column in spelling and repeats[column.casefold()] > 1:
            export.warnings.append(
                f"{file}: several columns are named '{written}'. The first has that name here, "
                "and the others end in _2, _3 and so on."
            )
    rest = [column for column in own if column not in spelling]
    claimed = set(spelling.values())
    earlier = [name for name in headers if name not in claimed]
    spelling |= {column: name for name, column in match(earlier, rest, groups=False).items()}
    known = {name.casefold(): name for name in headers}
    names = unique_names([spelling.get(column, column) for column in own])
    names = [known.get(name.casefold(), name) for name in names]
    for name, column in zip(names, written_as, strict=True):
        headers.setdefault(name, column)
    return names


def _require_rows(files: Sequence[FileRead]) -> None:
    if any(file.rows for file in files):
        return
    for file in files:
        for stray in file.strays:
            raise DataError(
                f"{file.name}: no row can be read. Row {stray.row} {stray.message}. Export it "
                "again, or set `separator` or `header_row`."
            )
    raise DataError(
        f"{files[-1].name}: the export is empty: a header and no rows. Export it again."
    )


def _file_warnings(files: Sequence[FileRead], wanted: Wanted, source: Source) -> list[str]:
    warnings = [f"{file.name}: a header and no rows." for file in files if not file.rows]
    filled = [file for file in files if file.rows]
    for name in wanted.names:
        lacking = [file.name for file in filled if name not in file.columns]
        if 0 < len(lacking) < len(filled):
            warnings.append(
                f"Column '{name}' is absent from {counted(len(lacking), 'file')} of {len(filled)}, "
                f"the latest being {lacking[-1]}. Rows that only those hold have no value in it."
            )
    names = [file.name for file in files]
    if source.latest_wins and names[-1] != max(names, key=natural):
        warnings.append(
            f"{names[-1]} counts as the latest file, though {max(names, key=natural)} comes last "
            "by name. Dates such as 2024-01-31 in all the names decide the order."
        )
    return warnings


def _few(warnings: list[str], most: int = 20) -> tuple[str, ...]:
    """A year of daily files must not repeat one warning 365 times."""
    if len(warnings) <= most:
        return tuple(warnings)
    return (*warnings[-most:], f"{len(warnings) - most:,} more warnings are about earlier files.")


def _stacked(
    names: list[str],
    parts: Sequence[dict[str, pa.ChunkedArray]],
    files: Sequence[FileRead],
    rows: np.ndarray,
) -> pd.DataFrame:
    """Empties `parts` on the way, so that no column is held twice."""
    columns = {}
    for name in names:
        chunks = [
            chunk
            for part, file in zip(parts, files, strict=True)
            for chunk in (part.pop(name).chunks if name in part else [pa.nulls(file.rows, TEXT)])
        ]
        columns[name] = packed(pa.chunked_array([chunk.cast(TEXT) for chunk in chunks], TEXT))
    origins = [pa.repeat(pa.scalar(file.name, TEXT), file.rows) for file in files]
    columns |= {FILE: packed(pa.chunked_array(origins, TEXT)), ROW: pd.Series(rows, dtype="int64")}
    return pd.DataFrame(columns, copy=False)
