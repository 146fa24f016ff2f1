"""Adds the joined and derived columns to a clean table that is being put together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ....checks.column_rules import InvalidCells, Type
from ....checks.roles import ColumnUse
from ....detectors.arrays import Flags, Ints
from ..column import Column
from ..errors import DataError
from ..reading.headers import Wanted
from ..settings import Source
from ..tables import CleanTable, RawTable
from .column_plan import ColumnPlan, missing_columns
from .derive import derive_column
from .join import Lookup, prepare
from .violation_log import ViolationLog


@dataclass
class GrowingTable:
    """The clean table while it is being put together."""

    cells: dict[str, pd.Series]
    types: dict[str, Type]
    descriptions: dict[str, str]


def look_up(
    raw: RawTable,
    source: Source,
    uses: Sequence[ColumnUse],
    joined: CleanTable | None,
    hints: Sequence[ColumnUse],
) -> tuple[Lookup | None, list[DataError]]:
    """The other source of a join, and a refusal for each column that cannot be had."""
    if not source.join:
        return None, missing_columns(raw, source, uses, [])
    try:
        lookup = prepare(raw.name, source.join, joined, raw.columns, Wanted.of(None, uses, hints))
    except DataError as refusal:
        # The uses may name columns of the other source.
        return None, [refusal, *missing_columns(raw, source, [], [])]
    return lookup, missing_columns(raw, source, uses, list(lookup.names))


def add_joined(
    table: GrowingTable, lookup: Lookup, joined: CleanTable, plan: ColumnPlan, log: ViolationLog
) -> Flags:
    """Adds the other source's columns, and says which rows found no partner."""
    added, unmatched = lookup.columns_for([table.cells[name] for name in plan.join_key])
    table.cells |= added
    for name, theirs in lookup.names.items():
        table.types[name] = joined.types[theirs]
        if theirs in joined.descriptions:
            table.descriptions[name] = joined.descriptions[theirs]
    pairs = [*lookup.names.items(), *zip(plan.join_key, lookup.key, strict=True)]
    log.withheld |= {name for name, theirs in pairs if theirs in joined.withheld}
    return unmatched


def add_derived(
    table: GrowingTable, source: Source, shown: set[str], kept: Ints, log: ViolationLog
) -> list[InvalidCells]:
    """Adds the derived columns, and gives the cells that break their rules."""
    faults = []
    for name, expression in source.derive.items():
        rules = source.columns.get(name, Column())
        try:
            column = derive_column(name, expression, rules, table.cells)
        except DataError as error:
            log.refusals.append(DataError(f"{log.raw.name}: derive.{name}: {error}"))
            break
        table.cells[name], table.types[name] = column.values, "number"
        table.descriptions[name] = f"Derived as {expression}"
        inherited = not log.withheld.isdisjoint(column.inputs)
        if name not in shown and (inherited if rules.withhold is None else rules.withhold):
            log.withheld.add(name)
        if column.problems:
            log.derived[name] = column.texts.set_axis(kept).reindex(log.raw.frame.index)
            faults += [replace(problem, rows=kept[problem.rows]) for problem in column.problems]
    return faults
