"""The settings that the checks on staff share: who measured, whom, where and when."""

from typing import ClassVar

from pydantic import Field

from ..base import Check
from ..formula import formula_uses
from ..formula_syntax import Formula
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier

# A column named for a job gives a sentence its first word; one named `eid` does not.
_JOB_ENDINGS = ("er", "or", "ist", "ian", "ant", "nurse", "team", "site", "lab", "device", "judge")


class StaffSettings(Check):
    evaluator: Identifier
    """The column, or columns, that say who measured."""
    participant: Identifier | None = None
    """Who was measured. Needed whenever a participant has several rows."""
    covariates: Formula | None = None
    """What else explains the measurements, such as `age + sex`."""
    within: Identifier | None = None
    """Compare evaluators only with colleagues who share this site or stratum."""
    cluster: Identifier | None = None
    """What makes participants alike because they came together, such as a village."""
    time: str | None = None
    """The date, or a number that orders the measurements. Shows faults that began lately."""
    alpha: float = Field(default=0.05, gt=0, le=0.5)
    """The accepted chance that a study of good evaluators gets a flag."""
    tolerated_share: float = Field(default=0, ge=0, le=1)
    """The check fails when more than this share of the evaluators is flagged."""

    subjects_are_staff: ClassVar[bool] = True

    def staff_uses(self) -> list[ColumnUse]:
        return [
            *uses("evaluator", self.evaluator, Role.EVALUATOR),
            *uses("participant", self.participant, Role.PARTICIPANT),
            *uses("within", self.within, Role.SITE),
            *uses("cluster", self.cluster, Role.CLUSTER),
            *uses("time", self.time, Role.TIME),
            *formula_uses("covariates", self.covariates),
        ]

    @property
    def evaluator_role(self) -> str:
        """What the study calls an evaluator, in lower case: "nurse" for a column `nurse_id`."""
        word = self.evaluator[-1].lower().split("_")[0]
        return word if word.isalpha() and word.endswith(_JOB_ENDINGS) else "evaluator"

    @property
    def site_role(self) -> str:
        """What the study calls a site; empty without `within`."""
        return "/".join(self.within or ())
