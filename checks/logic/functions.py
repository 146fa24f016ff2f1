"""The operators and functions of expressions."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...detectors.arrays import Floats
from .comparing import equal, is_the_same, ordered, seconds_between
from .operands import DAY, Operand, truth
from .tree import Constant, Expression, LogicError, Operation

_ANY_NUMBER = 10_000
_ROUNDING = 1e-9  # 2.675 is stored a little below itself, and must still round up


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Operand]
    fewest: int = 1  # arguments
    most: int = 1
    decides: bool = False  # it gives true or false


def _computed(data: Floats, *sources: Operand, is_date: bool = False) -> Operand:
    """It is unknown wherever a source is."""
    unknown = reduce(operator.or_, (source.unknown for source in sources))
    data = np.where(unknown, np.nan, data) if unknown.any() else data
    return Operand(np.asarray(data, float), is_date=is_date, is_computed=True, unread=unknown)


def _numeric(compute: Callable[..., Floats], fewest: int = 1, most: int = 1) -> Function:
    def on_numbers(*given: Operand) -> Operand:
        return _computed(compute(*(np.asarray(each.number, float) for each in given)), *given)

    return Function(on_numbers, fewest, most)


def _plus(left: Operand, right: Operand) -> Operand:
    if right.quantity.is_date:
        left, right = right, left
    if left.quantity.is_date:
        return _computed(left.quantity.data + DAY * right.number, left, right, is_date=True)
    return _computed(left.number + right.number, left, right)


def _minus(left: Operand, right: Operand) -> Operand:
    # A column that is still empty has no type, and may be one of dates.
    if right.quantity.is_date and (left.quantity.is_date or left.blank.all()):
        return _computed(seconds_between(right, left) / DAY, left, right)
    return _plus(left, _computed(-right.number, right))


def _rounded(how: Callable[[Floats], Floats], values: Floats, digits: Any = 0) -> Floats:
    return how(values * 10.0**digits) / 10.0**digits


def _over_filled(statistic: str) -> Function:
    """Blanks are skipped, and nothing but blanks gives a blank."""

    def summarise(*given: Operand) -> Operand:
        is_date = statistic in ("min", "max") and any(each.quantity.is_date for each in given)
        values = (each.quantity.data if is_date else each.number for each in given)
        table = pd.DataFrame(np.column_stack(np.broadcast_arrays(*values)), dtype=float)
        results = getattr(table, statistic)(axis=1).where(table.count(axis=1) > 0)
        return _computed(results.to_numpy(), *given, is_date=is_date)

    return Function(summarise, most=_ANY_NUMBER)


def as_truth(value: Operand) -> Operand:
    return value if value.is_truth else truth(value.number != 0, value.blank)


def _connected(deciding: int, *given: Operand) -> Operand:
    """Kleene's (1938) logic: one `deciding` value settles it, however many are undecided."""
    truths = [as_truth(each).data for each in given]
    settled = reduce(operator.or_, (each == deciding for each in truths))
    undecided = reduce(operator.or_, map(np.isnan, truths)) & ~settled
    return truth(settled if deciding else ~settled, undecided)


def _not(value: Operand) -> Operand:
    return Operand(1 - as_truth(value).data, is_truth=True)


def _if(condition: Operand, then: Operand, otherwise: Operand) -> Operand:
    holds = as_truth(condition).data
    unknown = np.isnan(holds) | np.where(holds == 1, then.unknown, otherwise.unknown)
    try:
        first, second = then.quantity, otherwise.quantity
    except LogicError:
        first, second = then.as_text, otherwise.as_text
    if first.texts is None or second.texts is None:
        data = np.where(unknown, np.nan, np.where(holds == 1, first.data, second.data))
        is_date = first.is_date or second.is_date
        return Operand(data, is_date=is_date, is_computed=True, unread=unknown)
    later = np.where(second.blank, -1, second.data + len(first.texts))
    codes = np.where(unknown, -1, np.where(holds == 1, first.data, later))
    return Operand(codes, first.texts.append(second.texts), unread=unknown)


def _on_text(test: Callable[[Any, str], Any], if_blank: bool = False) -> Function:
    """`test` gets the distinct texts and the one to look for, all without their case."""

    def search(value: Operand, wanted: Operand) -> Operand:
        if len(wanted.data) > 1 or wanted.blank.any():
            raise LogicError("the text to look for must be written out in quotes")
        found = value.by_text(lambda texts: test(texts.str, wanted.folded[wanted.as_text.data[0]]))
        return truth(np.where(value.blank, if_blank, found == 1), value.unknown)

    return Function(search, 2, 2, decides=True)


def _matched(texts: pd.Index | list[str], pattern: str) -> np.ndarray:
    # Arrow's engine, RE2, never backtracks.
    found = pc.match_substring_regex(pa.array(texts, pa.large_string()), f"^(?:{pattern})$")
    return found.to_numpy(zero_copy_only=False)


