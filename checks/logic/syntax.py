"""Expressions as a study file writes them."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator

from .functions import is_condition
from .grammar import new_parser, parsed
from .tree import TODAY, Constant, Expression, LogicError, Reference, applied, references

if TYPE_CHECKING:
    from lark import Lark

_RULES = r"""
    ?comparison: sum | sum (COMPARE sum)+ -> chain
        | sum _IN choices -> among | sum _NOT _IN choices -> not_among
    choices: "[" sum ("," sum)* "]" | "(" sum ("," sum)* ")"
    ?term: NAME -> name | QUOTED -> quoted
    _IN.2: /in(?![\w.])/i
    COMPARE: /[<>=!]=|<>|[<>=]/
    QUOTED: /`[^`]+`/
"""
_SPELLINGS = {"=": "==", "<>": "!="}


def _compared(left: Expression, written: str, right: Expression) -> Expression:
    sign = _SPELLINGS.get(written, str(written))
    # Read literally, x != '' would be undecided in just the rows that it is meant to find.
    if sign in ("==", "!=") and right == Constant(""):
        filled = applied("filled", left)
        return filled if sign == "!=" else applied("not", filled)
    return applied(sign, left, right)


def _joined(function: str, conditions: list[Expression]) -> Expression:
    return applied(function, *conditions) if len(conditions) > 1 else conditions[0]


def _chain(*written: Any) -> Expression:
    pairs = zip(pairwise(written[::2]), written[1::2], strict=True)
    return _joined("and", [_compared(left, sign, right) for (left, right), sign in pairs])


def _among(value: Expression, choices: tuple[Expression, ...]) -> Expression:
    return _joined("or", [_compared(value, "==", choice) for choice in choices])


@cache
def _parser(knows_today: bool) -> "Lark":
    builders: dict[str, Any] = {
        "chain": _chain,
        "choices": lambda *choices: choices,
        "among": _among,
        "not_among": lambda value, choices: applied("not", _among(value, choices)),
        "name": lambda name: TODAY if knows_today and name == "today" else Reference(str(name)),
        "quoted": lambda name: Reference(name[1:-1]),
    }
    return new_parser(_RULES, builders)


@lru_cache(maxsize=4096)
def _expression(text: str, knows_today: bool) -> Expression:
    expression = parsed(_parser(knows_today), text)
    if not references(expression):
        raise LogicError("it reads no column")
    return expression


def formula(text: str) -> Expression:
    """Of a derived column. That changes only with the export, so `today` is a column's name."""
    return _expression(text, False)


def condition(text: str) -> Expression:
    if not is_condition(expression := _expression(text, True)):
        raise LogicError("it is neither true nor false. Compare it with something, as in x == 1")
    return expression


def as_name(column: str) -> str:
    """As an expression must write it."""
    is_plain = column.isidentifier() and column.lower() not in ("today", "and", "or", "not", "in")
    return column if is_plain else f"`{column}`"


def columns_read(*expressions: Expression) -> list[str]:
    return list(dict.fromkeys(r.name for each in expressions for r in references(each)))


def _readable(read: Callable[[str], Expression], text: str) -> str:
    try:
        read(text)
    except LogicError as error:
        said = str(error) if str(error).endswith("?") else f"{error}."
        if "making sense" in said:
            said += " Put text in quotes, and backticks round a name that has spaces or hyphens."
        raise ValueError(f"cannot read '{text[:200]}': {said}") from None
    return text


Arithmetic = Annotated[str, AfterValidator(partial(_readable, formula))]
Condition = Annotated[str, AfterValidator(partial(_readable, condition))]
