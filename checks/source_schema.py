"""The Pandera schema that a study file's column rules make, and what fails it."""

from collections.abc import Mapping
from datetime import date, datetime, time
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .column_rules import STAMP, ColumnRules, InvalidCells
from .wording import named

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

_DTYPES = {"number": "float64", "integer": "Int64", "date": STAMP}


def build_schema(rules: Mapping[str, ColumnRules], *, dtypes: bool = True) -> "DataFrameSchema":
    import pandera.pandas as pandera

    def column(rule: ColumnRules) -> pandera.Column:
        checks = []
        if rule.min is not None:
            checks.append(pandera.Check.ge(_comparable(rule.min, time.min), error="min"))
        if rule.max is not None:
            checks.append(pandera.Check.le(_comparable(rule.max, time.max), error="max"))
        if rule.values is not None:
            checks.append(pandera.Check.isin(rule.values, error="values"))
        dtype = _DTYPES.get(rule.type, "str") if dtypes else None
        return pandera.Column(dtype, checks, nullable=not rule.required)

    return pandera.DataFrameSchema({name: column(rule) for name, rule in rules.items()})


def failures(
    columns: Mapping[str, pd.Series], rules: Mapping[str, ColumnRules]
) -> list[InvalidCells]:
    """Every cell that breaks its column's rules. The columns are indexed by position."""
    frame = pd.DataFrame({name: columns[name] for name in rules}, copy=False)
    problems = []
    # A large table's integers may be narrower than Int64.
    for error in schema_errors(build_schema(rules, dtypes=False), frame):
        name = error.schema.name
        is_null = error.reason_code.name == "SERIES_CONTAINS_NULLS"
        rule = "required" if is_null else error.check.error
        rows = error.failure_cases["index"].to_numpy(dtype=np.int64)
        kept = rule in rules[name].soft
        message = _message(rule, rules[name]) + kept * " in the dictionary, but is kept"
        problems.append(InvalidCells(rows, name, rule, message, kept))
    return problems


def schema_errors(schema: "DataFrameSchema", frame: pd.DataFrame) -> list[Any]:
    """All of Pandera's errors. The schema may change the frame."""
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    # A host project may have turned Pandera off for its own schemas.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            schema.validate(frame, lazy=True, inplace=True)
        except SchemaErrors as failed:
            return list(failed.schema_errors)
    return []


def _comparable(bound: float | date, moment: time) -> float | datetime:
    return datetime.combine(bound, moment) if isinstance(bound, date) else bound


def _message(rule: str, rules: ColumnRules) -> str:
    def spelled(value: object) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    if rule == "min":
        return f"is below the minimum of {spelled(rules.min)}"
    if rule == "max":
        return f"is above the maximum of {spelled(rules.max)}"
    if rule == "values":
        return f"is not one of {named(map(spelled, rules.values or ()), 10)}"
    return "is missing, but required"
