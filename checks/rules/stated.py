"""The rules that a study file states."""

from functools import partial
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...detectors.arrays import Flags, Floats, Ints
from ..logic.evaluation import CellsRead, Evaluation
from ..logic.operands import NOWHERE
from ..logic.syntax import Condition, columns_read, condition
from ..logic.tree import Expression, Reference, applied, references
from ..settings import Identifier, Settings
from ..wording import named
from .rule import Rule

_MOST_TWINS = 5


class StatedRule(Settings):
    """One rule: `must`, or `unique`."""

    must: Condition | None = None
    """What must be true in each row, such as discharged >= admitted."""
    unique: Identifier | None = None
    """The column, or columns, whose values no two rows may share."""
    when: Condition | None = None
    """The rule holds only for the rows in which this is true."""
    message: Annotated[str, Field(min_length=1, max_length=500)] | None = None
    """What a finding says. Default: the rule itself."""

    @model_validator(mode="before")
    @classmethod
    def _in_short(cls, given: object) -> object:
        return {"must": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if bool(self.must) == bool(self.unique):
            raise ValueError("a rule has either `must` or `unique`. Give one of them")
        return self

    @property
    def expressions(self) -> list[Expression]:
        tested = [condition(self.must)] if self.must else map(Reference, self.unique or ())
        return [*([condition(self.when)] if self.when else ()), *tested]

    @property
    def columns(self) -> list[str]:
        return columns_read(*self.expressions)

    def sentence(self, name: str) -> str:
        if self.message:
            return self.message
        if self.unique:
            return f"Another record has the same {named(self.unique)}."
        when = f"when {self.when}, " if self.when else ""
        return " ".join(f"It breaks the rule {name}: {when}{self.must}.".split())


def stated_rule(
    name: str, stated: StatedRule, evaluate: Evaluation, by: tuple[str, ...], chosen: Flags
) -> Rule:
    due = chosen & ~_only_carried(stated, evaluate)

    def cells(rows: Ints) -> list[CellsRead]:
        own = [CellsRead(column, rows, column) for column in stated.columns]
        return own + (
            _twins(stated, _groups(stated, evaluate, by, due), rows) if stated.unique else []
        )

    def holds() -> Floats:
        if stated.unique:
            groups = _groups(stated, evaluate, by, due)
            is_alone = np.where(groups < 0, np.nan, np.bincount(groups + 1)[groups + 1] == 1)
            return np.where(_applies(stated, evaluate) == 0, 1, is_alone)
        *when, must = stated.expressions
        return evaluate.holds(applied("or", applied("not", *when), must) if when else must)

    warning = partial(_never_applies, name, stated, evaluate)
    return Rule(
        name, stated.sentence(name), holds, cells, None, None if due.all() else due, warning
    )


def _only_carried(stated: StatedRule, evaluate: Evaluation) -> Flags:
    """The rows in which all that the rule reads was copied from the participant's baseline."""
    written, columns = evaluate.context.written, stated.columns
    if written is None or not set(columns) <= set(written.columns):
        return NOWHERE
    carried = np.logical_and.reduce([written[name].isna().to_numpy() for name in columns])
    return carried & np.logical_or.reduce([~evaluate(Reference(name)).blank for name in columns])


def _applies(stated: StatedRule, evaluate: Evaluation) -> Floats:
    return evaluate.holds(condition(stated.when)) if stated.when else np.ones(1)


def _never_applies(name: str, stated: StatedRule, evaluate: Evaluation) -> str | None:
    if (_applies(stated, evaluate) == 1).any():
        return None
    assert stated.when
    columns = named(r.name for r in references(condition(stated.when)))
    return f"No row meets the `when` of the rule {name}. Compare it with the values of {columns}."


def _groups(stated: StatedRule, evaluate: Evaluation, by: tuple[str, ...], due: Flags) -> Ints:
    """(rows,) equal for rows with the same values; -1 if one is blank, or `when` is not true."""
    groups = np.zeros(evaluate.rows, dtype=np.int64)
    known = due & (_applies(stated, evaluate) == 1)
    for name in (*by, *(stated.unique or ())):
        values = evaluate(Reference(name))
        codes = values.data if values.texts is None else values.by_text(lambda t: t.factorize()[0])
        codes, distinct = pd.factorize(codes)
        groups = pd.factorize(groups * (len(distinct) + 1) + codes)[0]
        known = known & (codes >= 0)
    return np.where(known, groups, -1)


def _twins(stated: StatedRule, groups: Ints, rows: Ints) -> list[CellsRead]:
    """The first few other rows that have the same values."""
    twins = np.flatnonzero(np.isin(groups, groups[rows]))
    turn = pd.Series(twins).groupby(groups[twins]).cumcount().to_numpy()
    cells = []
    for place in range(min(turn.max() + 1, _MOST_TWINS)):
        chosen = np.full(groups.max() + 1, -1)
        chosen[groups[twins[turn == place]]] = twins[turn == place]
        other = np.where(chosen[groups[rows]] == rows, -1, chosen[groups[rows]])
        cells += [CellsRead(column, other) for column in stated.unique or ()]
    return cells
