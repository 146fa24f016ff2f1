"""Holds a kind of check to the contract in docs/new-kind.md. It needs no test framework."""

import json
from collections.abc import Callable, Collection, Iterator
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .base import Check, flagged_units, prepared
from .context import Context
from .errors import suggestion
from .names import matching
from .plots.style import png
from .registry import require_kind
from .result import CheckResult
from .roles import Role
from .row_account import UNEXPLAINED
from .row_filter import matching_rows

__all__ = ["check_kind"]

_COPY = "copy_of_the_frame"
# A rule yields a sentence for each thing to mend.
Faults = Iterator[str]


def check_kind(check: Check, frame: pd.DataFrame, *, skip: Collection[str] = ()) -> None:
    """Raise AssertionError, with all that is to be mended, unless `check` keeps the contract.

    `frame` must give a finding. `skip` names the rules that do not apply to this kind.
    """
    for name in set(skip) - set(_RULES):
        raise ValueError(f"skip: there is no rule '{name}'. {suggestion(name, _RULES)}")
    faults = []
    for name, rule in _RULES.items():
        try:
            for fault in () if name in skip else rule(check, frame.copy()):
                faults.append(f"{name}: {fault}")
        except Exception as error:
            faults.append(f"{name}: {rule.__doc__} The check raised {error!r} instead.")
        # The other rules compare runs, which takes a kind that runs and finds something.
        if faults and name == "output":
            break
    if faults:
        raise AssertionError("\n".join([f"{type(check).__name__} breaks the contract.", *faults]))


def _declaration(check: Check, frame: pd.DataFrame) -> Faults:
    """The class must be one that a study can load."""
    require_kind(type(check), check.kind)
    scores = check.tables().get("scores")
    has_roster = scores and "subject" in scores.columns
    if check.subjects_are_staff and not (has_roster and check.columns_in(Role.EVALUATOR)):
        yield "A kind on staff needs a column in Role.EVALUATOR, and `scores` with a `subject`."
    if "outliers" in check.tables():
        yield "The table name 'outliers' is taken by the findings. Choose another."


def _output(check: Check, frame: pd.DataFrame) -> Faults:
    """`assess` must give the declared tables, and flags on this frame."""
    chosen = frame[matching_rows(frame, check.where)] if check.where else frame.copy()
    found = check.assess(prepared(chosen, check.all_column_uses()), Context())
    declared = check.tables()
    for name in sorted(declared.keys() ^ found.tables.keys()):
        yield f"Declare the table '{name}' in `tables` and return it from `assess`, or do neither."
    for name, table in found.tables.items():
        wanted = declared[name].columns if name in declared and len(table) else ()
        if absent := [column for column in wanted if column not in table]:
            yield f"The table '{name}' lacks its declared columns {absent}."
    for name, value in found.summary.items():
        if not isinstance(value, Real | str | np.bool_):
            yield f"The summary's '{name}' cannot be stored. Make it a number or text."
    needed = ["measure", "value", "threshold", "explanation"] + ["position"] * (
        found.records is None
    )
    given = needed if found.flags is None or found.flags.empty else found.flags.columns
    if absent := [column for column in needed if column not in given]:
        yield f"The flags lack the columns {absent}."
    elif check.run(frame).findings.empty:
        yield "The frame gives no finding, so little can be tested. Plant a fault in it."


def _settings(check: Check, frame: pd.DataFrame) -> Faults:
    """The settings must be plain data, as in a study file."""
    check.model_json_schema()
    if type(check).model_validate(json.loads(check.model_dump_json())) != check:
        yield "The settings change when they are written as JSON and read again."


def _input(check: Check, frame: pd.DataFrame) -> Faults:
    """The frame must stay as it is."""
    before = frame.copy()
    check.run(frame)
    if not frame.equals(before):
        yield "`assess` changes the frame, which other checks share. Work on a copy."


def _repeat(check: Check, frame: pd.DataFrame) -> Faults:
    """A second run must give the same result."""
    if part := _difference(check.run(frame.copy()), check.run(frame)):
        yield f"A second run gives other {part}. Seed random numbers, and keep no state."


def _row_order(check: Check, frame: pd.DataFrame) -> Faults:
    """The order of the rows must not matter."""
    shuffled = frame.sample(frac=1, random_state=0)
    if part := _difference(check.run(frame), check.run(shuffled)):
        yield f"Shuffled rows give other {part}. Sort first; `position` is a place, not a label."


def _column_order(check: Check, frame: pd.DataFrame) -> Faults:
    """The order of the columns must not matter."""
    if part := _difference(check.run(frame.iloc[:, ::-1]), check.run(frame)):
        yield f"Reversed columns give other {part}. Take columns by name."


def _ids(check: Check, frame: pd.DataFrame) -> Faults:
    """A finding must keep its id, and so its reviews, as the data change."""
    result = check.run(frame.copy())
    if result.findings.duplicated(["subject", "occasion", "measure"]).any():
        yield "Two findings share subject, occasion and measure. Let one of these tell them apart."
    unflagged = np.setdiff1d(np.arange(len(frame)), result.records["position"])
    fewer = check.run(frame.iloc[np.setdiff1d(np.arange(len(frame)), unflagged[:2])])
    before, after = _records_by_id(result), _records_by_id(fewer)
    gone = {rows for name, rows in before.items() if name not in after}
    if gone & {rows for name, rows in after.items() if name not in before}:
        yield "An id changes with other rows. Keep figures out of subject, occasion and measure."


