"""An expression, whichever syntax it was written in."""

from collections.abc import Iterator
from dataclasses import dataclass

MAX_DEPTH = 100


class LogicError(ValueError):
    """An expression cannot be read, or does not fit its columns. The message quotes no cell."""


@dataclass(frozen=True)
class Reference:
    """A column. In REDCap's logic, it may be read at another event or repeat of the record."""

    name: str
    event: str | None = None
    instance: str | None = None


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Operation:
    function: str
    arguments: tuple["Expression", ...] = ()
    depth: int = 1


Expression = Reference | Constant | Operation
# UNKNOWN is what an export cannot tell, such as who was logged in.
TODAY, UNKNOWN = Operation("today"), Operation("unknown")


def applied(function: str, *arguments: Expression) -> Operation:
    """A chain such as a + b + c is one operation, so that only true nesting counts as depth."""
    match function, arguments:
        case "+" | "and" | "or", [Operation() as first, *rest] if first.function == function:
            arguments = (*first.arguments, *rest)
    depth = 1 + max((a.depth for a in arguments if isinstance(a, Operation)), default=0)
    if depth > MAX_DEPTH:
        raise LogicError(f"it is nested more than {MAX_DEPTH} deep. Split it up")
    return Operation(function, arguments, depth)


def parts(expression: Expression) -> Iterator[Expression]:
    yield expression
    for argument in expression.arguments if isinstance(expression, Operation) else ():
        yield from parts(argument)


def references(expression: Expression) -> list[Reference]:
    """Each once, in the order in which they are written."""
    return list(dict.fromkeys(part for part in parts(expression) if isinstance(part, Reference)))


def without_today(expression: Expression) -> Expression:
    """A form's logic meant the day on which it was filled in, which the export does not give."""
    if not isinstance(expression, Operation):
        return expression
    if expression == TODAY:
        return UNKNOWN
    arguments = tuple(map(without_today, expression.arguments))
    return Operation(expression.function, arguments, expression.depth)
