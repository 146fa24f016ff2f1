"""Finds installed fonts for the letters that Matplotlib's own font lacks."""

import logging
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FaceFlags, FT2Font
from matplotlib.text import Text

_USUAL = "DejaVu Sans"
# The families that `can_draw` has found, in the order in which they were needed.
_fallbacks: dict[str, None] = {}


def _is_news(record: logging.LogRecord) -> bool:
    """A fallback without a bold face is drawn plain, which needs no line in the user's terminal."""
    message = record.getMessage()
    return not ("font weight" in message and any(family in message for family in _fallbacks))


class AnyScriptFigure(Figure):
    """Gives its texts the fallback fonts, whoever saves it."""

    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text) if _fallbacks else ():
            text.set_fontfamily(_families())
        super().draw(renderer)


def _families() -> list[str]:
    return [_USUAL, *_fallbacks]


def can_draw(letters: Iterable[str]) -> bool:
    return all(map(_has_font, letters))


@cache
def _has_font(letter: str) -> bool:
    code = ord(letter)
    for family in _families():
        if font_manager.get_font(_file_of(family)).get_char_index(code):
            return True
    for path in _installed():
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if _is_drawable(font) and font.get_char_index(code):
            # Matplotlib's own list of fonts dates from its first start.
            font_manager.fontManager.addfont(path)
            logging.getLogger(font_manager.__name__).addFilter(_is_news)
            if font_manager.get_font(_file_of(font.family_name)).get_char_index(code):
                _fallbacks[font.family_name] = None
                return True
    return False


def _file_of(family: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[family]))


def _is_drawable(font: FT2Font) -> bool:
    """Colour emoji cannot be drawn, and a last-resort font has a box for every letter."""
    is_outline = FaceFlags.SCALABLE in font.face_flags and FaceFlags.COLOR not in font.face_flags
    return is_outline and "lastresort" not in font.family_name.lower().replace(" ", "")


@cache
def _installed() -> list[str]:
    """Plain sans-serif faces first, and in the same order on every run."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return any(style in name for style in ("bold", "ital", "obli")), "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)