def _records(check: Check, frame: pd.DataFrame) -> Faults:
    """Every finding must lead to records."""
    result = check.run(frame)
    if set(result.findings["finding_id"]) - set(result.records["finding_id"]):
        yield "A finding has no records. Give its rows under `position`."


def _rows(check: Check, frame: pd.DataFrame) -> Faults:
    """Every row must be assessed or left out for a reason, also with empty cells."""
    result = check.run(frame.copy())
    if UNEXPLAINED in result.rows.left_out:
        yield "Some rows are not `used`, and have no reason. List them in `dropped` or `excused`."
    if flagged_units(result.findings) > result.units_assessed:
        yield "More units are flagged than `units_assessed` counts."
    emptied = np.arange(len(frame)) % 10 == 0
    for columns in (_measured(check, frame), *([name] for name in _declared(check, frame))):
        rows = check.run(frame.assign(**{name: frame[name].mask(emptied) for name in columns})).rows
        if columns == _measured(check, frame) and rows.assessed > (~emptied).sum():
            yield "Rows without any measurement count as assessed. Leave them out of `used`."


def _no_data(check: Check, frame: pd.DataFrame) -> Faults:
    """Too little data must raise NotAssessable."""
    nowhere = np.zeros(len(frame), dtype=bool)
    for what, little in {
        "no rows": frame.iloc[:0],
        "only empty cells": frame.apply(lambda column: column.where(nowhere)),
        "no measurements": frame.assign(
            **{n: frame[n].where(nowhere) for n in _measured(check, frame)}
        ),
    }.items():
        if check.run(little).assessed:
            yield f"A frame with {what} counts as assessed. Raise NotAssessable."


def _one_row(check: Check, frame: pd.DataFrame) -> Faults:
    """A single row must raise NotAssessable."""
    if check.run(frame.iloc[:1]).assessed:
        yield "A single row counts as assessed. Raise NotAssessable, unless no other row matters."


def _columns(check: Check, frame: pd.DataFrame) -> Faults:
    """The check must read only what `column_uses` declares."""
    if part := _difference(check.run(frame[_declared(check, frame)]), check.run(frame)):
        yield f"Undeclared columns change the {part}. Name all that are read in `column_uses`."


def _where_and_by(check: Check, frame: pd.DataFrame) -> Faults:
    """`where` and `by` must work."""
    twice = pd.concat(frame.assign(**{_COPY: name}) for name in "ab")
    second = check.model_copy(update={"where": {**(check.where or {}), _COPY: ("b",)}})
    alone = second.run(twice.iloc[len(frame) :])
    if part := _difference(alone, second.run(twice)):
        yield f"Rows chosen by `where` give other {part}. Count `position` within the given frame."
    grouped = check.model_copy(update={"by": (*(check.by or ()), _COPY)}).run(twice)
    in_first = grouped.records["position"] < len(frame)
    if grouped.rows.assessed != 2 * alone.rows.assessed or 2 * in_first.sum() != len(in_first):
        yield "Two equal groups under `by` give unequal results. Keep no state between groups."


def _plots(check: Check, frame: pd.DataFrame) -> Faults:
    """Each plot must be a function that returns a Matplotlib figure."""
    result = check.run(frame)
    for title in result.plot_titles:
        if not isinstance(figure := result.plot(title), Figure):
            yield f"The plot '{title}' gives {figure!r}. Return the Matplotlib figure."
        else:
            png(figure)
    for title in set(result._finding_plots.values()) - set(result.plot_titles):
        yield f"A flag names the plot '{title}', which is not among `plots`."


def _measured(check: Check, frame: pd.DataFrame) -> list[str]:
    """A kind that declares no measurement chooses among all the columns."""
    return check.measured_columns(frame) or list(frame.columns)


def _declared(check: Check, frame: pd.DataFrame) -> list[str]:
    names = list(frame.columns)
    named = {c for use in check.all_column_uses() for c in matching(use.name, names, use.pattern)}
    return [name for name in names if name in named or name in _measured(check, frame)]


def _records_by_id(result: CheckResult) -> dict[str, frozenset[str]]:
    return {str(name): frozenset(own) for name, own in result.records.groupby("finding_id")["key"]}


def _difference(first: CheckResult, second: CheckResult) -> str | None:
    """The first part in which two results differ by more than order and rounding error."""

    def parts(result: CheckResult) -> dict[str, pd.DataFrame]:
        counts = pd.DataFrame({"rows": [result.rows.assessed], "units": [result.units_assessed]})
        records = result.records[["finding_id", "key", "column", "value"]]
        return {"findings": result.findings, "records": records, "counts": counts, **result.tables}

    def in_order(table: pd.DataFrame) -> pd.DataFrame:
        table = table.drop(columns="position", errors="ignore")
        text_first = sorted(table.columns, key=lambda name: table[name].dtype.kind == "f")
        return table.sort_values(text_first, ignore_index=True)

    for (name, one), other in zip(parts(first).items(), parts(second).values(), strict=True):
        try:
            pd.testing.assert_frame_equal(in_order(one), in_order(other), rtol=1e-5, atol=1e-8)
        except AssertionError:
            return name
    return None


_RULES: dict[str, Callable[[Check, pd.DataFrame], Faults]] = {
    rule.__name__.removeprefix("_"): rule
    for rule in (
        *(_declaration, _output, _settings, _input, _repeat, _row_order, _column_order, _ids),
        *(_records, _rows, _no_data, _one_row, _columns, _where_and_by, _plots),
    )
}
