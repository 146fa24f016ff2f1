"""The agreement check."""

from typing import ClassVar

import pandas as pd

from ..context import Context
from ..result import Assessment
from ..staff.sample import read_roster
from ..tables import Table
from .back_checks.assessment import assess_back_checks
from .back_checks.findings import CHECKER
from .exercise.assessment import assess_exercise
from .settings import AgreementSettings
from .tables import INTERVIEWERS, SCORES, TRAINEES


class AgreementCheck(AgreementSettings):
    """Holds each evaluator against a second measurement of the same participants."""

    purpose: ClassVar[str] = (
        "Finds evaluators who disagree with a second measurement of the same participants more "
        "than their colleagues do."
    )
    advice: ClassVar[str] = (
        "Compare the pairs of values, and find out which is right. Then talk to those who "
        "recorded them."
    )

    def tables(self) -> dict[str, Table]:
        return {"scores": SCORES, "evaluators": INTERVIEWERS if self.pairs else TRAINEES}

    def role_of(self, measure: str) -> str:
        return "back-checker" if measure == CHECKER else self.evaluator_role

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        roster = read_roster(self, frame, context)
        return (assess_back_checks if self.pairs else assess_exercise)(self, roster, context)
