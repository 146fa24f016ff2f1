"""Computes a new column from each row's other cells."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ....checks.column_rules import ColumnRules, InvalidCells
from ....checks.errors import CheckError
from ....checks.formula_syntax import arithmetic
from ....checks.frames import as_text, is_date, numbers
from ....checks.row_filter import matching_rows
from ....checks.source_schema import failures
from ....detectors.arrays import Floats, Ints
from ..column import Column, as_number
from ..errors import DataError
from ..settings import Source
from ..tables import GrowingTable
from .violation_log import ViolationLog

_DAY = 86_400
_SECONDS_IN = {
    r"s|secs?|seconds?": 1,
    r"mins?|minutes?": 60,
    r"h|hrs?|hours?": 3_600,
    r"days?": _DAY,
    r"wks?|weeks?": 7 * _DAY,
    r"months?": 365.25 / 12 * _DAY,
    r"yrs?|years?": 365.25 * _DAY,
}
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def add_derived(
    table: GrowingTable, source: Source, shown: set[str], kept: Ints, log: ViolationLog
) -> list[InvalidCells]:
    """Adds the derived columns, and gives the cells that break their rules."""
    faults = []
    for name, expression in source.derive.items():
        rules = source.columns.get(name, Column())
        try:
            results, problems = _computed(name, expression, rules, table)
        except DataError as error:
            log.refusals.append(DataError(f"{log.raw.name}: derive.{name}: {error}"))
            break
        inherited = not log.withheld.isdisjoint(arithmetic(expression)[1].values())
        if name not in shown and (inherited if rules.withhold is None else rules.withhold):
            log.withheld.add(name)
        if problems:
            texts = pd.Series(as_text(pd.Index(results))).mask(results.isna())
            log.derived[name] = texts.set_axis(kept).reindex(log.raw.frame.index)
        for problem in problems:
            results.iloc[problem.rows] = np.nan
            faults.append(replace(problem, rows=kept[problem.rows]))
        table.cells[name], table.types[name] = results, "number"
        table.descriptions[name] = f"Derived as {expression}"
    return faults


def _computed(
    name: str, expression: str, rules: Column, table: GrowingTable
) -> tuple[pd.Series, list[InvalidCells]]:
    """The results, and those among them that are invalid. Raises `DataError` for unfit types."""
    if name.casefold() in map(str.casefold, table.cells):
        raise DataError("the export has a column of this name. Give the new one another.")
    if rules.type not in (None, "number", "integer") or isinstance(rules.min or rules.max, date):
        raise DataError("a derived column holds numbers. Correct its rules under `columns`.")
    tree, inputs = arithmetic(expression)
    cells = _Cells(
        {alias: table.cells[column].rename(column) for alias, column in inputs.items()},
        {alias: table.offsets.get(column, np.nan) for alias, column in inputs.items()},
    )
    with np.errstate(all="ignore"):
        seconds = cells.seconds_between(tree)
        values = cells.number(tree) if seconds is None else seconds / _unit(rules.unit or "", name)
    given = np.logical_and.reduce([column.notna() for column in cells.columns.values()])
    undefined = np.flatnonzero(given & ~np.isfinite(values))
    message = "cannot be computed, as with a division by zero"
    problems = [InvalidCells(undefined, name, "type", message)] if len(undefined) else []
    results = pd.Series(np.where(given & np.isfinite(values), values, np.nan))
    results = results.mask(results.isin([as_number(code) for code in rules.missing or ()]))
    allowed = tuple(n for value in rules.values or () if (n := as_number(value)) is not None)
    limits = ColumnRules("number", rules.min, rules.max, allowed or None, rules.required)
    if limits != ColumnRules("number"):
        problems += failures({name: results}, {name: limits})
    return results, problems


def _unit(*names: str) -> float:
    """The seconds in the first unit of time that is named, as in age_years. Default: a day."""
    for name in names:
        for word in reversed(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)):
            for spellings, seconds in _SECONDS_IN.items():
                if re.fullmatch(spellings, word.lower()):
                    return seconds
    return _DAY


@dataclass(frozen=True)
class _Cells:
    columns: Mapping[str, pd.Series]  # by their names in the expression's tree
    offsets: Mapping[str, Floats | float]  # as in `GrowingTable`

    def number(self, node: ast.expr) -> Floats:
        if (seconds := self.seconds_between(node)) is not None:
            return seconds / _DAY
        match node:
            case ast.Name(alias):
                return _numbers(self.columns[alias])
            case ast.Constant(value):
                return np.asarray(float(str(value)))
            case ast.UnaryOp(sign, operand):
                return self.number(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](self.number(left), self.number(right))
            case ast.Call(ast.Name(function), [argument]):
                return getattr(np, "asarray" if function == "I" else function)(
                    self.number(argument)
                )
        assert isinstance(node, ast.Compare)
        return self._compared(node.left, node.ops[0], node.comparators[0]).astype(float)

    def seconds_between(self, node: ast.expr) -> Floats | None:
        """None unless it is one date less another."""
        match node:
            case ast.BinOp(ast.Name(end), ast.Sub(), ast.Name(start)) if all(
                is_date(self.columns[alias]) for alias in (end, start)
            ):
                on_the_clocks = (self.columns[end] - self.columns[start]).dt.total_seconds()
                apart = np.nan_to_num(self.offsets[end] - self.offsets[start])
                return on_the_clocks.to_numpy() - apart
        return None

    def _compared(self, left: ast.expr, sign: ast.cmpop, right: ast.expr) -> np.ndarray:
        compare = _OPERATORS[type(sign)]
        if isinstance(right, ast.Constant) and isinstance(right.value, str):
            if not (isinstance(left, ast.Name) and isinstance(sign, ast.Eq | ast.NotEq)):
                raise DataError("text can only be compared with a column, by == or !=.")
            return compare(matching_rows(self.columns, {left.id: (right.value,)}), True)
        seconds = self.seconds_between(ast.BinOp(left, ast.Sub(), right))
        return compare(self.number(left) - self.number(right) if seconds is None else seconds, 0)


def _numbers(column: pd.Series) -> Floats:
    if is_date(column):
        raise DataError(
            f"'{column.name}' holds dates, and a date can only be subtracted from another date."
        )
    try:
        return numbers(column.to_frame(), str(column.name))
    except CheckError:
        raise DataError(
            f"'{column.name}' holds text. Give it a `type` of number or date under `columns`."
        ) from None
