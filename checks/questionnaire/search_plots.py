"""The forward plots of Zijlstra's chapter 5."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...detectors.arrays import Floats, Ints
from ...detectors.questionnaire.forward import ForwardSearch, Monitor
from ...detectors.questionnaire.search import squared_residuals
from ..plots.style import (
    CONFIRMED,
    ORDINARY,
    REFERENCE,
    SUSPECT,
    Figure,
    literal,
    new_figure,
    panel_grid,
)

_MOST_CURVES, _MOST_PANELS, _NAMED_ITEMS = 200, 12, 3
_SIZE = "Respondents in the subsample"


@dataclass(frozen=True)
class SearchView:
    found: ForwardSearch
    along: Monitor
    items: list[str]
    lower_bound: float

    @property
    def sizes(self) -> Ints:
        return self.found.path.sizes[self.along.steps]

    def weakest_items(self, count: int) -> Ints:
        return np.argsort(self.along.item_h[-1], kind="stable")[:count]

    def mark_n2(self, axes: Any) -> None:
        n2 = self.found.path.sizes[self.found.last_clean_step]
        if n2 < self.found.path.sizes[-1]:
            axes.axvline(n2, color="black", linestyle=":", linewidth=1, label="Suspects enter")


def _curves(axes: Any, x: Ints, curves: Floats, **style: Any) -> None:
    """Many curves (steps, count) as one artist."""
    broken = np.vstack([curves, np.full(curves.shape[1], np.nan)])
    axes.plot(np.tile(np.append(x, np.nan), curves.shape[1]), broken.T.ravel(), **style)


def plot_residuals(view: SearchView) -> Figure:
    found, path = view.found, view.found.path
    figure, (axes,) = new_figure()
    clustered = np.zeros(len(found.rows), dtype=bool)
    for cluster in found.clusters:
        clustered |= cluster.members
    suspect = (found.residuals > found.threshold) & ~clustered
    for chosen, label, colour, width in (
        (~suspect & ~clustered, "Ordinary", ORDINARY, 0.3),
        (clustered, "In a cluster", CONFIRMED, 0.6),
        (suspect, "Suspect", SUSPECT, 1.2),
    ):
        if chosen.any():
            shown = np.flatnonzero(chosen)[np.argsort(-found.residuals[chosen])]
            shown = shown[:: -(-len(shown) // _MOST_CURVES)]
            answers, means = path.answers.rows(shown), path.means[view.along.steps]
            curves = np.array([squared_residuals(answers, m[path.groups[shown]]) for m in means])
            label = f"{label} ({chosen.sum():,})"
            _curves(axes, view.sizes, curves, color=colour, linewidth=width, label=label)
    view.mark_n2(axes)
    axes.set(xlabel=_SIZE, ylabel="Squared residual")
    axes.set_title("A suspect stays high; a cluster drops together as it enters", fontsize=11)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def plot_gap(view: SearchView) -> Figure:
    path = view.found.path
    figure, (upper, lower) = new_figure(2, height=5.5, sharex=True)
    upper.plot(path.sizes, path.minexcl, color=REFERENCE, label="minexcl: smallest outside")
    upper.plot(path.sizes, path.maxincl, color=ORDINARY, label="maxincl: largest inside")
    lower.plot(path.sizes, path.gap, color=REFERENCE, linewidth=1)
    for axes in (upper, lower):
        view.mark_n2(axes)
    upper.set_ylabel("Squared residual")
    upper.set_title("The gap rises before a suspect and dips as a cluster enters", fontsize=11)
    upper.legend(frameon=False, loc="upper left")
    lower.set(xlabel=_SIZE, ylabel="Gap")
    return figure


def plot_scalability(view: SearchView) -> Figure:
    figure, (axes,) = new_figure()
    _curves(axes, view.sizes, view.along.item_h, color=ORDINARY, linewidth=0.6, label="Hj")
    colours = (CONFIRMED, SUSPECT, "#009e73")
    for item, colour in zip(view.weakest_items(_NAMED_ITEMS), colours, strict=False):
        label = f"Hj of {literal(view.items[item], 20)}"
        axes.plot(view.sizes, view.along.item_h[:, item], color=colour, linewidth=1, label=label)
    axes.plot(view.sizes, view.along.h, color=REFERENCE, linewidth=2.5, label="H")
    axes.axhline(view.lower_bound, color="black", linestyle="--", linewidth=1, label="Lower bound")
    view.mark_n2(axes)
    axes.set(xlabel=_SIZE, ylabel="Scalability")
    axes.set_title("A sudden step marks influential respondents", fontsize=11)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def plot_curves(view: SearchView) -> Figure:
    from matplotlib import colormaps

    shown = np.sort(view.weakest_items(_MOST_PANELS))
    figure, panels = panel_grid(len(shown), row_height=2, sharey=True)
    colours = colormaps["viridis"](np.linspace(0, 0.9, view.along.curves.shape[2]))
    for item, axes in zip(shown, panels, strict=True):
        axes.set_prop_cycle(color=colours)
        axes.plot(view.sizes, view.along.curves[:, item], linewidth=1)
        axes.set_title(literal(view.items[item], 30), fontsize=10)
    among = f" (the {len(shown)} least scalable items)" if len(shown) < len(view.items) else ""
    figure.suptitle(f"Item mean by restscore group, from dark (low) to light{among}", fontsize=11)
    figure.supxlabel(_SIZE, fontsize=10)
    return figure
