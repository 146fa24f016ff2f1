"""The rules that a REDCap dictionary implies."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...detectors.arrays import Flags, Floats, Ints
from ..form_fields import FormField
from ..logic.evaluation import CellsRead
from ..logic.redcap_rows import RedcapRows
from ..logic.redcap_syntax import redcap_logic
from ..logic.tree import TODAY, Constant, LogicError, Reference, applied, parts, references
from .rule import BLANK, CALCULATION, HIDDEN, INVALID, REQUIRED, Rule

# A spreadsheet that saves the export again keeps about nine digits.
_ROUNDING = 1e-7
_HOURS, _SIXTY = r"([01]?\d|2[0-3])", r":[0-5]\d"
_FORMATS = {
    "email": ("an e-mail address", r"[^@\s,;]+@[^@\s,;.]+(\.[^@\s,;.]+)+"),
    "phone": (
        "a North American telephone number",
        r"\(?[2-9]\d\d\)?[-. ]*[2-9]\d\d[-. ]*\d{4}(\s*(#|x|ext|extension)\.?\s*\d+)?",
    ),
    "zipcode": ("a ZIP code", r"\d{5}(-\d{4})?"),
    "ssn": ("a social security number", r"\d{3}-\d\d-\d{4}"),
    "mrn_10d": ("ten digits", r"\d{10}"),
    "alpha_only": ("made of letters only", r"\pL+"),
    "postalcode_australia": ("a postcode", r"\d{4}"),
    "postalcode_canada": ("a postcode", r"(?i)[a-z]\d[a-z]\s*\d[a-z]\d"),
    "postalcode_french": ("a postcode", r"\d{5}"),
    "postalcode_germany": ("a postcode", r"\d{5}"),
    # A spreadsheet adds seconds to a time.
    "time": ("a time of day", f"{_HOURS}{_SIXTY}(:00)?"),
    "time_hh_mm_ss": ("a time of day", _HOURS + 2 * _SIXTY),
    "time_mm_ss": ("minutes and seconds", rf"[0-5]?\d{_SIXTY}(:00)?"),
}


def dictionary_rules(table: RedcapRows, blank: bool) -> Iterator[Rule]:
    columns = defaultdict(list)
    for name, field in table.fields.items():
        if field.kind not in ("record id", "status"):
            columns[field.field].append(name)
    for name, own in columns.items():
        field = table.fields[own[0]]
        yield from _branching(
            table, field, name if field.kind == "checkbox" else own[0], own, blank
        )
        if field.calculation and not is_of_its_day(field):
            yield _calculation(table, field, own[0])
        yield from _limits(table, field, own[0])


def is_of_its_day(field: FormField) -> bool:
    """A calculation from today's date was right on the day it was saved."""
    try:
        return bool(field.calculation) and TODAY in parts(redcap_logic(field.calculation))
    except LogicError:
        return False


def _read_by(table: RedcapRows, logic: tuple[str, ...], rows: Ints) -> list[CellsRead]:
    read = dict.fromkeys(r for text in logic for r in references(redcap_logic(text)))
    return [cells for reference in read for cells in table.cells(reference, rows)]


