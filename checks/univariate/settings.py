"""The settings of a univariate check."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...detectors.univariate.critical import Test
from ...detectors.univariate.simulated import ALPHAS
from ..base import Check
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier


class UnivariateSettings(Check):
    kind: Literal["univariate"] = "univariate"
    column: str
    """The number to check."""
    subject: Identifier | None = None
    """The column, or columns, that name a row. Default: the source's key, or its file and row."""
    test: Test = "grubbs"
    """The outlier test."""
    alpha: float = Field(default=0.05, json_schema_extra={"enum": list(ALPHAS)})
    """The chance of a false alarm in each group: 0.01, 0.05 or 0.1. `xmr` has none."""
    order_by: str | None = None
    """The number or date that orders the values for `anox` and `xmr`. Default: the rows' order."""
    by: Identifier | None = None
    """The column, or columns, whose groups are each tested alone."""
    increment: float | None = Field(default=None, ge=0)
    """The step in which values are recorded, such as 0.1; 0 for none. Default: inferred."""
    passes: int = Field(default=1, ge=1, le=20)
    """How many times to test, each time without the values already flagged."""

    groups_itself = True

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.alpha not in ALPHAS:
            raise ValueError("`alpha` must be 0.01, 0.05 or 0.1")
        if self.test == "xmr" and self.alpha != 0.05:
            raise ValueError("the test xmr has fixed limits; remove `alpha`, or use `test: anox`")
        if self.column in (self.order_by, *(self.by or ()), *(self.subject or ())):
            raise ValueError(
                f"'{self.column}' is the column to check; name another in `order_by`, `by` "
                "and `subject`"
            )
        return self

    def column_uses(self) -> list[ColumnUse]:
        return [
            *uses("column", self.column, Role.MEASUREMENT),
            *uses("subject", self.subject, Role.RECORD),
            *uses("order_by", self.order_by, Role.TIME),
            *uses("by", self.by, Role.GROUP),
        ]
