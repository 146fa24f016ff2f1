"""Evaluators' differences from their colleagues over time, with drifts and past episodes."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from ...detectors.evaluator.change.drift import Drift
from ...detectors.staff.groups import totals
from ..plots.style import CONFIRMED, ORDINARY, REFERENCE, SUSPECT, literal, new_figure
from .phrases import Phrases
from .verdict import EvaluatorVerdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 6
_POINTS_A_PANEL = 600
_RATE_POINTS, _VISITS_A_RATE = 30, 10
_PLAIN = "#333333"


def difference_label(say: Phrases) -> str:
    scale = f" ({literal(say.scale)})" if say.scale else ""
    return f"{literal(say.check.outcome, 30)}{scale}:\ndifference from colleagues"


def over_time(verdict: EvaluatorVerdict, whole: Drift) -> "Figure":
    """Those with a drift or an episode; if there are none, the one who came closest to a drift.

    `whole` is from the pass over all rows.
    """
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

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
            # Matplotlib counts days from 1970 too.
            axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        else:
            axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    if len(marked) > len(shown):
        figure.suptitle(f"{len(shown)} of the {len(marked):,} who changed", fontsize=11)
    figure.supxlabel(literal(say.check.time), fontsize=10)
    figure.supylabel(difference_label(say), fontsize=10, multialignment="center")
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
