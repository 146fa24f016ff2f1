"""The look that all plots share. Matplotlib is imported only when something is drawn."""

from collections.abc import Iterable, Sequence
from io import BytesIO
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure
else:
    Figure = Any

# Okabe and Ito's colours, which stay apart for colour-blind readers.
ORDINARY = "#8a939b"
SUSPECT = "#e69f00"
CONFIRMED = "#d5321e"
REFERENCE = "#0072b2"
_HEIGHT = 4.2  # inches


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = _HEIGHT, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """A figure outside pyplot's global state, and its axes row by row."""
    from .fonts import AnyScriptFigure

    figure = AnyScriptFigure(figsize=(9, height), dpi=100, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def date_ticks(axes: Any) -> None:
    """For an x axis in days since 1970, as Matplotlib counts them."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def panel_grid(count: int, row_height: float = 3, **sharing: Any) -> tuple[Figure, list[Any]]:
    """A figure with this many panels, at most three in a row."""
    columns = count if count <= 2 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure, panels = new_figure(rows, columns, height=max(_HEIGHT, row_height * rows), **sharing)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def literal(text: object, width: int = 40) -> str:
    """Users' text for a label: never read as mathematics, and shortened in the middle.

    Long identifiers often differ only at the end.
    """
    shown = " ".join(map(_legible, str(text).split()))
    keep = (width - 1) // 2
    shown = shown if len(shown) <= width else f"{shown[:keep]}…{shown[-keep:]}"
    return shown.replace("$", r"\$")


def axis_label(name: str, unit: str | None) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def name_ticks(axes: Any, places: Sequence[int], names: Iterable[object], room: int) -> None:
    """Names along the x axis, slanted if they need more than `room` letters side by side."""
    labels = [literal(name, 18) for name in names]
    slanted = {"rotation": 30, "ha": "right"} if max(map(len, labels)) * len(labels) > room else {}
    axes.set_xticks(places, labels, **slanted)


def _legible(word: str) -> str:
    """In Latin letters if no installed font has the word's script, which would give boxes."""
    if word.isascii():
        return word
    from anyascii import anyascii

    from .fonts import can_draw

    return word if can_draw(word) else anyascii(word) or ascii(word)[1:-1]


def png(figure: Figure) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    image = BytesIO()
    with catch_warnings():
        # Only text that has not been through `literal` can lack a glyph.
        filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently does not support")
        # savefig would draw everything twice.
        FigureCanvasAgg(figure).print_png(image)
    return image.getvalue()
