"""Reads a REDCap data dictionary, as the web page or the API exports it."""

import html
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from ....checks.column_rules import Type
from ....checks.form_fields import FormField
from ....checks.logic.redcap_syntax import choice_suffix
from ..column import Clock, Metadata, as_bound
from ..errors import DataError
from ..formats import read_export
from ..formats.export import Request
from ..parsing.cells import TEXT
from ..parsing.quantities import read_clocks
from ..settings import Source
from .headers import Wanted, match, tidy_name

# How each header starts, in letters only: first the API's, then the web page's.
_HEADERS = {
    "name": ("fieldname", "variablefieldname"),
    "form": ("formname",),
    "kind": ("fieldtype",),
    "label": ("fieldlabel",),
    "note": ("fieldnote",),
    "choices": ("selectchoices", "choices"),
    "validation": ("textvalidationtype",),
    "min": ("textvalidationmin",),
    "max": ("textvalidationmax",),
    "identifier": ("identifier",),
    "annotation": ("fieldannotation",),
    "logic": ("branchinglogic",),
    "required": ("requiredfield",),
}
_YES = ("y", "yes", "1", "true")
_LOCKED = re.compile(r"@(HIDDEN|READONLY)(?!-PDF)", re.IGNORECASE)
_EMBEDDED = re.compile(r"\{([a-z][a-z0-9_]*)(?::icons)?\}")
_CLOCKS: dict[str, Clock] = {"time": "hh:mm", "time_hh_mm_ss": "hh:mm", "time_mm_ss": "mm:ss"}
_FIXED_CHOICES = {"yesno": "0, No | 1, Yes", "truefalse": "0, False | 1, True"}
_TICKED = {"0": "Unchecked", "1": "Checked"}
_STATUS = Metadata(
    "The form's status",
    "category",
    labels={"0": "Incomplete", "1": "Unverified", "2": "Complete"},
    only_labelled=True,
)


def describe_columns(
    path: Path, name: str, source: Source, headers: Mapping[str, str]
) -> tuple[dict[str, Metadata], str | None]:
    """What the dictionary says of each column, and which is the record's id.

    `headers` maps a column to its name in the export.
    """
    rows = _rows(path, name, source)
    hosts = {
        name: row
        for row in rows
        for name in _EMBEDDED.findall(" ".join(row[part] for part in ("label", "note", "choices")))
    }
    fields = {row["name"].lower(): replace(_field(row), entry=_entry(row, hosts)) for row in rows}
    first = next(iter(fields))
    fields[first] = Metadata(
        fields[first].description,
        "id",
        identifying=fields[first].identifying,
        entry=FormField(first, rows[0]["form"], "record id"),
    )
    for form in filter(None, {row["form"] for row in rows}):
        status = f"{form}_complete"
        fields[status] = replace(_STATUS, entry=FormField(status.lower(), form, "status"))
    checkboxes = {row["name"].lower() for row in rows if row["kind"].lower() == "checkbox"}
    found = match(fields, list(headers), groups=False)
    described = {column: fields[field] for field, column in found.items()}
    for column, header in headers.items():
        field, _, choice = header.lower().partition("___")
        if choice and field in checkboxes:
            described[column] = _checkbox(fields[field], choice)
        elif header.lower() == "redcap_survey_identifier":
            described[column] = Metadata(type="text", identifying=True)
    # A labelled export names columns by their questions, and would publish its identifiers.
    labels = {field.description.casefold() for field in fields.values()} | {
        "complete?",
        "event name",
    }
    unknown = [header.casefold() for c, header in headers.items() if c not in described]
    if not described or any(header in labels or "(choice=" in header for header in unknown):
        raise DataError(
            f"{name}: the dictionary's field names are not the export's column names. "
            "Export the records as raw data, not labels, and from the same project."
        )
    return described, found.get(first)


def _rows(path: Path, name: str, source: Source) -> list[dict[str, str]]:
    if not path.is_file():
        raise DataError(
            f"{name}: no file found. Put the data dictionary there, or correct `dictionary`."
        )
    settings = Source(path=name, encoding=source.encoding)
    export = read_export(Request(path, name, settings, Wanted()))
    table = {}
    for header, cells in zip(export.names, export.columns, strict=True):
        for part, starts in _HEADERS.items():
            if re.sub("[^a-z]", "", header.lower()).startswith(starts):
                # In logic, a comment ends with its line.
                tidy = str.strip if part in ("logic", "choices") else tidy_name
                table[part] = [tidy(cell or "") for cell in cells.to_pylist()]
    if lacking := [
        _HEADERS[part][0] for part in ("name", "kind", "identifier") if part not in table
    ]:
        raise DataError(
            f"{name}: this is no REDCap data dictionary, as it has no '{lacking[0]}' column. "
            "Download it from the project's Data Dictionary page."
        )
    rows = [
        dict.fromkeys(_HEADERS, "") | dict(zip(table, row, strict=True))
        for row in zip(*table.values(), strict=True)
    ]
    # A row that is skipped might be the one that marks an identifier.
    for stray in export.strays:
        raise DataError(f"{name}: row {stray.row} {stray.message}. Download the dictionary again.")
    if not rows:
        raise DataError(f"{name}: the dictionary lists no fields. Download it again.")
    return rows


