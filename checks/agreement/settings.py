"""What an agreement check compares."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..errors import suggestion
from ..roles import ColumnUse, Role, uses
from ..settings import Names, Place, Settings, refuse
from ..staff.settings import StaffSettings

_Size = Annotated[float, Field(ge=0)]


class TrainingLimits(Settings):
    """What an evaluator must reach in one column."""

    tem: _Size | None = None
    """The largest technical error of measurement that passes."""
    bias: _Size | None = None
    """The largest bias, up or down, that passes."""
    kappa: float | None = Field(default=None, ge=-1, le=1)
    """The lowest kappa that passes."""


class AgreementSettings(StaffSettings):
    kind: Literal["agreement"] = "agreement"
    pairs: dict[str, str] = Field(default_factory=dict)
    """For back-checks: each first answer's column, and the column of the second."""
    checker: str | None = None
    """For back-checks: the column that says who made the second visit."""
    columns: Names = ()
    """For an exercise: the columns that several evaluators measured on each participant."""
    reference: str | None = None
    """For an exercise: the evaluator who is taken to be right."""
    tolerance: dict[str, _Size] = Field(default_factory=dict)
    """By column, the largest gap that is no difference. For dates it is in days."""
    limits: dict[str, TrainingLimits] = Field(default_factory=dict)
    """By column, what an evaluator must reach to pass, such as {weight: {tem: 0.1}}."""

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        if bool(self.pairs) == bool(self.columns):
            raise ValueError("give `pairs` for back-checks, or `columns` for an exercise")
        design, unused = ("pairs", "reference") if self.pairs else ("columns", "checker")
        problems: list[tuple[Place, str]] = [
            ((name,), f"this does not go with `{design}`. Remove it")
            for name in (unused, "covariates", "cluster", *["within"] * bool(self.columns))
            if getattr(self, name)
        ]
        if self.columns and not self.participant:
            problems.append(
                (("participant",), "an exercise needs to know who was measured. Add it")
            )
        problems += [
            (("pairs", name), "a column always agrees with itself. Name the second answer's")
            for name, second in self.pairs.items()
            if name == second
        ]
        known = [*self.columns, *self.pairs, *self.pairs.values()]
        problems += [
            ((setting, name), f"this column is not compared. {suggestion(name, known)}")
            for setting in ("tolerance", "limits")
            for name in getattr(self, setting)
            if name not in known
        ]
        refuse(problems)
        return self

    def column_uses(self) -> list[ColumnUse]:
        # A pair is read as it is, so that double entry of names publishes none.
        return [
            *self.staff_uses(),
            *uses("checker", self.checker, Role.COVARIATE, "id"),
            *uses("pairs", [*self.pairs, *self.pairs.values()], Role.RULE),
            *uses("columns", self.columns, Role.COVARIATE),
        ]

    def second_answers(self) -> dict[str, str]:
        return self.pairs

    def tolerance_of(self, column: str) -> float | None:
        return self.tolerance.get(column, self.tolerance.get(self.pairs.get(column, column)))

    def limits_of(self, column: str) -> TrainingLimits | None:
        return self.limits.get(column, self.limits.get(self.pairs.get(column, column)))
