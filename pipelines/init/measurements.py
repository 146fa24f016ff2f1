"""Tells measurements from categories, and from numbers that only keep the books."""

import numpy as np

from .columns import Facts

MEASURED = ("body", "pressure", "measure")  # the meanings of the best known measurements
_MOST_LEVELS = 20
_FEWEST_VALUES = 10  # of a measurement; with fewer, the numbers are codes or ratings


def is_bookkeeping(column: Facts) -> bool:
    """An id, a device, a version or the like, which says nothing about the participant."""
    title = column.title
    if title.has("device", "paradata") and not title.has(*MEASURED):
        return True
    if title.has("device") and column.can_label and column.levels <= _MOST_LEVELS:
        return True
    if is_group(column):
        return False
    weighs = title.phrases[0].words[-1:] in (("weight",), ("wt",))
    if weighs and column.type == "number" and 0.9 < np.mean(column.numbers) < 1.1:
        return True  # Sampling weights are scaled to average 1.
    # A survey's weight says how many people a row stands for, and varies more than a body's.
    weighs = any(phrase.words[-1:] in (("weight",), ("wt",)) for phrase in title.phrases)
    computed = column.looks_like(r"\d+\.\d{4,}") and column.is_number and _leans_right(column)
    of_survey = weighs and (computed or title.has("thing", "interview", "household", "end"))
    of_survey = of_survey and column.is_number
    if of_survey and column.numbers.std() > 0.4 * column.numbers.mean():
        return True
    # "Number of children" is a count, and `household_number` an id.
    counts = any(p.words[:1] in (("number",), ("no",), ("num",)) for p in title.phrases)
    numbered = title.has("id") and not counts and not title.has(*MEASURED, "rating")
    numbered = numbered and column.can_label and column.levels >= _FEWEST_VALUES
    return numbered or column.is_serial or column.type == "id" or _is_long_code(column)


def _leans_right(column: Facts) -> bool:
    return bool(column.numbers.mean() > 1.1 * np.median(column.numbers))


def _is_long_code(column: Facts) -> bool:
    """Such as a clock's seconds, a database's keys, or a month written 202403."""
    if not (column.is_number and column.can_label):
        return False
    is_huge = bool(np.median(column.numbers) >= 10**6)
    return is_huge or column.looks_like(r"(19|20)\d\d(0\d|1[0-2])", 1)


def is_group(column: Facts) -> bool:
    beside = ("id", "person", "name", "since", "person?")
    named = any(column.title.says(kind, *beside) for kind in ("sex", "arm", "trait"))
    return named and column.levels <= _MOST_LEVELS


def is_category(column: Facts) -> bool:
    return column.type == "category" and column.levels <= _MOST_LEVELS


def is_measurement(column: Facts) -> bool:
    known = column.title.has(*MEASURED)
    if not column.is_number or (column.title.has("start", "end", "date", "birth") and not known):
        return False
    if column.title.has("setting") and not column.title.has("body", "value", "rating"):
        return False
    if not (known or column.title.has("rating", "value")) and _holds_codes(column):
        return False
    return column.levels >= (5 if known and not column.can_label else _FEWEST_VALUES)


def _holds_codes(column: Facts) -> bool:
    """Measurements thin out smoothly towards their ends. Codes and years do not."""
    if not column.can_label or column.levels < _FEWEST_VALUES:
        return False
    values, counts = np.unique(column.numbers, return_counts=True)
    if values[0] >= 1900 and values[-1] <= 2100:
        return True
    if column.count < 5 * column.levels:
        return False
    # How far each count is from its neighbours' mean. With 5 rows a value, chance gives 0.45.
    rough = np.abs(np.diff(counts, 2)).sum() / 2 > 0.7 * column.count
    heaped = counts[values % 5 == 0].sum() > 0.4 * column.count
    ends = max(2, column.levels // 6)
    flat = min(counts[:ends].mean(), counts[-ends:].mean()) > 0.7 * counts.mean()
    return bool((rough and not heaped) or (flat and values[0] == 1))
