"""Back-checks, double entry and standardisation exercises."""

from .check import AgreementCheck

__all__ = ["AgreementCheck"]
