"""Builds a model matrix from a formula."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..detectors.arrays import Flags, Floats
from ..detectors.collinearity import first_dependency
from ..detectors.errors import NotAssessable
from .errors import CheckError
from .formula_syntax import ELEMENTWISE, as_python, formula_columns
from .frames import days, identify, is_date, numbers
from .roles import ColumnUse, Role, uses

INTERCEPT = "Intercept"
_MAX_COLUMNS = 2000
_MAX_CELLS = 250_000_000


@dataclass(frozen=True)
class ModelMatrix:
    """A model matrix of full rank."""

    matrix: Floats  # (rows, p)
    names: tuple[str, ...]  # (p,) such as "Intercept", "log(ht)", "sex[T.m]"
    terms: tuple[str, ...]  # (p,) the term that each column comes from, such as "sex"
    warnings: tuple[str, ...]

    def with_terms(self, setting: str) -> Self:
        """Itself, unless the formula of this setting has left no column."""
        if not self.names:
            raise NotAssessable(f"`{setting}` has no term that varies. Remove its '0 +'.")
        return self


def formula_uses(setting: str, formula: str | None) -> list[ColumnUse]:
    return uses(setting, formula_columns(formula) if formula else None, Role.COVARIATE)


def usable_rows(formula: str, frame: pd.DataFrame, categorical: Collection[str] = ()) -> Flags:
    """Rows on which every term has a finite value: not missing, and not the log of zero."""
    text, columns = as_python(formula)
    data = _model_data(frame, columns, categorical)
    usable = data.notna().all(axis=1).to_numpy(copy=True)
    # Only a division, a power, a log, a root or exp can spoil a finite value.
    for expression in _risky_expressions(text):
        values = _materialise(f"0 + I({expression})", data[usable], formula)[0]
        usable[usable] = np.isfinite(values).all(axis=1)
    return usable


def model_matrix(
    formula: str, frame: pd.DataFrame, categorical: Collection[str] = ()
) -> ModelMatrix:
    """The model matrix of `frame`, which must hold `usable_rows` only.

    Text, category and boolean columns, and those in `categorical`, get one column a level. Dates
    count in years. There is an intercept unless the formula says `0 +`.
    """
    text, columns = as_python(formula)
    data = _model_data(frame, columns, categorical)
    _require_room(text, data, formula)
    matrix, names, terms = _materialise(text, data, formula)

    def spelled(label: str) -> str:
        return re.sub(r"\[[^\]]*\]|_\d+_", lambda m: columns.get(m[0], m[0]), label)

    names = [spelled(name) for name in names]
    terms = [INTERCEPT if term == "1" else spelled(term) for term in terms]
    if not np.isfinite(matrix).all():
        term = terms[int(np.argmin(np.isfinite(matrix).all(axis=0)))]
        raise NotAssessable(f"The term {term} cannot be computed, as its column varies too little.")
    has_intercept = INTERCEPT in terms
    idle = (matrix == (matrix[:1] if has_intercept else 0)).all(axis=0)
    keep = [j for j, term in enumerate(terms) if term == INTERCEPT or not idle[j]]
    warnings = tuple(
        f"The term {term} does not vary in today's data, so it was left out of the model."
        for term in sorted(set(terms) - {terms[j] for j in keep})
    )
    built = ModelMatrix(
        np.ascontiguousarray(matrix[:, keep]),
        tuple(names[j] for j in keep),
        tuple(terms[j] for j in keep),
        warnings,
    )
    _require_full_rank(built)
    return built


def _model_data(
    frame: pd.DataFrame, columns: dict[str, str], categorical: Collection[str]
) -> pd.DataFrame:
    data: dict[str, object] = {}
    for alias, name in columns.items():
        column = frame[name]
        if column.dtype == object:
            column = column.infer_objects()
        is_number = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
        if name not in categorical and is_date(column):
            data[alias] = 1970 + days(column) / 365.25
        elif name not in categorical and is_number:
            data[alias] = numbers(frame, name)
        else:
            groups = identify(frame, (name,))
            data[alias] = pd.Categorical.from_codes(groups.codes, groups.labels.astype(object))
    return pd.DataFrame(data, index=pd.RangeIndex(len(frame)))


def _risky_expressions(text: str) -> list[str]:
    """The parts of a formula that can turn a finite value into an infinite or undefined one."""
    found = []
    for call in re.finditer(r"\b(?!C\()(\w+)\s*\(", text):
        depth, end = 1, call.end()
        while depth:
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            end += 1
        inner = text[call.end() : end - 1]
        if call[1] in ELEMENTWISE:
            found.append(text[call.start() : end])
        elif re.search(r"/|\*\*\s*(?!\s*\d+(?![\d.]))", inner):
            found.append(inner.split(",")[0] if call[1] != "I" else inner)
    return found


def _require_room(text: str, data: pd.DataFrame, formula: str) -> None:
    from formulaic import Formula

    def levels(expression: str) -> int:
        aliases = re.findall(r"_\d+_", expression)
        forced = expression.startswith("C(")
        counts = [data[a].nunique() for a in aliases if forced or data[a].dtype == "category"]
        return max(counts, default=1)

    width = sum(
        np.prod([float(levels(factor.expr)) for factor in term.factors]) for term in Formula(text)
    )
    if width > _MAX_COLUMNS or width * len(data) > _MAX_CELLS:
        raise CheckError(
            f"The formula '{formula}' needs {width:,.0f} columns on {len(data):,} rows; the limits "
            f"are {_MAX_COLUMNS:,} columns and {_MAX_CELLS:,} cells. Leave out the column with "
            "the most levels, or declare it as a number if it is one."
        )


def _materialise(
    text: str, data: pd.DataFrame, formula: str
) -> tuple[Floats, list[str], list[str]]:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        with np.errstate(all="ignore"):
            matrix = Formula(text).get_model_matrix(
                data,
                context={name: getattr(np, name) for name in ELEMENTWISE},
                output="numpy",
                na_action="ignore",
            )
    except (FormulaicError, ValueError, TypeError, ArithmeticError) as error:
        raise CheckError(
            f"The formula '{formula}' cannot be computed on this table. Functions and arithmetic "
            "need number columns, and bs and cr need a df of at least 3."
        ) from error
    spec = matrix.model_spec
    terms = [str(term) for term, positions in spec.term_indices.items() for _ in positions]
    return np.asarray(matrix, dtype=np.float64), list(spec.column_names), terms


def _require_full_rank(built: ModelMatrix) -> None:
    rows, width = built.matrix.shape
    if rows <= width:
        raise NotAssessable(f"Too few complete rows ({rows}) for a model of {width} coefficients.")
    varying = [j for j, term in enumerate(built.terms) if term != INTERCEPT]
    columns = built.matrix[:, varying]
    if len(varying) < width:
        columns = columns - columns.mean(axis=0)
    dependent = first_dependency(columns.T @ columns)
    if dependent:
        terms = list(dict.fromkeys(built.terms[varying[j]] for j in dependent))
        raise NotAssessable(
            f"The covariates are collinear: {', '.join(terms)} carry the same information. "
            f"Remove {terms[-1]} from the formula, or the coarser of them."
        )