def _branching(
    table: RedcapRows, field: FormField, name: str, columns: list[str], blank: bool
) -> Iterator[Rule]:
    begun = table.begun(field.form)

    @cache
    def shown() -> Floats:
        return table.shown(columns[0])

    def told(verdicts: Floats) -> Floats:
        """Logic that no export could ever decide must not pass for logic that waits for data."""
        is_open = np.isnan(verdicts[begun]).any() and np.isnan(shown()).all()
        if is_open and table.is_beyond_the_export(field.shown_if):
            raise LogicError("its branching logic reads what the export does not hold")
        return verdicts

    def is_answered() -> Floats:
        filled: Flags = np.logical_or.reduce([table.is_filled(column) for column in columns])
        # A choice that was not exported may be the one that is ticked.
        lacking = np.nan if len(columns) < field.choices else 1 - shown()
        return told(np.where(filled | (shown() == 0), 1, lacking))

    def is_empty_or_shown() -> Floats:
        answered = np.logical_or.reduce(list(map(table.has_answer, columns)))
        return told(np.where(answered, shown(), 1))

    def empty_cell(rows: Ints) -> list[CellsRead]:
        return [CellsRead(columns[0], rows), *_read_by(table, field.shown_if, rows)]

    def answers(rows: Ints) -> list[CellsRead]:
        own = [CellsRead(c, np.where(table.has_answer(c)[rows], rows, -1), c) for c in columns]
        return own + _read_by(table, field.shown_if, rows)

    although = " although the form shows it" if field.shown_if else ""
    if field.required and field.is_offered and field.kind != "calculated":
        yield Rule(
            REQUIRED,
            f"{name} is required, and is blank{although}.",
            is_answered,
            empty_cell,
            name,
            begun,
        )
    elif blank and field.is_offered:
        # Without its status, a form that was saved empty looks like one that was never opened.
        due = begun if table.has_status(field.form) else table.applies(field.form)
        yield Rule(BLANK, f"{name} is blank{although}.", is_answered, empty_cell, name, due)
    # People hide a field that REDCap fills in with logic that is never true.
    if field.shown_if and field.is_offered and field.kind != "calculated":
        message = f"{name} holds a value although the form hides it."
        yield Rule(HIDDEN, message, is_empty_or_shown, answers, name, begun)


def _calculation(table: RedcapRows, field: FormField, column: str) -> Rule:
    @cache
    def expected() -> tuple[Floats, Flags]:
        result = table(redcap_logic(field.calculation))
        values = np.where(np.isfinite(result.number), result.number, np.nan)
        return np.broadcast_to(values, table.rows), result.unknown

    def holds() -> Floats:
        stored, (values, unknown) = table(Reference(field.name)), expected()
        same = np.isclose(stored.number, values, _ROUNDING, _ROUNDING, equal_nan=True)
        is_excused = stored.blank & (table.shown(column) != 1)
        return np.where(unknown | stored.unknown, np.nan, same | is_excused)

    def cells(rows: Ints) -> list[CellsRead]:
        return [CellsRead(column, rows, column), *_read_by(table, (field.calculation,), rows)]

    def messages(rows: Ints) -> list[str]:
        if not table.context.withheld.isdisjoint(read.column for read in cells(rows)):
            return [f"{column} differs from what its formula gives."] * len(rows)
        results = ("nothing" if np.isnan(x) else f"{x:.10g}" for x in expected()[0][rows])
        return [f"The formula of {column} gives {result}." for result in results]

    due = table.begun(field.form) | table.is_written(column)
    return Rule(CALCULATION, messages, holds, cells, column, due)


def _limits(table: RedcapRows, field: FormField, column: str) -> Iterator[Rule]:
    """Its format, and the limits that are no fixed value."""
    own, wrong = Reference(field.name), []
    limits = [(field.high, "<=", "above"), (field.low, ">=", "below")]
    # A day that had to lie ahead when it was entered may rightly have passed since.
    limits = [limit for limit in limits if limit[0] and (limit[1] == "<=" or "[" in limit[0])]
    has_format = field.validation in _FORMATS and table.columns[column].dtype.kind == "O"
    if has_format:
        wrong.append(f"is not {_FORMATS[field.validation][0]}")
    wrong += [f"is {side} its limit, {limit}" for limit, _, side in limits]

    def holds() -> Floats:
        tests = [applied(sign, own, redcap_logic(limit)) for limit, sign, _ in limits]
        if has_format:
            tests.append(applied("matches", own, Constant(_FORMATS[field.validation][1])))
        # A limit that is itself blank limits nothing.
        return 1.0 * (table.holds(applied("and", *tests)) != 0)

    def cells(rows: Ints) -> list[CellsRead]:
        read = _read_by(table, tuple(limit for limit, _, _ in limits), rows)
        return [CellsRead(column, rows, column), *read]

    if wrong:
        message = f"{column} {', or '.join(wrong)}."
        yield Rule(INVALID, message, holds, cells, column, table.has_answer(column))
