"""Reads numbers that are not written as plain numbers: 6:40, <1.5, 29% and 7 (Very much)."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....detectors.arrays import Flags, Floats
from ..column import Clock
from .cells import Cells, flags, matches, only

_CLOCK = (
    r"^(?P<minus>-?)(?P<first>\d{1,6}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]m)?(?:z|[+-]\d\d(?::?\d\d)?)?$"
)
_LIMIT_SIGN = r"(?:[<>]=?|[≤≥]) ?"
_LIMIT_NAME = r"(?:l?l?o[dq]|lql|m?dl|ql)"
_BELOW_WORDS = (
    rf"(?i)(?:<=?|≤|below) ?{_LIMIT_NAME}|b(?:lq|ql|dl|ld|lod|l?loq)"
    r"|not detected|undetect(?:able|ed)"
)
_ABOVE_WORDS = r"(?i)(?:>=?|≥|above) ?u?loq|a(?:lq|ql|loq)"
PERCENT = rf"(?:{_LIMIT_SIGN})?[+−-]?[\d.,]*\d ?%"
_WORDS = r"\pL[^\d]*"
_NUMBERED = (
    rf"(?s)^(?P<n>[+-]?\d\d?)(?:\s*[(=:–-]\s*|\s*\n\s*){_WORDS}$",
    # Not with a minus, as "-9. Refused" is how survey archives label a missing code.
    rf"(?s)^(?P<n>\d\d?)[.)]\s+{_WORDS}$",
    rf"(?s)^{_WORDS}?(?:\(|\n\s*|[=:]\s*)(?P<n>[+-]?\d\d?)\)?$",
)


def read_clocks(texts: pa.Array, clock: Clock | None) -> Floats:
    """Seconds, or NaN. Two parts are minutes and seconds, unless `clock` or AM or PM says not."""
    parts = pc.extract_regex(pc.utf8_lower(texts), _CLOCK)

    def says(group: str, word: str) -> Flags:
        return flags(pc.equal(pc.struct_field(parts, group), word))

    def number(group: str) -> Floats:
        return _floats(only(pc.struct_field(parts, group), ~says(group, "")))

    first, third, twelve = number("first"), number("third"), ~says("half", "")
    first = np.where(twelve, np.where(first <= 12, first % 12, np.nan), first)
    leading = 60 * (first + 12 * says("half", "pm")) + number("second")
    has_hours = ~np.isnan(third) | twelve | (clock == "hh:mm")
    seconds = np.where(has_hours, 60 * leading + np.nan_to_num(third), leading)
    digits = _floats(pc.utf8_length(pc.struct_field(parts, "fraction")))
    seconds = seconds + np.nan_to_num(number("fraction") / 10**digits)
    return np.where(says("minus", "-"), -seconds, seconds)


def past_limits(texts: pa.Array) -> tuple[Flags, Flags]:
    """Which texts say that a value is below a limit of measurement, and which above."""
    stated = matches(texts, _LIMIT_SIGN + r"[+-]?[\d.,]*\d")
    below = stated & matches(texts, "[<≤].*")
    return below | matches(texts, _BELOW_WORDS), (stated & ~below) | matches(texts, _ABOVE_WORDS)


def without_limit_signs(cells: Cells) -> Cells:
    return replace(cells, texts=pc.replace_substring_regex(cells.texts, f"^{_LIMIT_SIGN}", ""))


def stand_ins(limits: Floats, below: Flags, measured: Floats, lowest: float | None) -> Floats:
    """A value for each result that is past its limit. NaN in `limits` is an unstated limit.

    Below a limit it is the limit over the root of 2, as in Hornung and Reed (1990).
    """
    if (measured > 0).any():
        ends = np.where(below, measured[measured > 0].min(), measured.max())
        limits = np.where(np.isnan(limits), ends, limits)
    values = np.where(below & (limits > 0), limits / math.sqrt(2), limits)
    # A `min` that is the detection limit must not blank these very results.
    return values if lowest is None else np.maximum(values, np.minimum(limits, lowest))


def on_percent_scale(shown: Floats, plain: Floats) -> bool:
    """Whether plain numbers are like the 29 of the percentages `shown`, and not like their 0.29."""
    shown, plain = abs(shown[shown != 0]), abs(plain)
    usual, percent = np.median(plain), np.median(shown) if len(shown) else 0
    # Numbers up to 1 are fractions, unless the percentages are as small as they are.
    like_percents = usual > 1 or percent <= np.quantile(plain, 0.9, method="lower")
    return bool(like_percents and usual > percent / 10)  # A tenth is halfway between the scales.


def as_fractions(percents: Floats) -> list[float]:
    """In decimal arithmetic, as 0.7 / 100 is not 0.007."""
    return [float(Decimal(repr(percent)).scaleb(-2)) for percent in percents.tolist()]


def read_numbered_answers(texts: pa.Array) -> Floats:
    """The number of an answer such as "7 (Very much)", "1 = Never" or "Never (1)", or NaN."""
    values = np.full(len(texts), np.nan)
    for form in _NUMBERED:
        found = _floats(pc.utf8_ltrim(pc.struct_field(pc.extract_regex(texts, form), "n"), "+"))
        values = np.where(np.isnan(values), found, values)
    return values


def _floats(texts: pa.Array) -> Floats:
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
