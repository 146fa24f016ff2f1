"""Outlier checks that run on any DataFrame, with the same settings as in a study file."""

from studyqc.checks.errors import CheckError
from studyqc.checks.evaluator import EvaluatorCheck
from studyqc.checks.longitudinal import LongitudinalCheck
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.checks.regression import RegressionCheck
from studyqc.checks.result import CheckResult
from studyqc.checks.univariate import UnivariateCheck

__all__ = [
    "CheckError",
    "CheckResult",
    "EvaluatorCheck",
    "LongitudinalCheck",
    "QuestionnaireCheck",
    "RegressionCheck",
    "UnivariateCheck",
]
