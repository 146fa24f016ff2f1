"""Deviations (Figure 1 of Xu and Wang), their course over time, and entry errors."""

from functools import partial
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ...detectors.evaluator.change.drift import Drift
from ...detectors.staff.groups import totals
from ..plots.scatter import flagged_scatter
from ..plots.style import CONFIRMED, ORDINARY, REFERENCE, SUSPECT, date_ticks, literal, new_figure
from ..result import Plots
from .phrases import Phrases
from .tables import ALPHAS
from .verdict import EvaluatorVerdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OVER_TIME, ENTRY_ERRORS = "Drift over time", "Likely entry errors"
_ALL_NAMED = 50  # up to this many evaluators, the axis names every one
_NAMES_A_SIDE = 12
_PANELS = 6
_POINTS_A_PANEL = 600
_RATE_POINTS, _VISITS_A_RATE = 30, 10
_PLAIN = "#333333"


def plots_by_title(verdict: EvaluatorVerdict, withheld: frozenset[str]) -> Plots:
    plots = {"Evaluator deviations": partial(_deviations, verdict)}
    drift, whole = verdict.found.drift, verdict.history.first.drift
    if whole and (verdict.episodes or (drift and drift.tested.any())):
        plots[OVER_TIME] = partial(_over_time, verdict, whole)
    habit = verdict.found.habits.confirmed.any()
    if (verdict.errors.rows.any() or habit) and verdict.sample.check.outcome not in withheld:
        plots[ENTRY_ERRORS] = partial(_entry_errors, verdict)
    return plots


def _entry_errors(verdict: EvaluatorVerdict) -> "Figure":
    sample, wild = verdict.sample, verdict.history.wild.rows
    check, data, names = sample.check, sample.data, sample.staff.names
    figure, (axes,) = new_figure()
    # The golden ratio spreads an evaluator's rows evenly over their strip.
    x = data.evaluator + 0.6 * (np.arange(len(wild)) * 0.618034 % 1 - 0.5)
    flagged_scatter(axes, x, data.outcome, wild, pd.Series(names[data.evaluator]))
    shown = range(len(names) if len(names) <= _ALL_NAMED else 0)
    axes.set_xticks(shown, [literal(names[who], 18) for who in shown], rotation=90, fontsize=8)
    axes.set_xlabel(literal(check.evaluator_role.capitalize()))
    unit = f" ({literal(sample.say.unit)})" if sample.say.unit else ""
    axes.set_ylabel(literal(check.outcome, 30) + unit)
    axes.set_title(
        f"Far from what was expected: {wild.sum():,} of {len(wild):,} values", loc="left"
    )
    return figure


