"""Computes a new column from each row's other cells."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ....checks.column_rules import ColumnRules, InvalidCells
from ....checks.context import Context
from ....checks.frames import as_text
from ....checks.logic.comparing import seconds_between
from ....checks.logic.evaluation import Evaluation
from ....checks.logic.operands import DAY
from ....checks.logic.syntax import columns_read, formula
from ....checks.logic.tree import Expression, LogicError, Operation
from ....checks.source_schema import failures
from ....detectors.arrays import Floats, Ints
from ..column import Column, as_number
from ..errors import DataError
from ..settings import Source
from ..tables import GrowingTable
from .violation_log import ViolationLog

_SECONDS_IN = {
    r"s|secs?|seconds?": 1,
    r"mins?|minutes?": 60,
    r"h|hrs?|hours?": 3_600,
    r"days?": DAY,
    r"wks?|weeks?": 7 * DAY,
    r"months?": 365.25 / 12 * DAY,
    r"yrs?|years?": 365.25 * DAY,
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
        inherited = not log.withheld.isdisjoint(columns_read(formula(expression)))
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
    tree = formula(expression)
    inputs = [table.cells[column] for column in columns_read(tree)]
    try:
        evaluate = Evaluation(table.cells, len(inputs[0]), Context(), table.offsets)
        values = _numbers(evaluate, tree, _unit(rules.unit or "", name))
    except LogicError as error:
        raise DataError(f"{error}.") from None
    given = np.logical_and.reduce([column.notna() for column in inputs])
    undefined = np.flatnonzero(given & ~np.isfinite(values))
    message = "cannot be computed, as with a division by zero"
    problems = [InvalidCells(undefined, name, "type", message)] if len(undefined) else []
    results = pd.Series(np.where(np.isfinite(values), values, np.nan))
    results = results.mask(results.isin([as_number(code) for code in rules.missing or ()]))
    allowed = tuple(n for value in rules.values or () if (n := as_number(value)) is not None)
    limits = ColumnRules("number", rules.min, rules.max, allowed or None, rules.required)
    if limits != ColumnRules("number"):
        problems += failures({name: results}, {name: limits})
    return results, problems


def _numbers(evaluate: Evaluation, tree: Expression, unit: float) -> Floats:
    """One date less another is in the `unit`, given in seconds."""
    if isinstance(tree, Operation) and tree.function == "-":
        end, start = (evaluate(argument).quantity for argument in tree.arguments)
        if end.is_date and start.is_date:
            return seconds_between(start, end) / unit
    return np.broadcast_to(evaluate(tree).number, evaluate.rows).astype(float)


def _unit(*names: str) -> float:
    """The seconds in the first unit of time that is named, as in age_years. Default: a day."""
    for name in names:
        for word in reversed(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)):
            for spellings, seconds in _SECONDS_IN.items():
                if re.fullmatch(spellings, word.lower()):
                    return seconds
    return DAY
