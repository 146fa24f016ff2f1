"""Numbers and counts as they appear in a sentence."""

import math


def amount(value: float, digits: int = 2) -> str:
    """At least `digits` significant digits, in plain notation where that is readable."""
    if value == 0 or not math.isfinite(value) or not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
