"""Pictures of a longitudinal check."""

from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Ints
from ..findings import ENTRY_ERROR
from ..frames import among_rows
from ..plots.scatter import flagged_scatter
from ..plots.style import (
    CONFIRMED,
    ORDINARY,
    REFERENCE,
    SUSPECT,
    Figure,
    axis_label,
    literal,
    new_figure,
    panel_grid,
)
from ..result import Plots
from ..wording import counted
from .limits import CARRIED_FORWARD, MIXED_UNITS, RESIDUAL, SHARED, UNIT_CHANGE, LimitVerdicts
from .model import Model

_TRAJECTORIES, _LIMITS, _ALL_VISITS = "Flagged trajectories", "Limits", "All visits"
_PANELS, _CALIBRATED_PAGES = 6, 3
_BACKGROUND = 100
_MAX_POINTS = 3000
# A calibrated score can be in the hundreds, and would flatten all the others.
_EDGE_IN_LIMITS = 3


def pictures(
    model: Model, judged: LimitVerdicts, flags: pd.DataFrame, time_unit: str | None
) -> tuple[Plots, pd.Series]:
    """The plots by title, and for each flag the title of the one that shows it."""
    check, dated = model.visits.check, model.visits.dated
    across = "Years since first visit" if dated else axis_label(check.time, time_unit)
    personal = flags[~flags["measure"].isin(SHARED)]
    up = axis_label(check.outcome, model.visits.unit)
    draw = partial(_trajectories, model, personal, across, up)
    # Each measure's first participant, then the others in the findings' order.
    leaders = personal.drop_duplicates("measure")["subject"]
    room = _PANELS * (_CALIBRATED_PAGES if model.calibration else 1)
    shown = list(pd.concat([leaders, personal["subject"]]).unique()[:room])
    plots: dict[str, Callable[[], Figure]] = {}
    titles: dict[str, str] = {}
    for start in range(0, max(len(shown), 1), _PANELS):
        title = f"{_TRAJECTORIES}, page {start // _PANELS + 1}" if start else _TRAJECTORIES
        plots[title] = partial(draw, shown[start : start + _PANELS])
        titles |= dict.fromkeys(shown[start : start + _PANELS], title)
    plots[_LIMITS] = partial(_limits, model, judged, across)
    own = flags["subject"].map(lambda subject: titles.get(subject, _LIMITS))
    shared = flags[flags["measure"].isin(SHARED)]
    if shared.empty:
        return plots, own
    overview = {_ALL_VISITS: partial(_all_visits, model, shared, across, up)}
    return overview | plots, own.mask(flags["measure"].isin(SHARED), _ALL_VISITS)