def _deviations(verdict: EvaluatorVerdict) -> "Figure":
    found, say, names = verdict.found, verdict.sample.say, verdict.names
    check, effects = say.check, found.effects
    count, deviation, margin = len(names), say.factor * effects.deviation, say.factor * check.margin
    order = np.argsort(deviation, kind="stable")
    place = np.argsort(order)
    near = ~effects.flagged & (effects.adjusted_p < ALPHAS[-1])
    near &= effects.over_limit | np.isin(np.arange(count), effects.steps.evaluator)
    figure, (axes,) = new_figure(height=4.6)
    axes.hlines(0, -0.7, count - 0.3, color=REFERENCE, linewidth=1)
    if margin:
        axes.axhspan(-margin, margin, color=REFERENCE, alpha=0.1, label="margin")
    size = float(np.clip(3000 / count, 4, 30))
    for chosen, label, colour, marker in (
        (~effects.flagged & ~near, None, ORDINARY, "o"),
        (near & ~effects.over_limit, f"flagged only at alpha {ALPHAS[-1]}", _PLAIN, "P"),
        (effects.over_limit, "stands out, but has no finding", _PLAIN, "s"),
        (effects.flagged & ~effects.confirmed, "suspect", SUSPECT, "D"),
        (effects.confirmed, "confirmed", CONFIRMED, "^"),
    ):
        if chosen.any():
            x, y, reach = place[chosen], deviation[chosen], say.factor * effects.half_width[chosen]
            width = 1.2 if label else min(1.2, 120 / count)
            axes.vlines(x, y - reach, y + reach, color=colour, linewidth=width)
            axes.scatter(x, y, 36 if label else size, colour, marker=marker, label=label, zorder=3)
    marked = effects.flagged | found.habits.confirmed
    if found.drift and (drifted := found.drift.flagged).any():
        marked |= drifted
        ring = {"facecolors": "none", "edgecolors": REFERENCE, "zorder": 4}
        axes.scatter(place[drifted], deviation[drifted], 170, label="drifted", **ring)

    if count <= _ALL_NAMED:
        labels = [literal(name, 18) for name in names[order]]
        upright = count * (max(map(len, labels)) + 1) > 100
        axes.set_xticks(range(count), labels, rotation=90 * upright, fontsize=8)
        for tick in np.array(axes.get_xticklabels())[marked[order]]:
            tick.set_fontweight("bold")
        axes.set_xlim(-0.7, count - 0.3)
        axes.set_xlabel(literal(check.evaluator_role.capitalize()))
    else:
        axes.set_xticks([])
        axes.set_xlim(-0.2 * count, 1.2 * count)
        crowded = np.bincount(deviation[marked] > 0, minlength=1).max() > _NAMES_A_SIDE
        named = f"; up to {_NAMES_A_SIDE} are named at each end" if crowded else ""
        axes.set_xlabel(
            f"{count:,} {literal(check.evaluator_role)}s, from lowest to highest{named}"
        )
        _name_at_the_sides(axes, names, np.flatnonzero(marked), place, deviation)
    axes.set_ylabel(_difference_label(say))
    axes.set_title(
        f"{marked.sum():,} of {count:,} flagged; bars are {100 * (1 - check.alpha):g} % intervals",
        loc="left",
    )
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def _name_at_the_sides(
    axes: Any, names: pd.Index, marked: Ints, place: Ints, deviation: Floats
) -> None:
    """The most extreme at each end, stacked so that no two names overlap."""
    bottom, top = axes.get_ylim()
    for sign, x, align in ((-1, -0.03, "right"), (1, 1.03, "left")):
        side = marked[(deviation[marked] > 0) == (sign > 0)]
        height = np.inf
        for who in side[np.argsort(-sign * deviation[side])][:_NAMES_A_SIDE]:
            height = min(sign * deviation[who], height - (top - bottom) / 26)
            axes.annotate(
                literal(names[who], 18),
                (place[who], deviation[who]),
                (x * len(place), sign * height),
                horizontalalignment=align,
                verticalalignment="center",
                fontsize=8,
                arrowprops={
                    "arrowstyle": "-",
                    "color": ORDINARY,
                    "linewidth": 0.5,
                    "relpos": (sign < 0, 0.5),
                },
            )


def _difference_label(say: Phrases) -> str:
    scale = f" ({literal(say.scale)})" if say.scale else ""
    return f"{literal(say.check.outcome, 30)}{scale}:\ndifference from colleagues"


