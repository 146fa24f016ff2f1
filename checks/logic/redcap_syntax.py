"""REDCap's branching logic, calculations and custom rules."""

import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from .grammar import Builders, call, new_parser, parsed
from .operands import DAY
from .tree import TODAY, UNKNOWN, Constant, Expression, LogicError, Reference, applied

if TYPE_CHECKING:
    from lark import Lark

_RULES = r"""
    ?comparison: sum | sum COMPARE sum -> compared
    ?term: FIELD -> field | NAME -> word | "!" atom -> denied
    COMPARE: /[<>=!]=|<>|[<>=]/
    FIELD: /(\[[^\[\]]+\])+/
    COMMENT.2: /\/\/[^\n]*/
    %ignore COMMENT
"""
_SECONDS = {"y": 365.2425 * DAY, "M": 30.44 * DAY, "d": DAY, "h": 3600, "m": 60, "s": 1}
_WORDS: dict[str, Expression] = {
    "true": Constant(1.0),
    "false": Constant(0.0),
    "today": TODAY,
    "now": TODAY,
}
_FIELD = re.compile(r"([\w-]+)(?:\(([^()]+)\))?(:[\w:-]+)?")


def choice_suffix(code: str) -> str:
    """REDCap spells choice -99 of race as race____99."""
    return re.sub(r"\W", "_", code.lower())


def _field(written: str) -> Expression:
    """[event][field(choice)][instance], of which only the field is needed."""
    parts = [part.strip().lower() for part in written[1:-1].split("][")]
    has_instance = len(parts) > 1 and (parts[-1].isdigit() or parts[-1].endswith("-instance"))
    instance = parts.pop() if has_instance else None
    found = _FIELD.fullmatch(parts.pop())
    if not found or len(parts) > 1:
        raise LogicError(f"{written[:60]} names no field")
    name, choice, option = found.groups()
    if option not in (None, ":value"):
        return UNKNOWN
    event = parts[0] if parts and parts[0] != "event-name" else None
    return Reference(f"{name}___{choice_suffix(choice)}" if choice else name, event, instance)


def _word(written: str) -> Expression:
    if written.lower() not in _WORDS:
        raise LogicError(f"'{written}' is in neither square brackets nor quotes")
    return _WORDS[written.lower()]


def _meant(argument: Expression) -> Expression:
    """'today' and 'true' may be written in quotes."""
    return (
        _WORDS.get(str(argument.value).lower(), argument)
        if isinstance(argument, Constant)
        else argument
    )


def _compared(left: Expression, sign: str, right: Expression) -> Expression:
    if sign in ("=", "==", "<>", "!="):
        same = applied("is the same", left, right)
        return same if "=" in sign[0] else applied("not", same)
    return applied(str(sign), _meant(left), _meant(right))


def _call(name: str, *arguments: Expression) -> Expression:
    match name.lower(), [_meant(argument) for argument in arguments]:
        case "datediff", [start, end, Constant(str(unit)), *options] if unit in _SECONDS:
            time = applied("/", applied("seconds between", start, end), Constant(_SECONDS[unit]))
            return time if _WORDS["true"] in options else applied("abs", time)
        case "datediff", _:
            raise LogicError("datediff() takes two dates and a unit: y, M, d, h, m or s")
        case "year" | "month" | "day", [day]:
            return call(name, day)
        case "if", _:
            # A calculation says 'NaN' for no value.
            return call(name, *(Constant("") if a == Constant("NaN") else a for a in arguments))
        case "isblankormissingcode", [value]:
            return applied("not", applied("filled", value))
    return call(name, *arguments)


@cache
def _parser() -> "Lark":
    builders: Builders = {"field": _field, "word": _word, "compared": _compared, "call": _call}
    return new_parser(_RULES, builders)


@lru_cache(maxsize=8192)
def redcap_logic(text: str) -> Expression:
    return parsed(_parser(), text)
