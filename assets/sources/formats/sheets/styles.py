"""What a cell's style says about its value."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..export import PLAIN, NumberFormat

# Of Excel's built-in formats (ECMA-376, part 1, 18.8.30), only these change what a number means.
_BUILT_IN = {9: "0%", 10: "0.00%"}
# Quoted text, an escaped character, a currency, or a sign that stands for itself.
_LITERAL = r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|([$€£¥₹])'
_LAYOUT = r"\[[^]]*\]|[_*]."  # colours, conditions and padding
_TOKEN = re.compile(f"{_LITERAL}|{_LAYOUT}|(.)", re.DOTALL)


class CellStyle(NamedTuple):
    number: NumberFormat = PLAIN
    struck: bool = False


def number_format(code: str) -> NumberFormat:
    """From a code such as 0.0%, 000 or #,##0 "kg". Its first section, for positive numbers."""
    unit = pattern = ""
    for *literals, sign in _TOKEN.findall(code):
        if sign == ";":
            break
        unit, pattern = unit + "".join(literals), pattern + sign
    if not re.search(r"(?i)[0#?]|general", pattern) or re.search(r"(?i)[dmyhs]", pattern):
        return PLAIN
    commas = re.search(r"[0#?](,+)(?![,0#?])", pattern)
    return NumberFormat(
        percent="%" in pattern,
        unit=unit_in(unit),
        divisor=1000 ** len(commas[1]) if commas else 1,
        digits=len(pattern) if re.fullmatch("00+", pattern) else 0,
    )


def unit_in(literals: str) -> str:
    """A format's own text, without what only lays the number out."""
    return literals.strip(" \xa0()+-.,/'")


def telling_styles(
    styles: Iterable[tuple[int, int]], codes: Mapping[int, str], struck_fonts: Sequence[bool]
) -> dict[int, CellStyle]:
    """Excel's styles that say something, by position. Each is given as its format and its font."""
    formats = {key: number_format(code) for key, code in {**_BUILT_IN, **codes}.items()}
    found = (
        CellStyle(formats.get(key, PLAIN), any(struck_fonts[font : font + 1]))
        for key, font in styles
    )
    return {position: style for position, style in enumerate(found) if style != CellStyle()}
