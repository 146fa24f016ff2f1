"""Outlier checks that run on any DataFrame, with the same settings as in a study file."""

from studyqc.checks.errors import CheckError
from studyqc.checks.result import CheckResult

__all__ = ["CheckError", "CheckResult"]
