"""What a data manager knows for certain: rules on each row."""

from .check import RulesCheck

__all__ = ["RulesCheck"]
