"""Turns a column of text into its type, and says which cells would not go."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ....checks.column_rules import ColumnRules, InvalidCells, Type
from ....detectors.arrays import Flags
from ..column import as_number
from .cells import matches, only, series
from .inference import LARGEST_INTEGER, column_type
from .reading import Reading


@dataclass(frozen=True)
class Parsed:
    values: pd.Series  # missing where the cell is empty, a missing code or unreadable
    rules: ColumnRules
    absent: Flags  # (rows,) empty or a missing code
    problems: list[InvalidCells] = field(default_factory=list)


def parse(reading: Reading) -> Parsed:
    kind = column_type(reading)
    if kind == "date":
        return _dates(reading)
    return _numbers(reading, kind) if kind in ("number", "integer") else parse_text(reading, kind)


def _numbers(reading: Reading, kind: Type) -> Parsed:
    values, ambiguous = reading.quantities.values, reading.quantities.ambiguous
    expected = "a number" if reading.clocks is None else "a time such as 6:40"
    if kind == "integer":
        values = np.where(reading.censored[0], np.floor(values), values)
    faults = [
        (ambiguous, "ambiguous", "could have a decimal mark or a thousands mark"),
        (np.isnan(values), "type", f"is not {expected}"),
    ]
    if kind == "integer":
        faults += [
            (values != np.round(values), "type", "is not a whole number"),
            (abs(values) >= LARGEST_INTEGER, "type", "is too long for an integer"),
        ]
    valid, problems = _sift(reading, reading.filled, faults)
    codes = reading.cells.codes
    if kind == "integer":
        whole = np.where(valid, values, 0).astype(np.int64)
        column = pd.Series(pd.arrays.IntegerArray(whole[codes], ~valid[codes]), copy=False)
    else:
        column = pd.Series(np.where(valid, values, np.nan)[codes], copy=False)
    allowed = tuple(n for code in _allowed(reading) if (n := as_number(code)) is not None)
    return Parsed(column, _rules(reading, kind, allowed), _absent(reading), problems)


def _dates(reading: Reading) -> Parsed:
    values, codes = reading.dates.values, reading.cells.codes

    faults = [
        (reading.dates.ambiguous, "ambiguous", "could have its day, month and year in two orders"),
        (reading.serial, "type", "is a spreadsheet's day number, not formatted as a date"),
        (np.isnat(values) & ~reading.dates.partial, "type", "is not a date"),
    ]
    valid, problems = _sift(reading, reading.filled, faults)
    column = pd.Series(np.where(valid, values, np.datetime64("NaT", "us"))[codes], copy=False)
    return Parsed(column, _rules(reading, "date", ()), _absent(reading), problems)


def parse_text(reading: Reading, kind: Type) -> Parsed:
    cells, allowed = reading.cells, _allowed(reading)
    filled = ~(reading.empty | reading.coded | reading.errors)
    if allowed:
        filled &= ~reading.blank | reading.equals(allowed)
        if len({value.lower() for value in allowed}) == len(allowed) and kind != "id":
            cells = cells.translated({value: value for value in allowed})
    texts = cells.texts
    # A program that held whole numbers as floats writes 12.0. Beside 12.1, though, that is a name.
    if kind != "text" and not any("." in value for value in allowed):
        pointed = matches(texts, r"-?\d+\.\d+") & filled
        if pointed.any() and matches(texts.filter(pointed), r"-?\d+\.0+").all():
            texts = pc.replace_substring_regex(texts, r"^(-?\d+)\.0+$", r"\1")
    faults = []
    if kind == "id":
        rounded = matches(texts, r"\d(?:[.,]\d+)?[eE]\+\d+")
        faults = [(rounded, "type", "is an id that a spreadsheet has rounded, as in 1.2E+15")]
    valid, problems = _sift(reading, filled, faults)
    column = series(only(texts, valid).take(cells.codes))
    return Parsed(column, _rules(reading, kind, allowed), _absent(reading, filled), problems)


def _absent(reading: Reading, filled: Flags | None = None) -> Flags:
    return ~((reading.filled if filled is None else filled) | reading.errors)[reading.cells.codes]


def _sift(
    reading: Reading, filled: Flags, faults: list[tuple[Flags, str, str]]
) -> tuple[Flags, list[InvalidCells]]:
    """The texts without a fault, and each of the others under its first."""
    valid, problems = filled | reading.errors, []
    error = (reading.errors, "type", "is the error of a spreadsheet's formula")
    for faulty, rule, message in (error, *faults):
        if (valid & faulty).any():
            rows = reading.cells.rows(valid & faulty)
            problems.append(InvalidCells(rows, reading.purpose.name, rule, message))
            valid = valid & ~faulty
    return valid, problems


def _allowed(reading: Reading) -> tuple[str, ...]:
    purpose = reading.purpose
    if purpose.settings.values:
        return tuple(purpose.as_codes(purpose.settings.values))
    return tuple(purpose.metadata.labels) if purpose.metadata.only_labelled else ()


def _rules(
    reading: Reading, kind: Type, values: tuple[str, ...] | tuple[float, ...]
) -> ColumnRules:
    settings, metadata = reading.purpose.settings, reading.purpose.metadata

    def bound(declared: float | date | None, stated: float | date | None) -> float | date | None:
        fits = kind == "date" if isinstance(stated, date) else kind in ("number", "integer")
        return stated if declared is None and fits else declared

    low, high = bound(settings.min, metadata.min), bound(settings.max, metadata.max)
    inherited = (("min", low, settings.min), ("max", high, settings.max))
    soft = tuple(
        rule
        for rule, limit, declared in inherited
        if metadata.soft_range and limit is not None and declared is None
    )
    return ColumnRules(kind, low, high, values or None, settings.required, soft)