def _all_visits(model: Model, flags: pd.DataFrame, across: str, up: str) -> Figure:
    """The visits behind the findings on many participants, among all the others."""
    figure, (axes,) = new_figure()
    visits = model.visits
    time, outcome = visits.time, visits.outcome
    rows = _thinned(~among_rows(np.concatenate(flags["visits"].tolist()), len(time)))
    axes.plot(time[rows], outcome[rows], ".", color=ORDINARY, alpha=0.5, label="Other visits")
    for measure, chosen in zip(flags["measure"], flags["visits"], strict=True):
        if len(rows := _spaced(chosen, _MAX_POINTS)):
            units = measure in (UNIT_CHANGE, MIXED_UNITS)
            colour, label = (CONFIRMED, "Another unit?") if units else (SUSPECT, "Exact repeats")
            axes.plot(time[rows], outcome[rows], "o", color=colour, mfc="none", ms=5, label=label)
    for code, count in visits.coded["value"].value_counts().items():
        axes.axhline(code, color=CONFIRMED, ls=":", label=f"{code:z.7g} at {count:,} visits")
    axes.set(xlabel=across, ylabel=up)
    figure.suptitle("Faults that many participants share")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _trajectories(
    model: Model, flags: pd.DataFrame, across: str, up: str, shown: list[str]
) -> Figure:
    """A panel for each participant shown, against their own and the population's fit."""
    visits, participants = model.visits, model.visits.participants
    subjects = flags["subject"].unique()
    figure, panels = panel_grid(max(1, len(shown)), row_height=2.8)
    others = _spaced(np.flatnonzero(~participants.labels.isin(subjects)), _BACKGROUND)
    background = _thinned(np.isin(participants.codes, others))
    breaks = np.flatnonzero(np.diff(participants.codes[background])) + 1
    lines = [np.insert(v[background], breaks, np.nan) for v in (visits.time, visits.outcome)]

    for axes in panels:
        axes.plot(*lines, color=ORDINARY, lw=0.5, alpha=0.35, label="Others")
        axes.locator_params(nbins=4)
    for axes in panels[-panels[0].get_gridspec().ncols :]:
        axes.set_xlabel(across)
    for axes, subject in zip(panels, shown, strict=False):
        own = flags[flags["subject"] == subject]
        marked = np.zeros(len(visits.time), dtype=bool)
        for chosen in own.loc[own["occasion"].notna(), "visits"]:
            marked[chosen] = True
        theirs = participants.codes == participants.labels.get_loc(subject)
        _draw_participant(axes, model, theirs, marked)
        what = ", ".join(sorted({_short(measure) for measure in own["measure"]}))
        axes.set_title(f"{literal(subject, 28)}\n{literal(what, 36)}", fontsize=9)

    if shown:
        keys = {
            label: handle
            for axes in panels
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        figure.legend(keys.values(), keys, loc="outside right center", frameon=False, fontsize=8)
    title = f"{len(subjects):,} of {counted(len(participants.labels), 'participant')} flagged"
    figure.suptitle(title + (f"; {len(shown)} of them shown" if len(subjects) > _PANELS else ""))
    figure.supylabel(up, fontsize=10)
    return figure


def _limits(model: Model, judged: LimitVerdicts, across: str) -> Figure:
    """Each measure's statistics against its limits."""
    figure, panels = new_figure(1, len(judged.verdicts))
    participants = model.visits.participants
    counts = np.bincount(participants.codes).astype(np.float64)
    for axes, (measure, verdict) in zip(panels, judged.verdicts.items(), strict=True):
        of_visits, statistic = measure == RESIDUAL, verdict.statistic
        names = participants.names() if of_visits else participants.labels
        if model.calibration:
            edge = _EDGE_IN_LIMITS * verdict.fences.upper
            cut = f" (cut off at {edge:.0f})" if (np.abs(statistic) > edge).any() else ""
            statistic = np.clip(statistic, -edge, edge)
            axes.set_ylabel(f"SDs from expected{cut}")
        x = model.visits.time if of_visits else counts
        flagged_scatter(
            axes, x, statistic, verdict.flagged, pd.Series(names), astuple(verdict.fences)
        )
        what = literal(_short(measure), 24)
        axes.set_title(f"{what}: {verdict.flagged.sum():,} flagged", fontsize=9)
        axes.set_xlabel(across if of_visits else "Number of visits")
        axes.locator_params(axis="x", nbins=5, integer=not of_visits, min_n_ticks=1)
    return figure


def _draw_participant(axes: Any, model: Model, own: Flags, flagged: Flags) -> None:
    time, outcome = model.visits.time, model.visits.outcome
    rows, marked = _thinned(own), _thinned(own & flagged)
    # A line through one visit would not show.
    marker = "_" if len(rows) == 1 else ""
    for values, colour, style, label in (
        (model.population, REFERENCE, "--", "Population fit"),
        (model.fitted, SUSPECT, "-", "Own fit"),
    ):
        axes.plot(time[rows], values[rows], color=colour, ls=style, marker=marker, label=label)
    axes.plot(time[rows], outcome[rows], "o", color="black", ms=3, label="Observed")
    if not len(marked):
        return
    axes.plot(
        time[marked], outcome[marked], "o", color=CONFIRMED, mfc="none", ms=9, label="Flagged visit"
    )
    if model.calibration:
        low, _, high = model.calibration.expected[:, marked]
        axes.vlines(time[marked], low, high, color=SUSPECT, lw=6, alpha=0.4, label="Expected range")


def _short(measure: str) -> str:
    names = {
        RESIDUAL: "visit",
        ENTRY_ERROR: "likely entry error",
        CARRIED_FORWARD: "carried forward",
        "random:Intercept": "level",
    }
    return names.get(measure, measure.replace("random:", "change with ", 1))


def _spaced(positions: Ints, limit: int) -> Ints:
    return positions[:: 1 + len(positions) // limit]


def _thinned(chosen: Flags) -> Ints:
    return _spaced(np.flatnonzero(chosen), _MAX_POINTS)
