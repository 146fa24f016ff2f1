import warnings
from io import BytesIO
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from studyqc.checks.plots import fonts
from studyqc.checks.plots.scatter import flagged_scatter
from studyqc.checks.plots.style import literal, new_figure, png


@pytest.fixture
def installed(monkeypatch):
    """The machine's fonts are those that the test adds to this list."""
    paths = []
    monkeypatch.setattr(fonts, "_installed", lambda: paths)
    monkeypatch.setattr(fonts, "_fallbacks", {})
    fonts._has_font.cache_clear()
    yield paths
    fonts._has_font.cache_clear()


def font_of(letters, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    font, glyphs = FontBuilder(1000), dict.fromkeys([".notdef", "triangle"], pen.glyph())
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_a_name_is_drawn_in_its_script_or_else_in_latin_letters(installed, tmp_path):
    (tmp_path / "broken.ttf").write_text("not a font")
    installed += [str(tmp_path / "broken.ttf"), font_of("王小明", tmp_path / "own.ttf")]
    labels = [literal(name) for name in ("王小明", "김민수", "Øyvind Иванов")]
    assert labels == ["王小明", "GimMinSu", "Øyvind Иванов"]
    figure, (axes,) = new_figure()
    axes.set_yticks(range(3), labels)
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each missing glyph.
        figure.savefig(BytesIO())


@pytest.mark.parametrize(("count", "fewest", "most"), [(25, 25, 25), (2000, 10, 100)])
def test_flagged_points_are_named_wherever_there_is_room(count, fewest, most):
    x, y = np.random.default_rng(3).normal(size=(2, count))
    figure, (axes,) = new_figure()
    flagged_scatter(axes, x, y, np.ones(count, bool), pd.Series([f"P{i:04}" for i in range(count)]))
    png(figure)
    boxes = [text.get_window_extent() for text in axes.texts if text.get_visible()]
    assert fewest <= len(boxes) <= most
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    marked = axes.transData.transform(axes.lines[1].get_xydata())
    assert not any(box.count_contains(marked) for box in boxes)
