"""Validates a raw table into the typed table that the checks read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ....checks.column_rules import InvalidCells
from ....checks.context import FILE, ROW
from ....checks.roles import ColumnUse
from ....checks.wording import counted
from ....detectors.arrays import Ints
from ...privacy.row_names import by_key, by_place
from ...privacy.withholding import shown_columns
from ..column import Metadata
from ..errors import DataError
from ..parsing.dates import in_utc
from ..reading.headers import Wanted
from ..settings import Source
from ..tables import CleanTable, GrowingTable, RawTable
from .checkboxes import without_unanswered_boxes
from .column_plan import ColumnPlan, make_plan, missing_columns
from .derive import add_derived
from .join import prepare
from .keys import KeptRows, missing_from_newest, rows_in_several_files, select_rows
from .left_out import LeftOut
from .redcap import carry_baseline
from .typed import Typed, type_columns
from .violation_log import ViolationLog

# A sparse column is judged as if it had this many filled cells, so one slip cannot stop a study.
_FEWEST_CELLS = 100


def clean_source(
    raw: RawTable,
    source: Source,
    uses: Sequence[ColumnUse],
    joined: CleanTable | None = None,
    *,
    hints: Sequence[ColumnUse] = (),
    timezone: str = "UTC",
) -> CleanTable:
    """Bad data never raises: it gives violations and, past the source's tolerance, refusals."""
    uses = [*uses, *source.column_uses()]
    plan, left_out, lookup = make_plan(raw, source, [*uses, *hints]), LeftOut(), None
    plan = replace(plan, notation=replace(plan.notation, timezone=timezone))
    raw, box_warnings = without_unanswered_boxes(raw, plan)
    try:
        if source.join:
            lookup = prepare(
                raw.name, source.join, joined, raw.columns, Wanted.of(None, uses, hints)
            )
        absent = missing_columns(raw, source, uses, list(lookup.names) if lookup else [])
    except DataError as refusal:
        # The uses may name columns of the other source.
        absent = [refusal, *missing_columns(raw, source, [], [])]
    if absent:
        # Part of a key would make false duplicates of good rows.
        plan, lookup = replace(plan, key=()), None
    else:
        raw = raw.among(left_out.before_typing(raw, source, plan))
    log = ViolationLog(raw, source.max_invalid_share)
    log.refusals += absent
    log.warnings += [*box_warnings, *left_out.warnings]
    typed = type_columns(raw, plan, log)
    selection, counts = _choose_rows(raw, source, plan, typed, log)
    counts["rows_read"] += left_out.count
    table = GrowingTable(
        {name: _take(typed.columns.pop(name), selection.rows_for(name)) for name in raw.columns},
        {name: rules.type for name, rules in typed.rules.items()},
        {n: text for n, m in raw.metadata.items() if (text := _described(m, n in raw.withheld))},
        {name: offsets[selection.rows_for(name)] for name, offsets in typed.offsets.items()},
    )
    counts["cells_carried"] = 0
    if plan.redcap and len(selection.kept):
        counts["cells_carried"], warnings = carry_baseline(table.cells, plan.redcap, plan.purposes)
        log.warnings += warnings
    unmatched = np.zeros(len(selection.kept), dtype=bool)
    if lookup and len(selection.kept):
        unmatched = lookup.add_to(table, plan.join_key, log.withheld)
    faults: list[InvalidCells] = []
    if len(selection.kept) and not log.refusals:
        faults = add_derived(table, source, shown_columns([*uses, *hints]), selection.kept, log)
    if len(selection.kept) and not log.refusals:
        chosen = left_out.after_joining(table.cells, source, plan)
        table.cells = {name: _take(c, np.flatnonzero(chosen)) for name, c in table.cells.items()}
        selection, unmatched = selection.among(chosen), unmatched[chosen]

    kept = selection.kept
    counts |= {"rows_kept": len(kept), "rows_left_out": left_out.count}
    counts["cells_invalid"] = _enter_cells(plan, typed, selection, table.cells, log)
    for name in source.derive:
        own = [replace(p, rows=p.rows[np.isin(p.rows, kept)]) for p in faults if p.column == name]
        noun = f"cells of column '{name}' are invalid"
        counts["cells_invalid"] += log.enter(own, len(kept), noun, name in source.columns)
    counts["cells_missing_code"] = typed.coded_cells
    if lookup and source.join:
        problem = InvalidCells(
            kept[unmatched], plan.join_key[0], "join", f"has no row in '{source.join.source}'"
        )
        counts["rows_unmatched"] = log.enter(
            [problem], len(kept), "rows find no partner in the join"
        )
    if not len(kept) and not log.refusals:
        cause = "every row was set aside. See the violations."
        if left_out.count and not counts["rows_set_aside"]:
            cause = f"no row is left. {left_out.sentence} {left_out.remedy}"
        log.refusals.append(DataError(f"{raw.name}: {cause}"))

    frame = None if log.refusals else _frame(raw, table.cells, kept, plan.key, log.withheld)
    pa.default_memory_pool().release_unused()
    clean = CleanTable(
        frame,
        log.violations(),
        log.refusals,
        log.warnings,
        frozenset(log.withheld),
        counts,
        table.types,
        table.descriptions,
        typed.suspected_codes,
        typed.open_questions,
        plan.key,
        left_out.sentence,
        left_out.marks,
        rules=typed.rules,
        joined=dict(zip(plan.join_key, lookup.key, strict=True), **lookup.names) if lookup else {},
        join_key=tuple(plan.join_key),
    )
    if log.refusals and (log.withheld or source.withholds):
        # What spoilt the export may have put a private value anywhere.
        clean = replace(
            clean, withheld=clean.withheld | {*table.cells, *source.derive}, descriptions={}
        )
    return clean


