"""Gives every column of a raw table its type, and holds it to its rules."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ....checks.column_rules import ColumnRules, InvalidCells
from ....checks.source_schema import failures
from ....detectors.arrays import Flags, Floats
from ..column import MAX_LEVELS, as_number
from ..errors import DataError
from ..parsing.column_warnings import BlankWords, code_warning, column_warnings, suspected_codes
from ..parsing.parse import Parsed, parse, parse_text
from ..parsing.reading import Reading
from ..tables import RawTable
from .column_plan import ColumnPlan
from .violation_log import ViolationLog

_ANSWERS = {"date_order": "dmy, mdy or ymd", "decimal": '"." or ","'}
_MANY_CELLS = 10_000_000


@dataclass
class Typed:
    """By column, over all the raw table's rows."""

    columns: dict[str, pd.Series] = field(default_factory=dict)  # missing where invalid
    rules: dict[str, ColumnRules] = field(default_factory=dict)
    absent: dict[str, Flags] = field(default_factory=dict)  # of the key, and where problems are
    problems: dict[str, list[InvalidCells]] = field(default_factory=dict)
    suspected_codes: dict[str, tuple[str, ...]] = field(default_factory=dict)
    open_questions: dict[str, str] = field(default_factory=dict)
    coded_cells: int = 0
    offsets: dict[str, Floats] = field(default_factory=dict)  # of times that say theirs from UTC


def type_columns(raw: RawTable, plan: ColumnPlan, log: ViolationLog) -> Typed:
    typed, blanks = Typed(), BlankWords()
    for name, purpose in plan.purposes.items():
        reading = Reading(raw.frame[name], purpose, plan.notation)
        parsed = _unambiguous(parse(reading), reading, typed, log)
        rules = parsed.rules
        # An answer of one digit takes two bytes of a file, and would take nine as an Int64.
        narrow = rules.type == "integer" and raw.frame.size > _MANY_CELLS and not purpose.in_key
        typed.columns[name] = (
            pd.to_numeric(parsed.values, downcast="integer") if narrow else parsed.values
        )
        typed.rules[name] = rules
        if rules.type == "date" and np.isfinite(reading.dates.offsets).any():
            typed.offsets[name] = reading.dates.offsets[reading.cells.codes]
        typed.problems[name] = [*parsed.problems, *(c for c in raw.conflicts if c.column == name)]
        if typed.problems[name] or purpose.in_key or rules.required:
            typed.absent[name] = parsed.absent
        typed.coded_cells += reading.cells.count(reading.coded)
        log.warnings += column_warnings(reading, rules)
        if codes := suspected_codes(reading, rules):
            typed.suspected_codes[name] = tuple(codes)
        if codes and name not in raw.withheld:
            log.warnings.append(code_warning(reading, rules, codes))
        else:
            blanks.notice(reading, rules)
        if purpose.settings.type == "category" and parsed.values.nunique() > MAX_LEVELS:
            log.refusals.append(
                DataError(
                    f"{raw.name}: column '{name}' has {parsed.values.nunique():,} levels, past the "
                    f"limit of {MAX_LEVELS:,} for a category. Declare it an id, text or a number."
                )
            )
    log.warnings += blanks.warnings()
    _apply_schema(typed, plan)
    return typed


def _unambiguous(parsed: Parsed, reading: Reading, typed: Typed, log: ViolationLog) -> Parsed:
    """A guess could be wrong by a month or a thousandfold, so the study file has to decide."""
    for problem in parsed.problems:
        if problem.rule == "ambiguous":
            setting = "date_order" if parsed.rules.type == "date" else "decimal"
            typed.open_questions[problem.column] = setting
            remedy = f"Set the source's `{setting}` to {_ANSWERS[setting]}."
            error = log.error(problem, "the export is ambiguous", remedy)
            if reading.purpose.matters:
                log.refusals.append(error)
            else:
                log.warnings.append(f"{error.brief} Until then the column stays text.")
                return parse_text(reading, "text")
    return parsed


def _codes_apart(problem: InvalidCells, typed: Typed) -> list[InvalidCells]:
    """Outside a soft range, -999 is no measurement, and would count against an evaluator."""
    codes = [as_number(code) for code in typed.suspected_codes.get(problem.column, ())]
    if not problem.kept or not any(codes) or typed.rules[problem.column].type == "date":
        return [problem]
    values = typed.columns[problem.column].iloc[problem.rows].to_numpy(float, na_value=np.nan)
    coded = np.isin(values, list(filter(None, codes)))
    message = "is outside the dictionary's range, and looks like a missing code"
    return [
        replace(problem, rows=problem.rows[~coded]),
        InvalidCells(problem.rows[coded], problem.column, problem.rule, message),
    ]


def _apply_schema(typed: Typed, plan: ColumnPlan) -> None:
    ruled = {
        name: rules
        for name, rules in typed.rules.items()
        if plan.purposes[name].matters or rules != ColumnRules(rules.type)
    }
    # A cell that another rule blanks is not also listed as kept.
    found = [part for p in failures(typed.columns, ruled) for part in _codes_apart(p, typed)]
    for problem in sorted(found, key=lambda problem: problem.kept):
        name = problem.column
        typed.absent.setdefault(name, typed.columns[name].isna().to_numpy())
        if problem.rule == "required":
            # An unreadable cell is missing by now, but has its violation already.
            problem = replace(problem, rows=problem.rows[typed.absent[name][problem.rows]])
        else:
            invalid = np.zeros(len(typed.absent[name]), dtype=bool)
            invalid[problem.rows] = True
            # A cell that breaks two rules is reported under the first.
            problem = replace(problem, rows=np.flatnonzero(invalid & typed.columns[name].notna()))
            if not problem.kept:
                typed.columns[name] = typed.columns[name].mask(invalid)
        typed.problems[name].append(problem)
