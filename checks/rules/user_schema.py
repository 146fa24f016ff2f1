"""A user's own Pandera schema, as rules."""

from collections import Counter
from copy import deepcopy
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..context import FILE, ROW, Context
from ..errors import CheckError, suggestion
from ..logic.evaluation import CellsRead
from ..logic.operands import column_operand
from ..logic.tree import LogicError
from ..source_schema import schema_errors
from .redcap_file import file_text
from .rule import Rule

_Name = tuple[str, str | None]  # a rule's measure and column
_REMEDY = "Write it with Pandera's `to_yaml`, and name it relative to the study file."
_MOST_COLUMNS = 8  # shown for a check on whole rows
# Pandera's reasons for which a row fails, as a measure and a sentence.
_OWN_RULES = {
    "SERIES_CONTAINS_NULLS": ("not_nullable", "The schema allows no empty {}."),
    "SERIES_CONTAINS_DUPLICATES": ("unique", "Another record has the same {}."),
    "DUPLICATES": ("unique", "Another record has the same {}."),
    "DATATYPE_COERCION": ("dtype", "{} is not of the schema's type."),
}
_TABLE_FAULTS = {
    "COLUMN_NOT_IN_DATAFRAME": "The table lacks the schema's column {}.",
    "COLUMN_NOT_IN_SCHEMA": "The schema is strict, and does not list the column {}.",
    "COLUMN_NOT_ORDERED": "The column {} is not in the schema's order.",
}


def is_schema(given: object) -> bool:
    from pandera.pandas import DataFrameModel, DataFrameSchema

    is_model = isinstance(given, type) and issubclass(given, DataFrameModel)
    return is_model or isinstance(given, DataFrameSchema)


def read_schema(path: Path) -> Any:
    import yaml
    from pandera.io.pandas_io import deserialize_schema

    text = file_text(path, "schema", _REMEDY)
    try:
        schema = deserialize_schema(written := yaml.safe_load(text))
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        raise CheckError(f"schema: {path.name} is no Pandera schema ({cause}). {_REMEDY}") from None
    if not (schema.columns or schema.checks or schema.index):
        raise CheckError(f"schema: {path.name} has no columns and no checks. {_REMEDY}")
    _require_known_settings(written.get("columns") or {}, path)
    return schema


def _require_known_settings(columns: Any, path: Path) -> None:
    """Pandera passes over a misspelt check in silence."""
    from pandera.pandas import Check, Column

    known = [*signature(Column).parameters, *dir(Check), *Check.REGISTERED_CUSTOM_CHECKS]
    for column in columns.values() if isinstance(columns, dict) else columns:
        for setting in (setting for setting in column or () if setting not in known):
            nearest = suggestion(str(setting), [name for name in known if name[0] != "_"])
            raise CheckError(f"schema: {path.name} has the unknown setting '{setting}'. {nearest}")


def schema_rules(
    given: Any, frame: pd.DataFrame, chosen: Flags, context: Context
) -> tuple[list[Rule], dict[_Name, str]]:
    """The rules on rows, and a sentence for each that the table fails as a whole."""
    schema, table = _fitted(given, frame, context)
    table = table[chosen]
    names, sentences = _declared(schema, table)
    # The rows that fail, or why the check could not be run.
    failed: dict[_Name, Ints | str] = dict.fromkeys(sentences, np.arange(0))
    whole: dict[_Name, str] = {}
    for error in _errors(schema, table):
        column = None if hasattr(error.schema, "columns") else error.schema.name
        reason, cases = error.reason_code.name, str(error.failure_cases)
        rows = _failed_rows(error, table, column)
        name = None if isinstance(error.check, str) else names.get((column, error.check_index))
        if reason in _TABLE_FAULTS:
            whole["columns", cases] = _TABLE_FAULTS[reason].format(cases)
        elif name and reason == "CHECK_ERROR":
            # The exception's own words may quote a cell.
            kind = cases.partition("(")[0]
            failed[name] = (
                f"the schema's check raised {kind if kind.isidentifier() else 'an error'}"
            )
        elif name and rows is None:
            whole[name] = sentences.pop(name)
        elif rows is not None and (name or reason in _OWN_RULES):
            failed[name := name or (_OWN_RULES[reason][0], column)] = rows
            sentences.setdefault(name, f"It fails the schema's {name[0]}.")
        elif not (reason == "WRONG_DATATYPE" and len(failed.get(("dtype", column), ()))):
            why = error.check if isinstance(error.check, str) else reason.lower()
            whole[reason.lower(), column] = f"{column or 'The table'} fails the schema: {why}."
    shown = [name for name, _ in _columns(schema, table) if name in frame][:_MOST_COLUMNS]
    rules = [
        _rule(*name, said, failed[name], table, shown, frame) for name, said in sentences.items()
    ]
    return rules, whole


