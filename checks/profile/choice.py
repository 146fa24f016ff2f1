"""Chooses the columns that a profile looks at, and keeps the reason for each that it leaves out."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...detectors.profile.columns import CodedColumn
from ..column_rules import Type
from ..columns.description import DescribedColumn, Likely
from ..context import FILE, ROW, Context
from ..errors import CheckError, suggestion
from ..names import matching, natural
from ..roles import Role
from .reading import Unusable, read_column
from .settings import ProfileSettings

FIXED = "it is nearly the same throughout each evaluator's records, as their district would be"
_ASSIGNED_ROLES = (Likely.POSITION, Likely.FORM, Likely.STAFF, Likely.PLACE, Likely.EQUIPMENT)
ASSIGNED = (*(role.value for role in _ASSIGNED_ROLES), FIXED)
_FEWEST_VALUES, _PROGRESS_EVERY = 10, 5_000_000


@dataclass(frozen=True)
class Choice:
    columns: list[CodedColumn]  # by name, so that their order in the table changes nothing
    background: list[CodedColumn]  # left out, yet able to explain a skipped question
    left_out: dict[str, str]  # the reason, by column


def choose_columns(check: ProfileSettings, frame: pd.DataFrame, context: Context) -> Choice:
    names = [c for c in frame.columns if isinstance(c, str) and c not in (FILE, ROW)]
    wanted = _matched("columns", check.columns, names) if check.columns else set(names)
    excluded = _matched("exclude", check.exclude, names)
    twice = set(frame.columns[frame.columns.duplicated()])
    taken = {u.name: u for u in check.all_column_uses() if u.role is not Role.MEASUREMENT}
    choice, step = Choice([], [], {}), max(1, _PROGRESS_EVERY // len(frame))
    for place, name in enumerate(sorted(set(names), key=natural), start=1):
        if place % step == 0:
            logging.getLogger("studyqc").info("Profile: read %d of %d columns", place, len(names))
        named, reason, column = name in check.named_columns, None, None
        if name in taken and not (named and taken[name].role is Role.FILTER):
            reason = f"the setting {taken[name].setting} names it"
        elif name in excluded or name not in wanted:
            reason = "exclude names it" if name in excluded else "it is not in columns"
        try:
            if name in context.withheld:
                raise Unusable("it is withheld")
            if name in twice:
                raise Unusable("two columns have this name")
            if context.types.get(name) == "text" and not named:
                raise Unusable("it is free text")
            column = read_column(name, frame[name], context.labels.get(name, {}))
            column = replace(column, is_time=True) if name == check.time else column
            described = _described(column, frame[name], context)
            column = _as_form(column) if described.could_be(Likely.FORM) else column
            _require_use(column, described, named)
        except Unusable as refusal:
            reason = reason or str(refusal)
        if reason:
            choice.left_out[name] = reason
        if column is not None and len(column.counts) > 1 and name not in check.evaluator:
            (choice.background if reason else choice.columns).append(column)
    return choice


def _matched(setting: str, patterns: tuple[str, ...], names: list[str]) -> set[str]:
    for pattern in patterns:
        if not matching(pattern, names):
            raise CheckError(
                f"{setting}: there is no column '{pattern}'. {suggestion(pattern, names)}"
            )
    return {name for pattern in patterns for name in matching(pattern, names)}


def _as_form(column: CodedColumn) -> CodedColumn:
    """REDCap leaves the instrument empty in the rows of the forms that do not repeat."""
    if column.name == "redcap_repeat_instrument" and column.values is None:
        codes = np.where(column.codes < 0, np.int32(len(column.labels)), column.codes)
        column = replace(column, codes=codes, labels=(*column.labels, ""))
    return replace(column, is_form=True)


def _described(column: CodedColumn, cells: pd.Series, context: Context) -> DescribedColumn:
    kind: Type = "category" if column.values is None else "number"
    if column.values is not None and cells.dtype.kind not in "iuf":
        cells = pd.Series(np.append(column.values, np.nan)[column.codes])
    if context.types.get(column.name) == "id":
        kind = "id"
    return DescribedColumn(column.name, cells, kind, context.labels.get(column.name, {}))


def _require_use(column: CodedColumn, described: DescribedColumn, named: bool) -> None:
    if column.is_time:
        raise Unusable(Likely.DATE.value)
    if column.counts.sum() < _FEWEST_VALUES:
        raise Unusable(f"it has fewer than {_FEWEST_VALUES} values")
    if len(column.counts) < 2:
        raise Unusable("it always has the same value")
    for role in () if named else (Likely.SYSTEM, Likely.IDENTIFIER, *_ASSIGNED_ROLES):
        if described.could_be(role):
            raise Unusable(role.value)
