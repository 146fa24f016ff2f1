"""The main plot of a questionnaire check: every score, its cut-off and who is beyond it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from studyqc.checks.plotting import ORDINARY, REFERENCE, SUSPECT, literal, new_figure
from studyqc.checks.questionnaire.ledger import Verdict
from studyqc.checks.questionnaire.measures import MEASURES
from studyqc.checks.questionnaire.samples import Units
from studyqc.detectors.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS, _MOST_NAMES, _MOST_TICKS = 2000, 5, 8


def panels_for(count: int, row_height: float = 3.0, **sharing: Any) -> tuple["Figure", list[Any]]:
    columns = count if count <= 2 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure, panels = new_figure(rows, columns, height=max(4.2, row_height * rows), **sharing)
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def plot_scores(verdicts: list[Verdict], units: Units) -> "Figure":
    measures = list(dict.fromkeys(v.measure for v in verdicts if v.measure in MEASURES))
    figure, panels = panels_for(len(measures))
    for measure, axes in zip(measures, panels, strict=True):
        _draw_measure(axes, [v for v in verdicts if v.measure == measure], units)
    figure.suptitle("Respondents above the dashed cut-off are flagged", fontsize=11)
    return figure


def _draw_measure(axes: Any, verdicts: list[Verdict], units: Units) -> None:
    members = np.concatenate([v.sample.units for v in verdicts])
    values = np.concatenate([v.values for v in verdicts])
    flagged = np.concatenate([v.flagged for v in verdicts])
    jitter = np.random.default_rng(0).uniform(-0.35, 0.35, len(members))
    if verdicts[0].sample.occasion is None:
        answers = verdicts[0].sample.answers
        x = 100 * (answers.mean_answer() + jitter / answers.n_items) / answers.top
        spans = np.array([[x.min(), x.max()]])
        axes.set_xlabel("Total score (% of the maximum)")
    else:
        x = np.repeat(np.arange(len(verdicts)), [len(v.values) for v in verdicts]) + jitter
        spans = np.arange(len(verdicts))[:, None] + np.array([-0.45, 0.45])
        ticks = range(0, len(verdicts), -(-len(verdicts) // _MOST_TICKS))
        labels = [literal(verdicts[tick].sample.occasion, 18) for tick in ticks]
        slanted = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 24 else {}
        axes.set_xticks(ticks, labels, **slanted)
        axes.set_xlabel("Wave")
    thresholds = np.array([v.threshold for v in verdicts])
    # A cut-off far above everybody would flatten the points.
    near = thresholds <= 3 * np.nanmax(values) - 2 * np.nanmin(values)
    axes.hlines(thresholds[near], *spans[near].T, color=REFERENCE, linestyle="--", linewidth=1)
    for chosen, colour, size in ((~flagged, ORDINARY, 2.5), (flagged, SUSPECT, 4)):
        shown = _thinned(np.flatnonzero(chosen & ~np.isnan(values)), values)
        axes.plot(x[shown], values[shown], "o", color=colour, markersize=size, mew=0, alpha=0.8)
    top = np.flatnonzero(flagged)[np.argsort(-values[flagged], kind="stable")[:_MOST_NAMES]]
    _name_points(axes, x[top], values[top], units.subjects[members[top]].tolist())
    axes.set_title(
        f"{MEASURES[verdicts[0].measure].title}\n"
        f"{flagged.sum():,} of {(~np.isnan(values)).sum():,} flagged"
        + ("" if near.all() else "; cut-off far above"),
        fontsize=10,
    )


def _thinned(points: Ints, values: Floats) -> Ints:
    """Evenly through the ranks, keeping the very highest."""
    if len(points) <= _MOST_POINTS:
        return points
    ranked = points[np.argsort(-values[points])]
    return np.concatenate([ranked[:50], ranked[:: -(-len(ranked) // _MOST_POINTS)]])


def _name_points(axes: Any, x: Floats, y: Floats, names: list[str]) -> None:
    """Names go beside their points, toward the middle, unless another is already there."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    heights: list[float] = []
    for at, height, name in zip(x, y, names, strict=True):
        if all(abs(height - taken) > 0.04 * (top - bottom) for taken in heights):
            heights.append(height)
            leftward = at > (left + right) / 2
            axes.annotate(
                literal(name, 16),
                (at, height),
                (-4 if leftward else 4, 0),
                textcoords="offset points",
                ha="right" if leftward else "left",
                va="center",
                fontsize=8,
            )