def require_pattern(pattern: Expression) -> None:
    if not (isinstance(pattern, Constant) and isinstance(pattern.value, str)):
        raise LogicError("a pattern must be written out in quotes")
    try:
        pc.match_substring_regex(pa.array(["a"]), pattern.value)
        _matched(["a"], pattern.value)
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise LogicError(f"its pattern is not valid ({error})") from None


def _matches(value: Operand, pattern: Operand) -> Operand:
    assert pattern.texts is not None
    found = value.by_text(partial(_matched, pattern=pattern.texts[0]), folded=False)
    return truth(found == 1, value.blank)


def _length(value: Operand) -> Operand:
    lengths = value.by_text(lambda texts: texts.str.len(), folded=False)
    return _computed(lengths, value)


def _end(is_left: bool, value: Operand, count: Operand) -> Operand:
    if len(count.data) > 1 or not 1 <= count.number[0] <= _ANY_NUMBER:
        raise LogicError("left() and right() take a fixed number of characters")
    size, texts = int(count.number[0]), value.folded.str
    return replace(value.as_text, texts=texts[:size] if is_left else texts[-size:], labels={})


def _of_date(part: str, value: Operand) -> Operand:
    if not (value.quantity.is_date or value.blank.all()):
        raise LogicError(f"{part}() takes a date, and {value.name} holds none")
    seconds = np.where(np.abs(value.quantity.data) < 1e12, value.quantity.data, np.nan)
    dates = pd.DatetimeIndex(np.floor(seconds).astype("datetime64[s]"))
    return _computed(getattr(dates, part).to_numpy(dtype=float), value)


def _test(holds: Callable[[Operand], np.ndarray]) -> Function:
    return Function(lambda value: truth(holds(value), value.unknown), decides=True)


_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# A name that is no identifier cannot be called.
FUNCTIONS: dict[str, Function] = {
    "+": Function(lambda *terms: reduce(_plus, terms)),
    "-": Function(_minus),
    "*": _numeric(operator.mul),
    "/": _numeric(operator.truediv),
    "**": _numeric(lambda base, power: np.where(np.isnan(base + power), np.nan, base**power)),
    **{sign: Function(partial(ordered, order), decides=True) for sign, order in _ORDERS.items()},
    "==": Function(equal, decides=True),
    "!=": Function(lambda left, right: _not(equal(left, right)), decides=True),
    "is the same": Function(is_the_same, decides=True),
    "seconds between": Function(lambda a, b: _computed(seconds_between(a, b), a, b)),
    "and": Function(partial(_connected, 0), decides=True),
    "or": Function(partial(_connected, 1), decides=True),
    "not": Function(_not, decides=True),
    "if": Function(_if, 3, 3, decides=True),
    **{name: _numeric(getattr(np, name)) for name in ("log2", "log10", "exp", "sqrt", "abs")},
    "exponential": _numeric(np.exp),
    "log": _numeric(lambda value, base=np.e: np.log(value) / np.log(base), most=2),
    "mod": _numeric(np.fmod, 2, 2),
    **{
        name: _numeric(partial(_rounded, how), most=2)
        for name, how in {
            "round": lambda x: np.copysign(np.floor(np.abs(x) + 0.5 + _ROUNDING), x),
            "roundup": lambda x: np.ceil(x - _ROUNDING),
            "rounddown": lambda x: np.floor(x + _ROUNDING),
        }.items()
    },
    **{name: _over_filled(name) for name in ("min", "max", "sum", "mean", "median")},
    "stdev": _over_filled("std"),
    **{part: Function(partial(_of_date, part)) for part in ("year", "month", "day")},
    "filled": _test(lambda value: ~value.blank),
    "isnumber": _test(lambda value: np.isfinite(value.numbers)),
    "isinteger": _test(lambda value: value.numbers % 1 == 0),
    "matches": Function(_matches, 2, 2, decides=True),
    "contains": _on_text(lambda texts, part: texts.contains(part, regex=False)),
    "not_contain": _on_text(lambda texts, part: ~texts.contains(part, regex=False), True),
    "starts_with": _on_text(lambda texts, part: texts.startswith(part)),
    "ends_with": _on_text(lambda texts, part: texts.endswith(part)),
    "length": Function(_length),
    "left": Function(partial(_end, True), 2, 2),
    "right": Function(partial(_end, False), 2, 2),
    # Text is compared without its case and surrounding spaces anyway. I() is as in a formula.
    **dict.fromkeys(("lower", "upper", "trim", "i"), Function(lambda value: value)),
}


def is_condition(expression: Expression) -> bool:
    function = FUNCTIONS.get(expression.function) if isinstance(expression, Operation) else None
    return bool(function and function.decides)
