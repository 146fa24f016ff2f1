"""The evaluator check: who measures differently from their colleagues?"""

from studyqc.checks.evaluator.check import EvaluatorCheck

__all__ = ["EvaluatorCheck"]
