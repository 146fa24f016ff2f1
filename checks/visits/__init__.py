"""Visits that are overdue, early or late."""

from .check import VisitsCheck

__all__ = ["VisitsCheck"]
