"""What the study file's syntax and REDCap's have in common, and their parser."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import suggestion
from .functions import FUNCTIONS, require_pattern
from .tree import Constant, Expression, LogicError, Operation, applied

if TYPE_CHECKING:
    from lark import Lark

_MAX_LENGTH = 20_000
# Each syntax adds `comparison` and `term`.
_SHARED = r"""
    ?start: either
    ?either: both | either (_OR | "||") both
    ?both: negation | both (_AND | "&&") negation
    ?negation: comparison | _NOT negation -> denied
    ?sum: product | sum SIGN product -> binary
    ?product: signed | product TIMES signed -> binary
    ?signed: power | SIGN signed
    ?power: atom | atom _POWER signed
    ?atom: NUMBER -> number | TEXT -> text | "(" either ")" | term
        | NAME "(" (either ("," either)*)? ")" -> call
    _OR.2: /or(?![\w.])/i
    _AND.2: /and(?![\w.])/i
    _NOT.2: /not(?![\w.])/i
    _POWER.2: "**" | "^"
    SIGN: "+" | "-"
    TIMES: "*" | "/"
    NAME: /[^\W\d][\w.]*/
    NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?/i
    TEXT: /'[^']*'|"[^"]*"|‘[^’]*’|“[^”]*”/
    %ignore /\s+|#[^\n]*/
"""
Builders = Mapping[str, Callable[..., Any]]


def call(name: str, *arguments: Expression) -> Operation:
    function = FUNCTIONS.get(name.lower())
    if function is None:
        named = [known for known in FUNCTIONS if known.isidentifier()]
        raise LogicError(f"there is no function '{name}'. {suggestion(name, named)}".rstrip("."))
    if not function.fewest <= len(arguments) <= function.most:
        raise LogicError(f"{name}() does not take {len(arguments)} arguments")
    if name.lower() == "matches":
        require_pattern(arguments[1])
    return applied(name.lower(), *arguments)


_BUILDERS: Builders = {
    "either": lambda a, b: applied("or", a, b),
    "both": lambda a, b: applied("and", a, b),
    "denied": lambda a: applied("not", a),
    "binary": lambda a, sign, b: applied(str(sign), a, b),
    "signed": lambda sign, a: applied(str(sign), Constant(0.0), a),
    "power": lambda a, b: applied("**", a, b),
    "number": lambda written: Constant(float(written)),
    "text": lambda written: Constant(written[1:-1]),
    "call": call,
}


def new_parser(rules: str, builders: Builders) -> "Lark":
    """`builders` make the tree, by rule. They do so as it parses, so nothing recurses."""
    from lark import Lark, Transformer

    transformer: Transformer[Any, Any] = Transformer()
    for rule, build in {**_BUILDERS, **builders}.items():
        setattr(transformer, rule, lambda children, build=build: build(*children))
    return Lark(_SHARED + rules, parser="lalr", transformer=transformer)


def parsed(parser: "Lark", text: str) -> Expression:
    from lark import UnexpectedInput, UnexpectedToken

    if len(text) > _MAX_LENGTH:
        raise LogicError(f"it is longer than {_MAX_LENGTH:,} characters. Split it up")
    try:
        tree: Any = parser.parse(text)
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            raise LogicError("it ends too soon. Look for a missing bracket or value") from None
        rest = " ".join(text[error.pos_in_stream or 0 :][:20].split())
        raise LogicError(f'it stops making sense at "{rest}"') from None
    return tree
