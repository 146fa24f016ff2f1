"""The questionnaire check: respondents whose answers do not fit those of the others."""

from studyqc.checks.questionnaire.check import QuestionnaireCheck

__all__ = ["QuestionnaireCheck"]