def _declared(
    schema: Any, table: pd.DataFrame
) -> tuple[dict[tuple[str | None, int], _Name], dict[_Name, str]]:
    """Each check's name by its column and number, and a sentence for every rule."""
    names: dict[tuple[str | None, int], _Name] = {}
    sentences: dict[_Name, str] = {}
    for column, part in ((None, schema), *_columns(schema, table)):
        seen: Counter[str] = Counter()
        for number, check in enumerate(part.checks):
            measure = "check" if check.name in (None, "<lambda>") else check.name
            seen[measure] += 1
            name = measure + f"_{seen[measure]}" * (seen[measure] > 1), column
            said = f"{column or 'It'} fails the schema's check {check.error or name[0]}"
            names[column, number], sentences[name] = name, said.rstrip(".") + "."
        if column:
            has = {"not_nullable": not part.nullable, "unique": part.unique, "dtype": part.dtype}
            sentences |= {(m, column): s.format(column) for m, s in _OWN_RULES.values() if has[m]}
    return names, sentences


def _fitted(given: Any, frame: pd.DataFrame, context: Context) -> tuple[Any, pd.DataFrame]:
    """A copy of the schema that lists every failure, and the table with its rows numbered."""
    schema = deepcopy(given.to_schema() if hasattr(given, "to_schema") else given)
    table = frame.drop(columns=[FILE, ROW], errors="ignore")
    if schema.index is not None and all(name and name not in table for name in frame.index.names):
        table = table.reset_index()
    if schema.index is not None and all(schema.index.names):
        schema = schema.reset_index()
    schema.index, schema.drop_invalid_rows, schema.add_missing_columns = None, False, False
    table = table.reset_index(drop=True)
    for part in (schema, *schema.columns.values()):
        for check in part.checks:
            check.raise_warning, check.n_failure_cases = False, None
    exported = pd.DataFrame() if context.written is None else context.written
    if schema.dtype is not None:
        for column in schema.columns.values():
            column.dtype = schema.dtype
        schema.dtype = None if schema.columns else schema.dtype
    for name, column in _columns(schema, table):
        # A study gives its columns their own types: codes are text, and integers may be blank.
        column.drop_invalid_rows, column.coerce = False, column.dtype is not None
        if str(column.dtype).startswith(("int", "uint")):
            column.dtype = "Int64"
        is_truth = str(column.dtype) in ("bool", "boolean")
        column.dtype = "boolean" if is_truth else column.dtype
        if is_truth or (column.dtype is None and context.types.get(name) == "category"):
            codes = column_operand(table[name], name)
            if np.array_equal(np.isnan(codes.numbers), codes.blank):
                table[name] = codes.numbers
        elif str(column.dtype).startswith("str") and name in exported:
            written = exported[name].astype("str").set_axis(table.index)
            if table[name].dtype.kind != "O":
                table[name] = written.fillna(table[name].astype("str")).where(table[name].notna())
    return schema, table


def _columns(schema: Any, table: pd.DataFrame) -> list[tuple[str, Any]]:
    names = table.columns.astype("str")
    return [
        (name, column)
        for key, column in schema.columns.items()
        for name in (names[names.str.match(key)] if column.regex else names[names == key])
    ]


def _errors(schema: Any, table: pd.DataFrame) -> list[Any]:
    try:
        return schema_errors(schema, table.copy(deep=False))
    except Exception as error:
        # Its own words may quote a cell.
        raise CheckError(
            f"schema: it raised {type(error).__name__}, as a parser may. To see why, validate the "
            "table with it in Python."
        ) from None


def _failed_rows(error: Any, table: pd.DataFrame, column: str | None) -> Ints | None:
    """None if the check judges the table or column as a whole."""
    output, cases = error.check_output, error.failure_cases
    if isinstance(output, pd.DataFrame):
        output = output.all(axis=1)
    if isinstance(output, pd.Series) and error.reason_code.name == "DATAFRAME_CHECK":
        places = output.index[~output.to_numpy(dtype=bool)]
        # One verdict for each group, say, is none on any row.
        filled = table.index[table[column].notna()] if column in table else table.index
        is_by_row = any(output.index.sort_values().equals(own) for own in (table.index, filled))
        return places.to_numpy() if is_by_row else None
    if isinstance(cases, pd.DataFrame) and "index" in cases and cases["index"].notna().all():
        return np.unique(cases["index"].to_numpy(dtype=np.int64))
    return None


def _rule(
    measure: str,
    column: str | None,
    message: str,
    failed: Ints | str,
    table: pd.DataFrame,
    shown: list[str],
    frame: pd.DataFrame,
) -> Rule:
    def holds() -> Floats:
        if isinstance(failed, str):
            raise LogicError(failed)
        verdicts = np.ones(len(frame))
        if column and measure not in ("not_nullable", "dtype"):
            verdicts[table.index[table[column].isna()]] = np.nan
        verdicts[failed] = 0
        return verdicts

    def cells(rows: Ints) -> list[CellsRead]:
        names = [column] if column in frame else shown
        return [CellsRead(str(name), rows, str(name)) for name in names]

    return Rule(measure, message, holds, cells, column)
