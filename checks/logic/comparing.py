"""How two operands are compared. A blank leaves a comparison undecided."""

from collections.abc import Callable

import numpy as np

from ...detectors.arrays import Flags, Floats
from .operands import DAY, Operand, constant, truth
from .tree import LogicError

_EXACT = 2**53  # longer ids do not fit a float
# So that 0.1 + 0.2 == 0.3.
_ROUNDING, _RELATIVE_ROUNDING = 1e-9, 1e-12


def seconds_between(start: Operand, end: Operand) -> Floats:
    start, end = start.quantity, end.quantity
    on_the_clocks = end.data - start.data
    if start.offsets is None or end.offsets is None:
        return on_the_clocks
    return on_the_clocks - np.nan_to_num(end.offsets - start.offsets)


def _gap(left: Operand, right: Operand) -> Floats:
    left, right = left.quantity, right.quantity
    if left.is_date != right.is_date and not (left.blank.all() or right.blank.all()):
        dated, other = (left, right) if left.is_date else (right, left)
        raise LogicError(
            f"{dated.name} holds dates, and {other.name} does not. Write a date in quotes, as in "
            "'2024-01-31'"
        )
    # Admitted at 14:00 is not after a discharge that has only that day's date.
    if left.has_whole_days != right.has_whole_days:
        return np.floor(left.data / DAY) - np.floor(right.data / DAY)
    gap = seconds_between(right, left)
    if left.is_computed or right.is_computed:
        gap[np.abs(gap) < _ROUNDING + _RELATIVE_ROUNDING * np.abs(right.data)] = 0
    return gap


def ordered(compare: Callable[[Floats, float], Flags], left: Operand, right: Operand) -> Operand:
    gap = _gap(left, right)
    return truth(compare(gap, 0), np.isnan(gap))


def _holds_the_same(left: Operand, right: Operand) -> Flags:
    """Where neither is blank. Text is the same whatever its case and surrounding spaces."""
    left, right = _as_code(left, right), _as_code(right, left)
    if left.is_date or right.is_date or (left.texts is None and right.texts is None):
        return _gap(left, right) == 0
    if left.texts is None or right.texts is None:
        return left.numbers == right.numbers
    places = left.folded.append(right.folded).factorize()[0]
    own, theirs = (np.append(part, -1) for part in np.split(places, [len(left.folded)]))
    same = own[left.data] == theirs[right.data]
    if min(len(left.data), len(right.data)) == 1:
        return same
    # Two columns of codes may write one number as 7 and 07.
    return same | ((left.numbers == right.numbers) & (np.abs(left.numbers) < _EXACT))


def _as_code(value: Operand, column: Operand) -> Operand:
    """A coded answer may be named by its label."""
    if column.labels and value.texts is not None and len(value.data) == len(value.texts) == 1:
        codes = {label.casefold(): code for code, label in column.labels.items()}
        codes |= {code.casefold(): code for code in column.labels}
        is_word = value.folded[0] not in codes and np.isnan(value.numbers[0]) and not value.blank[0]
        if is_word and value.folded[0] not in column.folded:
            raise LogicError(f"{column.name} has no answer {value.name}. Write a code or a label")
        return constant(codes.get(value.folded[0], value.texts[0]))
    return value


def equal(left: Operand, right: Operand) -> Operand:
    return truth(_holds_the_same(left, right), left.blank | right.blank)


def is_the_same(left: Operand, right: Operand) -> Operand:
    """REDCap's =, for which a blank is a value like any other."""
    own, theirs = left.blank, right.blank
    same = np.where(own | theirs, own & theirs, _holds_the_same(left, right))
    return truth(same, left.unknown | right.unknown)
