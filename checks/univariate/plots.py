"""The picture of a univariate check."""

import numpy as np
import pandas as pd

from ...detectors.univariate.critical import ORDERED_TESTS
from ..plots.scatter import flagged_scatter
from ..plots.style import REFERENCE, Figure, axis_label, literal, name_ticks, new_figure
from ..wording import counted
from .settings import UnivariateSettings

_MAX_GROUPS = 12


def values_plot(
    check: UnivariateSettings, scores: pd.DataFrame, groups: pd.DataFrame, unit: str | None
) -> Figure:
    """The groups side by side, each with its values in order and its limits."""
    figure, (axes,) = new_figure()
    tested = groups[groups["reason"].isna()]
    shown = tested.nlargest(_MAX_GROUPS, "findings").sort_index()
    ends = groups["n"].cumsum()
    rows = np.concatenate([np.arange(ends[g] - n, ends[g]) for g, n in shown["n"].items()])
    slot = np.repeat(np.arange(len(shown)), shown["n"])
    values = scores["value"].to_numpy()
    in_order = check.test in ORDERED_TESTS or check.order_by is not None
    if not in_order:
        rows = rows[np.lexsort((values[rows], slot))]
    across = np.concatenate([np.arange(1.0, n + 1) for n in shown["n"]])
    left, right = np.ones(1), shown["n"].to_numpy()
    if check.by:
        left = np.linspace(-0.4, len(shown) - 1.4, len(shown))
        right = left + 0.8
        across = left[slot] + 0.8 * (across - 0.5) / shown["n"].to_numpy()[slot]
        name_ticks(axes, range(len(shown)), shown["group"], room=80)
        some = f" ({len(shown)} of {len(groups):,} groups)" if len(shown) < len(groups) else ""
        axes.set_xlabel(literal(", ".join(check.by)) + some)
    else:
        order = f"in order of {literal(check.order_by or 'row')}" if in_order else "by size"
        axes.set_xlabel(f"Values {order}")
        axes.locator_params(axis="x", integer=True, nbins=6)
        axes.xaxis.set_major_formatter("{x:,.0f}")

    flagged = scores["flagged"].to_numpy()
    flagged_scatter(axes, across, values[rows], flagged[rows], scores["subject"].iloc[rows])
    for line, style in (("centre", "-"), ("lower", "--"), ("upper", "--")):
        if shown[line].notna().all():
            axes.hlines(shown[line], left, right, color=REFERENCE, ls=style, lw=1)
    axes.set_ylabel(axis_label(check.column, unit))
    total = counted(int(tested["n"].sum()), "value")
    axes.set_title(f"{flagged.sum():,} of {total} flagged by the {check.test} test")
    return figure
