"""Decides whether a formula is only a model. formulaic runs Python, so nothing else may pass."""

import ast
import re
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator

ELEMENTWISE = ("log", "log2", "log10", "exp", "sqrt", "abs")
FUNCTIONS = (*ELEMENTWISE, "I", "C", "center", "scale", "poly", "bs", "cr")
_KEYWORDS = ("df", "degree")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_MAX_LENGTH = 2000
_MAX_DEGREE = 20
_MAX_TERMS = 500


def as_python(formula: str) -> tuple[str, dict[str, str]]:
    """The formula with each column replaced by a plain name, and the column behind each name.

    Columns may then hold dots or spaces (in backticks), or be called `class` or `log`.
    """
    aliases: dict[str, str] = {}

    def replace(match: re.Match[str]) -> str:
        name = match["quoted"] or match["bare"]
        if name is None or (match["bare"] and match["call"]):
            return match[0]
        return aliases.setdefault(name, f"_{len(aliases)}_") + (match["call"] or "")

    tokens = (
        r"""'[^'\\]*'|"[^"\\]*"|\d[\d.]*(?:[eE][-+]?\d+)?"""
        r"|(?:`(?P<quoted>[^`]+)`|(?P<bare>[^\W\d][\w.]*+))(?P<call>\s*(?:\(|=(?!=)))?"
    )
    text = re.sub(tokens, replace, " ".join(formula.splitlines()))
    return text.replace("^", "**").strip(), {alias: name for name, alias in aliases.items()}


@lru_cache(maxsize=256)
def formula_columns(formula: str) -> tuple[str, ...]:
    """The columns that the right-hand side `formula` reads. ValueError unless it is allowed."""
    if len(formula) > _MAX_LENGTH:
        raise ValueError(f"a formula may have at most {_MAX_LENGTH} characters")
    text, columns = as_python(formula)
    if "~" in text:
        raise ValueError("give only the terms to the right of '~'; `outcome` names the left")
    try:
        if re.search(r"[#\\;]", re.sub(r"'[^'\\]*'|\"[^\"\\]*\"", "", text)):
            raise SyntaxError
        # '@' stands in for ':', which binds as tightly and is no Python operator.
        tree = ast.parse(re.sub(r":(?=(?:[^'\"]|'[^']*'|\"[^\"]*\")*$)", "@", text), mode="eval")
        _count_terms(tree.body)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            f"cannot read the formula '{formula}'. Write terms such as age + log(height) + "
            "sex:age, with backticks round a name that has spaces"
        ) from None
    return tuple(columns.values())


def _count_terms(node: ast.expr) -> int:
    """An upper bound on the terms that `node` expands to."""
    match node:
        case ast.Constant(value=0 | 1) | ast.UnaryOp(ast.USub(), ast.Constant(value=1)):
            count = 1
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            count = _count_terms(left) + _count_terms(right)
        case ast.BinOp(left, ast.Mult() | ast.Div(), right):
            count = (_count_terms(left) + 1) * (_count_terms(right) + 1) - 1
        case ast.BinOp(left, ast.MatMult(), right):
            count = _count_terms(left) * _count_terms(right)
        case ast.BinOp(ast.BinOp() as left, ast.Pow(), ast.Constant(value=int(power))) if (
            1 <= power <= 4
        ):
            count = _count_terms(left) ** power
        case ast.BinOp(ast.Name(), ast.Pow(), _):
            raise ValueError("write a power inside I(), as in I(age**2)")
        case ast.Name() | ast.Call() if _reads_column(node):
            count = 1
        case _:
            raise _refusal()
    if count > _MAX_TERMS:
        raise ValueError(f"a formula may expand to at most {_MAX_TERMS} terms")
    return count


def _reads_column(node: ast.expr) -> bool:
    """Whether an allowed expression depends on a column. Any other expression is refused."""
    match node:
        case ast.Name(name) if re.fullmatch(r"_\d+_", name):
            return True
        case ast.Constant(value=int() | float()):
            return False
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return _reads_column(operand)
        case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
            return _reads_column(left) | _reads_column(right)
        case ast.BinOp(left, ast.Pow(), right) if _reads_column(left) and _is_small(right):
            return True
        case ast.Compare(left, [operator], [right]) if isinstance(operator, _COMPARISONS):
            is_label = isinstance(right, ast.Constant) and isinstance(right.value, str)
            return _reads_column(left) | (not is_label and _reads_column(right))
        case ast.Call(ast.Name(name), [argument, *options], keywords) if (
            name in FUNCTIONS
            and (name in ("poly", "bs", "cr") or not (options or keywords))
            and all(keyword.arg in _KEYWORDS for keyword in keywords)
            and all(map(_is_small, [*options, *(keyword.value for keyword in keywords)]))
        ):
            return _reads_column(argument)
    raise _refusal()


def _is_small(node: ast.expr) -> bool:
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            return _is_small(operand)
        case ast.Constant(value=int(value) | float(value)):
            return value <= _MAX_DEGREE
    return False


def _refusal() -> ValueError:
    return ValueError(
        "this is not allowed in a formula, which may hold only columns, numbers, arithmetic, "
        f"comparisons, powers up to {_MAX_DEGREE} and the functions {', '.join(FUNCTIONS)}"
    )


def _allowed(formula: str) -> str:
    formula_columns(formula)
    return formula


Formula = Annotated[str, AfterValidator(_allowed)]
