"""The settings of a longitudinal check."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ..base import Check
from ..formula import formula_uses
from ..formula_syntax import Formula, formula_columns
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier

Rule = Literal["iqr", "mad", "sd", "zewotir", "absolute", "percent", "top_share", "calibrated"]
ALPHA = 0.05


class LongitudinalSettings(Check):
    kind: Literal["longitudinal"] = "longitudinal"
    outcome: str
    """The number measured at each visit. With `wide`, a name for those columns' values."""
    participant: Identifier
    """The column, or columns, that identify a participant."""
    time: str
    """The visit's time, a number or a date. With `wide`, a name for the times given there."""
    fixed: Formula | None = None
    """Terms for the course that participants share. Default: a straight line in `time`."""
    random: Formula | None = None
    """Terms in which participants differ, three at most with the intercept. Default: `time`."""
    wide: dict[str, float | str] | None = Field(default=None, min_length=2)
    """For a file with a column a visit: each such column, and its time or the column of it."""
    rule: Rule = "iqr"
    """How the limits are set. `calibrated` gives few findings, most of them real errors."""
    alpha: float | None = Field(default=None, gt=0, lt=0.5)
    """For `calibrated`: the chance that a study without errors has a finding. Default: 0.05."""
    multiplier: float | None = Field(default=None, gt=0)
    """How many spreads out the limits lie. Default: 1.5 for `iqr`, 3 for `mad` and `sd`."""
    limit: float | None = Field(default=None, gt=0)
    """For `absolute` and `percent`: how far a visit may lie from its fitted value."""
    share: float | None = Field(default=None, gt=0, lt=0.5)
    """For `top_share`: the share of visits, and of each random effect, to flag. Default: 0.05."""
    residuals: Literal["ordinary", "standardized", "predicted"] = "ordinary"
    """The kind of residual that the rule judges. `zewotir` takes `standardized`."""
    random_effects: Literal["ordinary", "standardized"] = "ordinary"
    """The kind of random effect that the rule judges. `zewotir` takes `standardized`."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_rule(cls, given: Any) -> Any:
        rule = given.get("rule") if isinstance(given, dict) else None
        if rule == "zewotir":
            return {"residuals": "standardized", "random_effects": "standardized", **given}
        if rule == "calibrated":
            # Sound data give next to no findings, so each one must reach a person.
            alpha = ALPHA if given.get("alpha") is None else given["alpha"]
            return {"tolerated_share": 0, **given, "alpha": alpha}
        return given

    @model_validator(mode="after")
    def _rule_has_its_settings(self) -> Self:
        by_distance = self.rule in ("absolute", "percent")
        if by_distance and self.limit is None:
            raise ValueError(f"the rule {self.rule} needs `limit`; add it")
        calibrated = self.rule == "calibrated"
        own = {"limit": by_distance, "share": self.rule == "top_share", "alpha": calibrated}
        for name, applies in own.items():
            if not applies and getattr(self, name) is not None:
                raise ValueError(f"the rule {self.rule} has no `{name}`; remove it, or set `rule`")
        if self.multiplier is not None and self.rule in ("zewotir", "top_share", "calibrated"):
            raise ValueError(f"the rule {self.rule} has no `multiplier`; remove it")
        if calibrated and {self.residuals, self.random_effects} != {"ordinary"}:
            raise ValueError(
                "the rule calibrated judges each visit against the others; remove `residuals` "
                "and `random_effects`"
            )
        if by_distance and self.residuals != "ordinary":
            raise ValueError(f"the rule {self.rule} judges ordinary residuals; remove `residuals`")
        if self.rule == "zewotir" and {self.residuals, self.random_effects} != {"standardized"}:
            raise ValueError(
                "the rule zewotir judges standardized values; remove `residuals` and "
                "`random_effects`"
            )
        return self

    @model_validator(mode="after")
    def _columns_have_one_role(self) -> Self:
        named = [self.outcome, self.time, *self.participant]
        if len(set(named)) < len(named):
            raise ValueError("`outcome`, `time` and `participant` must name different columns")
        barred = {self.outcome, *(self.participant if len(self.participant) == 1 else ())}
        for setting, formula in self._formulas().items():
            for name in sorted(barred.intersection(formula_columns(formula))):
                raise ValueError(
                    f"`{setting}` cannot hold '{name}', the outcome or the participant; remove it"
                )
        if self.wide and len({type(time) for time in self.wide.values()}) > 1:
            raise ValueError("in `wide`, give every visit a number, or every visit a column")
        return self

    def _formulas(self) -> dict[str, str]:
        line = f"`{self.time}`"
        return {"fixed": self.fixed or line, "random": self.random or line}

    def column_uses(self) -> list[ColumnUse]:
        in_formulas = [
            use
            for setting, formula in self._formulas().items()
            for use in formula_uses(setting, formula)
            if use.name != self.time
        ]
        if self.wide:
            times = tuple(time for time in self.wide.values() if isinstance(time, str))
            visits = uses("wide", self.wide, Role.MEASUREMENT)
            visits += uses("wide", times, Role.COVARIATE, "time")
        else:
            visits = uses("outcome", self.outcome, Role.MEASUREMENT) + uses(
                "time", self.time, Role.TIME
            )
        return uses("participant", self.participant, Role.PARTICIPANT) + visits + in_formulas
