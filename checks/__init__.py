"""Checks that run on any DataFrame, and what another package needs to add a kind of its own."""

from ..detectors.errors import NotAssessable
from .agreement import AgreementCheck
from .base import Check
from .context import Context
from .errors import CheckError
from .evaluator import EvaluatorCheck
from .longitudinal import LongitudinalCheck
from .profile import ProfileCheck
from .questionnaire import QuestionnaireCheck
from .regression import RegressionCheck
from .result import Assessment, CheckResult
from .roles import ColumnUse, Role, uses
from .rules import RulesCheck
from .tables import Table
from .univariate import UnivariateCheck
from .visits import VisitsCheck

__all__ = [
    "AgreementCheck",
    "Assessment",
    "Check",
    "CheckError",
    "CheckResult",
    "ColumnUse",
    "Context",
    "EvaluatorCheck",
    "LongitudinalCheck",
    "NotAssessable",
    "ProfileCheck",
    "QuestionnaireCheck",
    "RegressionCheck",
    "Role",
    "RulesCheck",
    "Table",
    "UnivariateCheck",
    "VisitsCheck",
    "uses",
]
