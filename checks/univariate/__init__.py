"""Values that lie far from the rest of their column."""

from studyqc.checks.univariate.check import UnivariateCheck

__all__ = ["UnivariateCheck"]
