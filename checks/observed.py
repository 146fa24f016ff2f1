"""An observed and an expected value, written so that their difference shows."""

import math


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
