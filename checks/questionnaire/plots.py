"""The plots of a questionnaire check, but for the forward search's."""

from typing import Any

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags
from ...detectors.questionnaire.answers import Answers
from ..plots.scatter import flagged_scatter
from ..plots.style import (
    CONFIRMED,
    ORDINARY,
    REFERENCE,
    SUSPECT,
    Figure,
    literal,
    name_ticks,
    new_figure,
    panel_grid,
)
from .findings import ScoreVerdict
from .measures import MEASURES
from .sample import Respondents, Units

_MOST_TICKS, _MOST_BARS = 8, 40


def plot_scores(verdicts: list[ScoreVerdict], units: Units) -> Figure:
    measures = list(dict.fromkeys(v.measure for v in verdicts if v.measure in MEASURES))
    figure, panels = panel_grid(len(measures))
    for measure, axes in zip(measures, panels, strict=True):
        clusters = [v for v in verdicts if (measure, v.measure) == ("forward_search", "cluster")]
        clustered = np.zeros(len(units.rows), dtype=bool)
        for verdict in clusters:
            clustered[verdict.sample.units] = verdict.flagged
        own = [v for v in verdicts if v.measure == measure]
        _draw_measure(axes, own, units, clustered)
    figure.suptitle("Respondents above the dashed cut-off are flagged", fontsize=11)
    return figure


def plot_careless(sample: Respondents) -> Figure:
    answers = sample.as_asked
    offered = sample.mixture.offered
    steps = np.random.default_rng(0).integers(0, offered.sum(axis=1), (2000, answers.n_items))
    drawn = offered.argmax(axis=1) + steps
    random = sample.mixture.judge(Answers(drawn.astype(np.int8), answers.top))
    ours, theirs = (found.log_ratios.max(axis=1) for found in (sample.judgement, random))
    # Straight lines lie very far out, so the last bar holds everything beyond it.
    both = np.concatenate([ours[np.isfinite(ours)], theirs[np.isfinite(theirs)]])
    edges = np.linspace(np.quantile(both, 0.005), np.quantile(theirs, 0.995) + 1, 41)
    figure, (axes,) = new_figure()
    for values, total, style in (
        (ours, len(ours), {"color": ORDINARY, "label": "Your respondents"}),
        (
            theirs,
            len(ours) / 4,
            {"color": CONFIRMED, "histtype": "step", "label": "Simulated random answers"},
        ),
    ):
        weights = np.full(len(values), total / len(values))
        axes.hist(np.clip(values, edges[0], edges[-1]), edges, weights=weights, **style)
    axes.set_xlabel("← more like attentive answers      more like careless answers →")
    axes.set_ylabel("Respondents")
    figure.suptitle("How many respondents answer as careless ones would", fontsize=11)
    axes.set_title("Straight lines and patterns gather in the last bar", fontsize=10)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_influence(table: pd.DataFrame) -> Figure:
    rows = table[table["item"].isna()].groupby("statistic")
    count = min(len(rows.get_group("h")), _MOST_BARS)
    figure, panels = new_figure(1, 2, height=max(2.4, 1.4 + 0.3 * count), sharey=True)
    for (statistic, part), axes in zip(rows, panels, strict=True):
        part, y = part.head(count), np.arange(count)
        low, high = part["random_low"], part["random_high"]
        axes.hlines(y, low, high, color=ORDINARY, linewidth=7, label="95 % of random deletions")
        axes.plot(part["with_all"], y, "k|", markersize=14, label="Everyone")
        axes.plot(part["without_flagged"], y, "o", color=SUSPECT, label="Without the flagged")
        axes.set_title("Cronbach's alpha" if statistic == "alpha" else "Scalability H", fontsize=11)
        axes.locator_params("x", nbins=5)
    waves = (part["occasion"].astype("str") + ": ").fillna("")
    names = waves + part["measure"] + " (" + part["removed"].astype("str") + ")"
    panels[0].set_yticks(y, [literal(name, 40) for name in names])
    panels[0].set_ylim(count - 0.5, -0.5)
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def plot_items(table: pd.DataFrame, lower_bound: float) -> Figure:
    figure, (axes,) = new_figure()
    names = table["item"].drop_duplicates()
    x = pd.Index(names).get_indexer(table["item"])
    h = table["item_h_in_scale"].fillna(table["item_h"])
    for scale in np.unique(table["scale"]):
        chosen = (table["scale"] == scale).to_numpy()
        style = {"marker": "o"} if scale else {"marker": "x", "color": ORDINARY}
        label = f"Scale {scale}" if scale else "Unscalable"
        axes.plot(x[chosen], h[chosen], linestyle="", label=label, **style)
    axes.axhline(lower_bound, color="black", linestyle="--", linewidth=1)
    ticks = range(0, len(names), -(-len(names) // _MOST_BARS))
    axes.set_xticks(ticks, [literal(names.iloc[i], 18) for i in ticks], rotation=90, fontsize=8)
    axes.set_ylabel("Hj")
    axes.set_title("Scalability within the item's scale, or else among all items", fontsize=11)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _draw_measure(axes: Any, verdicts: list[ScoreVerdict], units: Units, clustered: Flags) -> None:
    members = np.concatenate([v.sample.units for v in verdicts])
    values = np.concatenate([v.values for v in verdicts])
    flagged = np.concatenate([v.flagged for v in verdicts])
    jitter = np.random.default_rng(0).uniform(-0.35, 0.35, len(members))
    if verdicts[0].sample.occasion is None:
        answers = verdicts[0].sample.answers
        x = 100 * (answers.mean_answer() + jitter / answers.n_items) / answers.top
        # Jitter past either end is folded back.
        x = 100 - np.abs(100 - np.abs(x))
        spans = np.array([[x.min(), x.max()]])
        axes.set_xlabel("Total score (% of the maximum)")
    else:
        x = np.repeat(np.arange(len(verdicts)), [len(v.values) for v in verdicts]) + jitter
        spans = np.arange(len(verdicts))[:, None] + np.array([-0.45, 0.45])
        ticks = range(0, len(verdicts), -(-len(verdicts) // _MOST_TICKS))
        name_ticks(axes, ticks, [verdicts[tick].sample.occasion for tick in ticks], room=24)
        axes.set_xlabel("Wave")
    thresholds = np.array([v.threshold for v in verdicts])
    # A cut-off far above everybody would flatten the points.
    near = thresholds <= 3 * np.nanmax(values) - 2 * np.nanmin(values)
    axes.hlines(thresholds[near], *spans[near].T, color=REFERENCE, linestyle="--", linewidth=1)
    flagged_scatter(axes, x, values, flagged, pd.Series(units.subjects[members]))
    axes.plot(x[clustered[members]], values[clustered[members]], ".", color=CONFIRMED)
    axes.set_title(
        f"{MEASURES[verdicts[0].measure].title}\n"
        f"{flagged.sum():,} of {(~np.isnan(values)).sum():,} flagged"
        + (f"; {clustered.sum():,} clustered (red)" if clustered.any() else "")
        + ("" if near.all() else "; cut-off far above"),
        fontsize=10,
    )
