"""The settings of an evaluator check."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...detectors.evaluator.fit.correlation import Structure
from ...detectors.evaluator.fit.variance import Variance
from ...detectors.evaluator.measurements import OutcomeType
from ...detectors.staff.evidence import Direction
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier
from ..staff.settings import StaffSettings

# Other settings may share a column: a site can be part of both identifiers, a date a covariate.
_NEVER_SHARED = (
    ("outcome", "evaluator"),
    ("outcome", "participant"),
    ("outcome", "covariates"),
    ("outcome", "time"),
    ("outcome", "occasion"),
    ("outcome", "within"),
    ("outcome", "cluster"),
    ("outcome", "exposure"),
    ("evaluator", "covariates"),
    ("evaluator", "time"),
)


class EvaluatorSettings(StaffSettings):
    kind: Literal["evaluator"] = "evaluator"
    outcome: str
    """The column of measurements."""
    outcome_type: OutcomeType | None = None
    """Default: `count` with an exposure, `yes_no` for a column of 0 and 1, else `measurement`."""
    exposure: str | None = None
    """For a count: the column that says how much was observed, such as days or forms."""
    direction: Direction = "both"
    """Flag only those who read `high`, only those who read `low`, or `both`."""
    correlation: Structure = "exchangeable"
    """The working correlation of one participant's rows."""
    occasion: Identifier | None = None
    """What tells a participant's rows apart, such as the ear, for `correlation: unstructured`."""
    variance: Variance = "corrected"
    """`corrected` holds its level in small samples; `sandwich` and `model` are the paper's."""
    max_outliers: int | None = Field(default=None, ge=1)
    """The most evaluators to flag for their effect. Default: all who stand out."""
    trim: float = Field(default=0.2, ge=0, lt=0.5)
    """The share of evaluators left out at each end of the mean that all are compared with."""
    min_participants: int = Field(default=5, ge=1)
    """An evaluator with fewer participants is listed as not yet assessed."""
    margin: float = Field(default=0, ge=0)
    """A deviation up to this size, in the outcome's units, is acceptable."""
    allow_spread: bool = False
    """Flag only those outside the usual spread between evaluators."""

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        named = {(use.setting, use.name) for use in self.column_uses()}
        for first, second in _NEVER_SHARED:
            for setting, name in sorted(named):
                if setting == first and (second, name) in named:
                    raise ValueError(f"'{name}' is the {first}, so take it out of {second}")
        if self.participant and set(self.participant) <= set(self.evaluator):
            raise ValueError("participant names the evaluator; name who was measured, or omit it")
        if self.correlation == "unstructured" and not self.participant:
            raise ValueError("correlation: unstructured needs participant; name that column")
        if self.occasion and self.correlation != "unstructured":
            raise ValueError("occasion applies only to correlation: unstructured; remove it")
        if self.exposure and self.outcome_type not in (None, "count"):
            raise ValueError("exposure applies only to outcome_type: count; remove one of them")
        if self.within and set(self.evaluator) <= set(self.within):
            raise ValueError("within names the evaluator; name the site that colleagues share")
        if self.cluster and set(self.cluster) <= set(self.evaluator):
            raise ValueError("cluster names the evaluator; name the village or school, or omit it")
        if self.cluster and self.correlation == "unstructured":
            raise ValueError("correlation: unstructured cannot be used with cluster; remove it")
        if self.needs_measurements and (self.exposure or self.outcome_type in ("yes_no", "count")):
            raise ValueError(
                "variance and correlation apply only to measurements; remove them, or set "
                "outcome_type: measurement"
            )
        return self

    @property
    def needs_measurements(self) -> bool:
        """One of the paper's options for the linear model is chosen."""
        return self.variance != "corrected" or self.correlation == "unstructured"

    def column_uses(self) -> list[ColumnUse]:
        is_yes_no = self.outcome_type == "yes_no"
        return [
            *uses("outcome", self.outcome, Role.MEASUREMENT, "any" if is_yes_no else None),
            *self.staff_uses(),
            *uses("occasion", self.occasion, Role.COVARIATE),
            *uses("exposure", self.exposure, Role.COVARIATE, "number"),
        ]
