"""The settings of a regression check."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..base import Check
from ..formula import formula_uses
from ..formula_syntax import Formula, formula_columns
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier


class RegressionSettings(Check):
    kind: Literal["regression"] = "regression"
    outcome: str
    """The number to check."""
    covariates: Formula
    """The terms that predict it, such as `age + sex + log(height)`."""
    subject: Identifier | None = None
    """The column, or columns, that name a row. Default: the source's key, or its file and row."""
    alpha: float = Field(default=0.05, gt=0, lt=0.5)
    """The chance of any residual finding in data without outliers."""
    max_cooks_distance: float = Field(default=1, gt=0)
    """A row is influential when its Cook's distance exceeds this."""

    @model_validator(mode="after")
    def _outcome_is_no_covariate(self) -> Self:
        if self.outcome in formula_columns(self.covariates):
            raise ValueError(f"`covariates` cannot hold the outcome '{self.outcome}'; remove it")
        return self

    def column_uses(self) -> list[ColumnUse]:
        return [
            *uses("outcome", self.outcome, Role.MEASUREMENT),
            *formula_uses("covariates", self.covariates),
            *uses("subject", self.subject, Role.RECORD),
        ]
