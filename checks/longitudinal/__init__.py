"""Visits and participants that depart from the course a mixed model expects."""

from studyqc.checks.longitudinal.check import LongitudinalCheck

__all__ = ["LongitudinalCheck"]
