"""Differences against means, and each evaluator's error with its interval."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...detectors.agreement.measures import wilson_interval
from ...detectors.arrays import Floats
from ..names import natural
from ..plots.style import (
    CONFIRMED,
    ORDINARY,
    REFERENCE,
    SUSPECT,
    Figure,
    axis_label,
    date_ticks,
    literal,
    new_figure,
)

_COLOURS = {"confirmed": CONFIRMED, "suspect": SUSPECT}
_MARKERS = "o^sDv"
_MOST_PEOPLE, _MOST_PANELS, _MOST_POINTS = 40, 6, 3000
_FAR = 10  # times the gap that nine in ten stay under


@dataclass(frozen=True)
class GapAxes:
    name: str
    unit: str | None
    is_date: bool
    mean: str  # the axes' titles
    difference: str


@dataclass(frozen=True)
class Panel:
    """Each array has an entry for each evaluator."""

    title: str
    value: Floats
    lower: Floats
    upper: Floats
    limits: Sequence[float] = ()


def share_panel(name: str, differences: Floats, size: Floats) -> Panel:
    share = differences / np.where(size > 0, size, np.nan)
    lower, upper = wilson_interval(share, size)
    return Panel(f"{name}: % differing", 100 * share, 100 * lower, 100 * upper)


def bias_panel(name: str, bias: Floats, error: Floats, limit: float | None) -> Panel:
    reach = 1.96 * error
    return Panel(
        f"{name}: bias", bias, bias - reach, bias + reach, (-limit, limit) if limit else ()
    )


def tem_panel(name: str, tem: Floats, df: Floats, limit: float | None) -> Panel:
    from scipy.special import chdtri

    lower, upper = (tem * np.sqrt(df / chdtri(np.maximum(df, 1), p)) for p in (0.025, 0.975))
    return Panel(f"{name}: technical error", tem, lower, upper, (limit,) if limit else ())


def error_rates(table: pd.DataFrame) -> Figure:
    rate, lower, upper = 100 * table[["rate", "lower", "upper"]].to_numpy(dtype=float).T
    return errors(
        table, [Panel("% of answers that differ from the second visit", rate, lower, upper)]
    )


def errors(table: pd.DataFrame, panels: list[Panel], remark: str = "") -> Figure:
    """Of those with the most evidence against them, in the order of their names."""
    chosen = table.sort_values("evidence", ascending=False).index[:_MOST_PEOPLE]
    rows = sorted(chosen, key=lambda row: natural(table["subject"][row]))
    panels, places = panels[:_MOST_PANELS], np.arange(len(rows))
    figure, axes = new_figure(1, len(panels), height=max(3, 1.4 + 0.2 * len(rows)), sharey=True)
    colours = [_COLOURS.get(status, ORDINARY) for status in table["status"][rows]]
    for own, panel in zip(axes, panels, strict=True):
        own.hlines(places, panel.lower[rows], panel.upper[rows], colors=colours)
        own.scatter(panel.value[rows], places, c=colours, s=18, zorder=3)
        for limit in panel.limits:
            own.axvline(limit, color=REFERENCE, ls="--", lw=1)
        title = literal(panel.title, 60)
        own.set_title(title.replace(": ", ":\n") if len(panels) > 2 else title, fontsize=10)
    axes[0].set_yticks(places, [literal(table["subject"][row], 24) for row in rows])
    axes[0].set_ylim(len(rows) - 0.4, -0.6)
    some = f" {len(rows)} of {len(table):,} evaluators." if len(rows) < len(table) else ""
    figure.supxlabel(
        f"With 95 % intervals. Red is confirmed, and orange is suspect.{some}{remark}", fontsize=9
    )
    return figure


def differences(
    means: Floats,
    gaps: Floats,
    names: pd.Index,
    table: pd.DataFrame,
    axis: GapAxes,
    tolerance: float | None,
) -> Figure:
    """After Bland and Altman (1986). A far value would flatten the rest, so it sits at the edge."""
    figure, (axes,) = new_figure()
    known = np.isfinite(means) & np.isfinite(gaps)
    reach = _FAR * np.quantile(np.abs(gaps[known]), 0.9) if known.any() else 0
    far = known & (np.abs(gaps) > reach) & (reach > 0)
    near = means[known & ~far]
    shown = np.where(far, np.sign(gaps) * np.abs(gaps[known & ~far]).max(initial=0) * 1.1, gaps)
    means = np.where(far, means.clip(near.min(initial=np.inf), near.max(initial=-np.inf)), means)
    flagged = table[table["status"].isin(list(_COLOURS))].nlargest(len(_MARKERS), "evidence")
    rest = np.flatnonzero(known & ~far & ~names.isin(flagged["subject"]))
    rest = rest[:: 1 + len(rest) // _MOST_POINTS]
    axes.plot(means[rest], shown[rest], ".", color=ORDINARY, ms=4, alpha=0.6)
    for marker, (name, status) in zip(
        _MARKERS, flagged[["subject", "status"]].to_numpy(), strict=False
    ):
        own = known & ~far & (names == name)
        style: dict[str, Any] = {"color": _COLOURS[status], "ms": 5, "mfc": "none"}
        axes.plot(means[own], shown[own], marker, label=literal(f" {name}", 24), **style)
    if far.any():
        axes.plot(means[far], shown[far], "x", color="black", label="further out")
    for line in (0, *((-tolerance, tolerance) if tolerance else ())):
        axes.axhline(line, color=REFERENCE, ls="--" if line else "-", lw=1)
    if axis.is_date:
        date_ticks(axes)
    unit = "days" if axis.is_date else axis.unit
    axes.set(
        xlabel=f"{axis.mean}: {axis_label(axis.name, axis.unit)}",
        ylabel=axis_label(axis.difference, unit),
    )
    if len(flagged) or far.any():
        figure.legend(loc="outside upper right", ncols=6, frameon=False)
    return figure
