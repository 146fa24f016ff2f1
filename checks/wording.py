"""Numbers, counts and lists as they appear in a sentence."""

import math
from collections.abc import Iterable

import pandas as pd


def amount(value: float, digits: int = 2) -> str:
    """At least `digits` significant digits, in plain notation where that is readable."""
    if value == 0 or not math.isfinite(value) or not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def named(names: Iterable[object], limit: int = 12) -> str:
    listed = [str(name) for name in names]
    more = f" and {len(listed) - limit:,} more" if len(listed) > limit else ""
    return ", ".join(listed[:limit]) + more


def beside(value: float, difference: float) -> str:
    """With the decimals that give `difference` two significant digits."""
    if not 1e-9 <= abs(difference) < math.inf or abs(value) >= 1e15:
        return f"{value:.6g}"
    decimals = max(0, 1 - math.floor(math.log10(abs(difference))))
    return f"{value:z,.{decimals}f}"


def as_recorded(value: float, difference: float) -> str:
    """As it was typed, so that it can be found on the form; a computed value is rounded."""
    typed = f"{value:z,.8g}"
    return typed if float(f"{value:.8g}") == value else beside(value, difference / 10)


def calendar_day(days: float) -> str:
    """From days since 1970, and in English whatever the locale."""
    day = pd.Timestamp(math.floor(days), unit="D")
    return f"{day.day} {day.month_name()} {day.year}"


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number
