"""Plots the scores that were kept from run to run."""

from itertools import product

import pandas as pd

from .style import ORDINARY, REFERENCE, Figure, axis_label, date_ticks, literal, new_figure

_COLOURS = ("#d5321e", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000")
_STYLES = list(product(("-", "--"), _COLOURS))


def trend_plot(scores: pd.DataFrame, findings: pd.DataFrame, unit: str | None = None) -> Figure:
    """One line a subject, with the flagged ones named. `scores` is `TREND` with `run_at`."""
    from matplotlib.collections import LineCollection
    from matplotlib.dates import date2num

    figure, (axes,) = new_figure()
    scores = scores.assign(day=date2num(scores["run_at"].dt.tz_localize(None).to_numpy()))
    lines = dict(iter(scores.sort_values("day").groupby("subject")))
    flagged = [subject for subject in findings["subject"].unique() if subject in lines]
    handles = []
    for subject, (dashes, colour) in zip(flagged, _STYLES, strict=False):
        own = lines.pop(subject)
        axes.fill_between(own["day"], own["lower"], own["upper"], color=colour, alpha=0.15, lw=0)
        handles += axes.plot(own["day"], own["value"], f".{dashes}", color=colour, zorder=3)
    others = [own[["day", "value"]].to_numpy() for own in lines.values()]
    axes.add_collection(LineCollection(others, colors=ORDINARY, linewidths=0.7, alpha=0.6))
    axes.axhline(0, color=REFERENCE, lw=1)
    axes.autoscale()
    date_ticks(axes)
    deviation = axis_label("Deviation", unit)
    axes.set(title="Scores as each run saw them", xlabel="Run (UTC)", ylabel=deviation)
    if handles:
        names = [literal(subject, 24) for subject in flagged[: len(handles)]]
        title = (
            "Flagged" if len(names) == len(flagged) else f"{len(names)} of {len(flagged)} flagged"
        )
        figure.legend(handles, names, loc="outside right upper", frameon=False, title=title)
    return figure