def _field(row: Mapping[str, str]) -> Metadata:
    kind, validation = row["kind"].lower(), row["validation"].lower()
    field = Metadata(
        _plain(row["label"]),
        identifying=row["identifier"].lower() in _YES,
        note=_plain(row["note"]),
        form_status=""
        if _is_computed(row) or not row["form"]
        else f"{row['form'].lower()}_complete",
    )
    if kind in ("radio", "dropdown", "checkbox", *_FIXED_CHOICES):
        choices = (
            choice.partition(",") for choice in _FIXED_CHOICES.get(kind, row["choices"]).split("|")
        )
        labels = {tidy_name(code): _plain(label) for code, _, label in choices if code.strip()}
        # A checkbox in one column lists several codes in a cell.
        return replace(field, type="category", labels=labels, only_labelled=kind != "checkbox")
    clock = _CLOCKS.get(validation)
    field = replace(field, min=_bound(row["min"], clock), max=_bound(row["max"], clock))
    if kind == "slider":
        return replace(
            field,
            type="integer",
            min=field.min or 0.0,
            max=100.0 if field.max is None else field.max,
        )
    return replace(
        field,
        type=_type(kind, validation),
        # Without this tag, REDCap only warns of a value outside the range, and saves it.
        soft_range="@FORCE-MINMAX" not in row["annotation"].upper(),
        decimal="," if "comma" in validation else None,
        clock=clock,
    )


def _is_computed(row: Mapping[str, str]) -> bool:
    """REDCap may compute a field on a form that nobody has opened."""
    return row["kind"].lower() == "calc" or "@CALC" in row["annotation"].upper()


def _entry(row: Mapping[str, str], hosts: Mapping[str, Mapping[str, str]]) -> FormField:
    """`hosts` has, by field, the row of the one in whose text it is embedded."""
    name, kind = row["name"].lower(), row["kind"].lower()
    layers = [row, hosts[name]] if name in hosts else [row]
    low, high = (
        row[end] if re.fullmatch(r"(?i)today|now|\[.*\]", row[end]) else ""
        for end in ("min", "max")
    )
    return FormField(
        name,
        row["form"],
        "calculated" if _is_computed(row) else "checkbox" if kind == "checkbox" else "answer",
        shown_if=tuple(layer["logic"] for layer in layers if layer["logic"]),
        required=row["required"].lower() in _YES,
        is_offered=not any(_LOCKED.search(layer["annotation"]) for layer in layers),
        calculation=row["choices"] if kind == "calc" else "",
        validation=row["validation"].lower() if kind == "text" else "",
        low=low,
        high=high,
        choices=len(row["choices"].split("|")) if kind == "checkbox" else 0,
    )


def _type(kind: str, validation: str) -> Type | None:
    if kind == "calc" or validation.startswith(("number", "float")):
        return "number"
    if validation in ("integer", "int"):
        return "integer"
    if validation.startswith("date"):
        return "date"
    return "text" if validation or kind in ("notes", "file") else None


def _checkbox(field: Metadata, choice: str) -> Metadata:
    labels = {choice_suffix(code): label for code, label in field.labels.items()}
    return Metadata(
        f"{field.description}: {labels.get(choice, choice)}",
        "integer",
        labels=_TICKED,
        only_labelled=True,
        identifying=field.identifying,
        form_status=field.form_status,
        choice_label=labels.get(choice, ""),
        entry=field.entry and replace(field.entry, name=f"{field.entry.name}___{choice}"),
    )


def _bound(text: str, clock: Clock | None) -> float | date | None:
    """A limit such as 'today' or '[other_field]' is no fixed rule."""
    if clock:
        [seconds] = read_clocks(pa.array([text], TEXT), clock)
        return None if math.isnan(seconds) else float(seconds)
    try:
        return as_bound(text.split(" ")[0].replace(",", "."))
    except ValueError:
        return None


def _plain(label: str) -> str:
    return tidy_name(html.unescape(re.sub(r"</?[a-zA-Z][^<>]*>", " ", label)))
