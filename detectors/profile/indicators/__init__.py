"""The indicators. A new one is a file here, and its name in this list."""

from . import (
    coherence,
    copies,
    digit_pattern,
    digits,
    filters,
    flags,
    level,
    missing,
    related,
    scatter,
    speed,
    straight_lining,
)

_FILES = (
    level,
    scatter,
    digits,
    digit_pattern,
    missing,
    copies,
    coherence,
    related,
    straight_lining,
    filters,
    speed,
    flags,
)
INDICATORS = tuple(indicator for file in _FILES for indicator in file.INDICATORS)
FAMILIES = tuple(dict.fromkeys(indicator.family for indicator in INDICATORS))
