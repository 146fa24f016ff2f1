"""The check kinds that a study file can name. A new kind adds one line here."""

from studyqc.checks.base import Check
from studyqc.checks.evaluator import EvaluatorCheck
from studyqc.checks.longitudinal import LongitudinalCheck
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.checks.regression import RegressionCheck
from studyqc.checks.univariate import UnivariateCheck

KINDS: dict[str, type[Check]] = {
    "evaluator": EvaluatorCheck,
    "longitudinal": LongitudinalCheck,
    "questionnaire": QuestionnaireCheck,
    "regression": RegressionCheck,
    "univariate": UnivariateCheck,
}
