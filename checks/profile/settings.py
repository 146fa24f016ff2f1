"""The settings of a profile."""

from typing import Literal, Self

from pydantic import model_validator

from ..roles import ColumnUse, Role, uses
from ..settings import Identifier, Names, Place, refuse
from ..staff.settings import StaffSettings


class ProfileSettings(StaffSettings):
    kind: Literal["profile"] = "profile"
    columns: Identifier | None = None
    """The columns to look at, or patterns such as `phq_*`. Default: every usable one."""
    exclude: Names = ()
    """Columns, or patterns, to leave out."""
    duration: str | None = None
    """The column of numbers that says how long each record took. Shows who rushes."""

    @property
    def named_columns(self) -> tuple[str, ...]:
        """Those of `columns` that are surely no pattern."""
        return tuple(name for name in self.columns or () if not set(name) & set("*?["))

    @property
    def counts_in(self) -> str:
        """What an evaluator needs enough of."""
        return "participant" if self.participant else "record"

    def column_uses(self) -> list[ColumnUse]:
        # A column listed here is published even if withheld, so patterns and `exclude` stay out.
        return [
            *self.staff_uses(),
            *uses("duration", self.duration, Role.COVARIATE, "number"),
            *uses("columns", self.named_columns, Role.MEASUREMENT, "any"),
        ]

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        problems: list[tuple[Place, str]] = []
        for use in self.column_uses():
            if use.role in (Role.COVARIATE, Role.TIME) and use.name in self.evaluator:
                problems.append(((use.setting,), f"'{use.name}' is the evaluator. Name another"))
        for name in self.named_columns:
            if name in self.exclude:
                problems.append((("exclude",), f"'{name}' is also in columns. Remove one of them"))
        refuse(problems)
        return self
