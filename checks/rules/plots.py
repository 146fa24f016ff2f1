"""The picture of a rules check."""

import pandas as pd

from ..plots.style import CONFIRMED, ORDINARY, REFERENCE, Figure, literal, new_figure

_MOST_RULES = 20


def rows_by_rule(scores: pd.DataFrame) -> Figure:
    worst = scores.sort_values(["failed", "undecided"], ascending=False, kind="stable")
    worst = worst[:_MOST_RULES][::-1]
    figure, (axes,) = new_figure(height=1.6 + 0.3 * len(worst))
    places, left = range(len(worst)), 0 * worst["failed"]
    for name, colour in {"failed": CONFIRMED, "undecided": ORDINARY, "passed": REFERENCE}.items():
        bars = axes.barh(places, worst[name], left=left, color=colour, label=name)
        left = left + worst[name]
    axes.bar_label(bars, [f"{n:,} failed" if n else "" for n in worst["failed"]], padding=4)
    axes.set_yticks(places, list(map(literal, worst["subject"])))
    axes.set(xlabel="Rows", xlim=(0, 1.15 * max(left.max(), 1)))
    some = f": {len(worst)} of {len(scores):,} rules" if len(worst) < len(scores) else ""
    axes.set_title(f"Rows by rule{some}", loc="left")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
