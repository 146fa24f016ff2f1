"""Reads SPSS, Stata and SAS files, with pyreadstat."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....detectors.arrays import Floats
from ..column import Metadata, as_number
from ..parsing.cells import TEXT
from ..reading import limits
from ..reading.headers import match
from .calendars import Calendar
from .export import Export, Request
from .qualtrics import withhold_qualtrics_identifiers
from .values import cell_text, cells_text, column_text

Calendars = Callable[[str, Floats], Calendar | None]
_CODE = r"-\d{1,4}|9+[6-9]"
_ZERO_PADDED = r"[NZ]\d+(\.0?)?|%0\d+\.0[fg]"  # SPSS, SAS and Stata
_SAS_PERCENT = ("PERCENT", "NLPCT")  # SPSS's PCT stores 45% as 45.
_SPSS_WEIGHT = slice(76, 80)  # the header's bytes that name the weight variable; 0 for none


def read_statistical(function: str, calendars: Calendars, request: Request) -> Export:
    """`function` names pyreadstat's reader for the format."""
    import pyreadstat

    # A transport file has no row count, so its fixed record length is the only sign of a cut.
    if function == "read_xport" and request.path.stat().st_size % 80:
        raise request.error("the file is cut short, or is no SAS transport file. Export it again.")
    options = {} if function == "read_xport" else {"user_missing": True}

    def read(**more: int) -> tuple[pd.DataFrame, Any]:
        with request.path.open("rb") as file:
            try:
                return getattr(pyreadstat, function)(
                    file, encoding=request.source.encoding, **options, **more
                )
            except (UnicodeError, pyreadstat.ReadstatError) as error:
                if isinstance(error, UnicodeError) or "encoding" in str(error):
                    raise request.error(
                        "the file's text is not in the expected encoding. Set the source's "
                        "`encoding`, such as cp1252."
                    ) from None
                raise

    declared = read(metadataonly=True)[1]
    limits.require_shape(request.name, declared.number_rows or 0, declared.number_columns)
    # Its own conversion knows few formats, and fails on a missing code among dates. A transport
    # file does not state its rows, so one more than the limit is read.
    most = limits.most_rows(declared.number_columns)
    frame, meta = read(disable_datetime_conversion=True, row_limit=most + 1)
    limits.require_shape(request.name, len(frame), declared.number_columns)
    export = Export(list(frame.columns), [], np.arange(1, len(frame) + 1))
    for position, name in enumerate(export.names):
        column, stated = _column(frame.pop(name), meta, calendars)
        export.columns.append(column)
        export.metadata[position] = stated
    withhold_qualtrics_identifiers(export)
    export.warnings += [
        f"{request.name}: {text}" for text in _unused_meaning(request, export, meta)
    ]
    return export


def _unused_meaning(request: Request, export: Export, meta: Any) -> Iterator[str]:
    """Where the file's own program would count other rows, or show other numbers."""
    with request.path.open("rb") as file:
        header = file.read(_SPSS_WEIGHT.stop)
    if header.startswith(b"$FL") and any(header[_SPSS_WEIGHT]):
        yield "the file has a weight variable, which is not applied. Each row counts once."
    columns = dict(zip(export.names, export.columns, strict=True))
    is_filtered = "filter_$" in columns and "0" in pc.unique(columns["filter_$"]).to_pylist()
    if is_filtered and not match(request.source.where or {}, ["filter_$"]):
        yield (
            "rows that SPSS's Select Cases has filtered out are checked too. To leave them out, "
            "add `where: {filter_$: 1}` to the source."
        )
    for name in request.wanted.respelled(export.names):
        if (meta.original_variable_types.get(name) or "").upper().startswith(_SAS_PERCENT):
            yield (
                f"column '{name}' is shown as a percentage, but read as it is stored: 45% is 0.45. "
                "Write its `min` and `max` that way."
            )


def _column(column: pd.Series, meta: Any, calendars: Calendars) -> tuple[pa.ChunkedArray, Metadata]:
    name = str(column.name)
    stated, stored = _metadata(name, meta), meta.readstat_variable_types.get(name)
    if stored == "string":
        return cells_text(column, None), stated
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    # Stata's float holds 1.1 as 1.100000023841858, which would break a maximum of 1.1.
    precise = numbers.astype(np.float32) if stored == "float" else numbers
    text = column_text(pa.chunked_array([precise]))
    measured = _without_codes(numbers, stated)
    if calendar := calendars(meta.original_variable_types.get(name) or "", measured):
        # A missing code, or a number that is no date, stays the number that it is.
        text = pc.coalesce(calendar.text(measured), text)
        stated = replace(stated, type="date" if calendar.is_date else None)
    if letters := meta.missing_user_values.get(name):
        # Stata's and SAS's .a to .z arrive as bare letters among the numbers.
        codes = column.map({letter: f".{letter}" for letter in letters}).astype(object)
        text = pc.coalesce(text, pa.array(codes, TEXT, from_pandas=True))
        stated = replace(stated, missing=(*stated.missing, *(f".{a}" for a in letters)))
    return text, stated


def _without_codes(numbers: Floats, stated: Metadata) -> Floats:
    """Among dates, a labelled number such as -9 is a code as well."""
    labelled = [as_number(code) or 0 for code in stated.labels if re.fullmatch(_CODE, code)]
    coded = np.isin(numbers, labelled)
    for low, high in stated.missing_ranges:
        coded |= (numbers >= low) & (numbers <= high)
    return np.where(coded, np.nan, numbers)


def _metadata(name: str, meta: Any) -> Metadata:
    bounds = [(part["lo"], part["hi"]) for part in meta.missing_ranges.get(name, [])]
    labels = meta.variable_value_labels.get(name, {})
    is_text = meta.readstat_variable_types.get(name) == "string"
    # Among numbers, a letter is one of Stata's missing values .a to .z.
    dot = {code: "." * (isinstance(code, str) and not is_text) for code in labels}
    return Metadata(
        description=meta.column_names_to_labels.get(name) or "",
        labels={dot[code] + (cell_text(code) or ""): label for code, label in labels.items()},
        missing=tuple(low for low, _ in bounds if isinstance(low, str)),
        missing_ranges=tuple(bound for bound in bounds if not isinstance(bound[0], str)),
        states_missing=True,
        zero_padded=bool(re.fullmatch(_ZERO_PADDED, meta.original_variable_types.get(name) or "")),
        decimal=None if is_text else ".",
    )