def _frame(
    raw: RawTable, cells: dict[str, pd.Series], kept: Ints, key: Sequence[str], withheld: set[str]
) -> pd.DataFrame:
    places = {FILE: _take(raw.frame[FILE], kept).astype("str"), ROW: _take(raw.frame[ROW], kept)}
    frame = pd.DataFrame(cells | places, copy=False)
    # The index names the subjects of findings, which are published.
    if key and withheld.isdisjoint(key):
        frame.index = by_key(frame, tuple(key))
    else:
        frame.index = by_place(frame, {file.name: file.short_name for file in raw.files})
    return frame


def _choose_rows(
    raw: RawTable, source: Source, plan: ColumnPlan, typed: Typed, log: ViolationLog
) -> tuple[KeptRows, dict[str, int]]:
    keyed = np.ones(len(raw.frame), dtype=bool)
    faults = []
    for name in plan.key:
        own = [p for p in typed.problems[name] if p.rule != "required" and not p.kept]
        if not (plan.redcap and name in plan.redcap.optional):
            own.append(InvalidCells(np.flatnonzero(typed.absent[name]), name, "key", "is missing"))
        for problem in own:
            message = f"{problem.message}, and is part of the key"
            faults.append(InvalidCells(problem.rows[keyed[problem.rows]], name, "key", message))
            keyed[problem.rows] = False
    moments = {
        name: in_utc(cells, typed.offsets.get(name)) for name, cells in typed.columns.items()
    }
    selection = select_rows(raw, moments, plan.key, keyed, source.latest_wins)
    log.enter_strays()
    distinct = len(keyed) - selection.collapsed - selection.superseded
    set_aside = log.enter(faults + selection.conflicts, distinct, "rows are set aside")
    if not plan.key and (repeats := rows_in_several_files(raw, typed.columns)):
        log.warnings.append(
            f"The files overlap in {counted(repeats, 'row')}, which the checks would count more "
            "than once. Give the source a `key`, so that they collapse. If each file is a full "
            "export, set `snapshots: true`."
        )
    if gone := missing_from_newest(raw, typed.columns, plan.key):
        log.warnings.append(
            f"{raw.files[-1].name} lacks {counted(gone, 'row')} that earlier files hold, as when a "
            "participant has withdrawn. Those rows are still checked. If each file is a full "
            "export, set `snapshots: true`, so that only the newest counts."
        )
    return selection, {
        "files": len(raw.files),
        "rows_read": len(keyed) + len(log.strays),
        "rows_kept": len(selection.kept),
        "rows_set_aside": set_aside + len(log.strays),
        "rows_collapsed": selection.collapsed,
        "rows_superseded": selection.superseded,
        "rows_empty": sum(file.empty_rows for file in raw.files),
    }


def _enter_cells(
    plan: ColumnPlan,
    typed: Typed,
    selection: KeptRows,
    columns: Mapping[str, pd.Series],
    log: ViolationLog,
) -> int:
    """Only cells that are kept count: one that a later file corrects is no violation."""
    invalid = 0
    for name, problems in typed.problems.items():
        if not problems:
            continue
        rows = selection.rows_for(name)
        unfilled = np.zeros(len(typed.absent[name]), dtype=bool)
        unfilled[rows] = True
        kept = unfilled.copy()
        unfilled[rows] = columns[name].isna().to_numpy()  # Carrying may have filled a gap.
        problems = [
            replace(p, rows=p.rows[(unfilled if p.rule == "required" else kept)[p.rows]])
            for p in problems
        ]
        log.problems += [problem for problem in problems if problem.rule == "ambiguous"]
        filled = len(rows) if typed.rules[name].required else int((~typed.absent[name][rows]).sum())
        invalid += log.enter(
            [problem for problem in problems if problem.rule != "ambiguous"],
            max(filled, min(len(rows), _FEWEST_CELLS)),
            f"cells of column '{name}' are invalid",
            blocking=plan.purposes[name].matters,
        )
    return invalid


def _take(column: pd.Series, rows: Ints) -> pd.Series:
    return column if len(rows) == len(column) else pd.Series(column.array.take(rows), copy=False)


def _described(metadata: Metadata, withheld: bool) -> str:
    if withheld:
        return metadata.description  # Its value labels may be names.
    labels = ", ".join(f"{code} = {label}" for code, label in metadata.labels.items())
    return (
        f"{metadata.description} ({labels})"
        if metadata.description and labels
        else metadata.description or labels
    )