def _over_time(verdict: EvaluatorVerdict, whole: Drift) -> "Figure":
    """Those with a drift or an episode; if there are none, the one who came closest to a drift.

    `whole` is from the pass over all rows.
    """
    say, drift, codes = verdict.sample.say, verdict.found.drift, verdict.history.evaluators
    marked = [episode.evaluator for episode in verdict.episodes]
    closest = []
    if drift:
        ranked = np.lexsort((-drift.statistic, ~drift.tested, ~drift.flagged))
        marked, closest = [*codes[ranked[: drift.flagged.sum()]], *marked], [codes[ranked[0]]]
    marked = list(dict.fromkeys(marked))
    shown = marked[:_PANELS] or closest
    columns = 1 + (len(shown) > 2)
    rows = -(-len(shown) // columns)
    figure, panels = new_figure(rows, columns, height=1.6 + 2 * rows)
    for axes in panels[len(shown) :]:
        axes.remove()
    for axes, code in zip(panels, shown, strict=False):
        axes.axhline(0, color=REFERENCE, linewidth=1)
        _points(axes, verdict, whole, code)
        notes = [*_episodes(axes, verdict, code), *_step(axes, verdict, code, bool(marked))]
        name = literal(say.who(verdict.sample.staff.names[code]), 50 // columns)
        title = fill(f"{name}: {'; '.join(literal(note, 110) for note in notes)}", 110 // columns)
        axes.set_title(title, loc="left", fontsize=9)
        if say.dated:
            date_ticks(axes)
        else:
            axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    if len(marked) > len(shown):
        figure.suptitle(f"{len(shown)} of the {len(marked):,} who changed", fontsize=11)
    figure.supxlabel(literal(say.check.time), fontsize=10)
    figure.supylabel(_difference_label(say), fontsize=10, multialignment="center")
    return figure


def _points(axes: Any, verdict: EvaluatorVerdict, whole: Drift, code: int) -> None:
    """A single yes or no shows nothing, so rates are drawn for runs of visits."""
    visits, say = whole.visits, verdict.sample.say
    own = np.flatnonzero(visits.evaluator == code)
    time, value = visits.time[own], whole.full[own] + verdict.history.first.effects.gap[code]
    if say.outcome_type != "measurement":
        runs = int(np.clip(len(own) // _VISITS_A_RATE, 1, _RATE_POINTS))
        run, weight = np.arange(len(own)) * runs // len(own), visits.weight[own]
        time, value = (totals(run, weight * v) / totals(run, weight) for v in (time, value))
    drawn = np.unique(np.linspace(0, len(time) - 1, _POINTS_A_PANEL).astype(int))
    size = 4 if say.outcome_type == "measurement" else 8
    axes.plot(time[drawn], say.factor * value[drawn], ".", color=ORDINARY, markersize=size)
    for repair in verdict.sample.repairs.get(code, ()):
        axes.axvline(repair, color=_PLAIN, linestyle=":", linewidth=1)


def _episodes(axes: Any, verdict: EvaluatorVerdict, code: int) -> list[str]:
    say, own = verdict.sample.say, [e for e in verdict.episodes if e.evaluator == code]
    for episode in own:
        axes.axvspan(episode.start, episode.end, color=ORDINARY, alpha=0.18, linewidth=0)
        axes.hlines(say.factor * episode.size, episode.start, episode.end, _PLAIN, linewidth=2)
    if len(own) == 1:
        return [f"{say.gap(own[0].size)} in a past episode (shaded)"]
    return [f"{len(own)} past episodes (shaded)"] if own else []


def _step(axes: Any, verdict: EvaluatorVerdict, code: int, only_flagged: bool) -> list[str]:
    say, drift, codes = verdict.sample.say, verdict.found.drift, verdict.history.evaluators
    who = int(np.searchsorted(codes, code))
    if not drift or code not in codes or (only_flagged and not drift.flagged[who]):
        return []
    state, colour = "no drift found; the largest change is", _PLAIN
    if drift.flagged[who]:
        state, colour = (
            ("confirmed drift,", CONFIRMED)
            if drift.confirmed[who]
            else ("suspected drift,", SUSPECT)
        )
    time = drift.visits.time[drift.visits.evaluator == who]
    means = verdict.found.effects.gap[who] + np.array([drift.before[who], *[drift.since[who]] * 2])
    axes.step(
        [time[0], drift.start[who], time[-1]], say.factor * means, where="post", color=colour, lw=2
    )
    return [f"{state} {say.gap(drift.size[who])} from {say.day(drift.start[who])}"]
