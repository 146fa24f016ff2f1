"""The grid of evaluators by families, and the picture of each finding."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...detectors.profile.indicators import FAMILIES
from ...detectors.profile.screening import Profile
from ..plots.style import CONFIRMED, ORDINARY, REFERENCE, SUSPECT, literal, new_figure
from ..result import Plots
from .findings import LOG_TEN, ProfileFlag, limits
from .sample import ProfileSample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 30
_COLOURS = {"ok": ORDINARY, "suspect": SUSPECT, "confirmed": CONFIRMED}


def plots_by_title(sample: ProfileSample, profile: Profile, findings: list[ProfileFlag]) -> Plots:
    own = {str(finding.plot): partial(_picture, finding) for finding in findings}
    return {"Evaluators by family": partial(_grid, sample, profile), **own}


def _grid(sample: ProfileSample, profile: Profile) -> "Figure":
    """The most unusual evaluators by name; in a large study, everyone in a panel beside them."""
    ranked = np.argsort(-profile.log_evidence, kind="stable")
    ranked = ranked[profile.judged[ranked]]
    top, crowded = ranked[:_NAMED], len(ranked) > _NAMED
    figure, panels = new_figure(
        1, 1 + crowded, height=1.5 + 0.23 * max(len(top), 6), width_ratios=[3, 1][: 1 + crowded]
    )
    _cells(panels[0], sample, profile, top.tolist())
    who = f"The {len(top)} most unusual of {len(ranked):,}" if crowded else "Most unusual first"
    panels[0].set_xlabel(f"{who}. Evidence in powers of ten: 3 means 1,000 to 1.")
    if crowded:
        bounds, axes, evidence = limits(sample), panels[1], profile.log_evidence[ranked]
        colours = [_COLOURS[level] for level in bounds.levels(evidence)]
        axes.scatter(evidence / LOG_TEN, np.arange(len(ranked)) + 1, s=10, c=colours)
        axes.axvline(bounds.confirmed / LOG_TEN, color=CONFIRMED, lw=1, ls="--")
        axes.set_xscale("symlog", linthresh=5)
        axes.set_xticks([t for t in (0, 5, 20, 100) if t <= max(evidence[0] / LOG_TEN, 5)])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.invert_yaxis()
        axes.set(title="Everyone", xlabel="Evidence", ylabel="Rank")
    return figure


def _cells(axes: Any, sample: ProfileSample, profile: Profile, rows: list[int]) -> None:
    from matplotlib.colors import BoundaryNorm, ListedColormap

    bounds, used = limits(sample), profile.compared.any(axis=0)
    parts = np.column_stack([profile.log_evidence, profile.log_parts[:, used]])[rows]
    steps = [-1e300, min(np.log(3), bounds.suspect / 2), bounds.suspect - 1e-9, bounds.confirmed]
    colours = ListedColormap(["#eef0f2", "#fbe9c0", SUSPECT, CONFIRMED])
    edges = np.arange(parts.shape[1] + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    norm = BoundaryNorm([*steps, 1e300], colours.N)
    axes.pcolormesh(*edges, np.ma.masked_invalid(parts), cmap=colours, norm=norm, ec="white")
    for row, column in np.argwhere(parts >= steps[1]):
        value = parts[row, column]
        colour = "white" if value >= bounds.confirmed else "black"
        axes.text(column, row, f"{value / LOG_TEN:.1f}", ha="center", va="center", c=colour, size=8)
    axes.axvline(0.5, color="white", lw=6)
    axes.set_xticks(range(parts.shape[1]), ["overall", *np.array(FAMILIES)[used]], size=9)
    axes.set_yticks(
        range(len(rows)), [literal(sample.staff.names[who], 24) for who in rows], size=9
    )
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)


def _picture(finding: ProfileFlag) -> "Figure":
    figure, (axes, beside) = new_figure(1, 2, width_ratios=[5, 1])
    picture, name = finding.portrait.picture, finding.subject
    colour = CONFIRMED if finding.confirmed else SUSPECT
    if picture.edges is not None:
        drawn = [
            axes.stairs(picture.own, picture.edges, color=colour, lw=2, zorder=2),
            axes.stairs(picture.others, picture.edges, color=ORDINARY, fill=True, alpha=0.6),
        ]
    else:
        places = np.arange(len(picture.labels))
        drawn = [
            axes.bar(places - 0.2, picture.own, 0.4, color=colour),
            axes.bar(places + 0.2, picture.others, 0.4, color=ORDINARY),
        ]
        labels = [literal(label, 28) for label in picture.labels]
        slanted = max(map(len, labels)) * len(labels) > 55
        axes.set_xticks(places, labels, **({"rotation": 35, "ha": "right"} if slanted else {}))
    axes.legend(drawn, [f" {literal(name)}", " The others"], frameon=False)
    axis = picture.axis.format(column=finding.lead.measure.column, **finding.portrait.words)
    axis += f" ({finding.unit})" if finding.unit else ""
    axes.set(xlabel=literal(axis, 90), ylabel=picture.height, title=literal(finding.plot, 70))

    deviations = finding.lead.deviations
    across = np.arange(len(deviations)) * 0.618 % 1
    beside.axhline(0, color=REFERENCE, lw=1)
    beside.plot(np.delete(across, finding.evaluator), np.delete(deviations, finding.evaluator), ".")
    beside.lines[-1].set_color(ORDINARY)
    beside.plot(0.5, deviations[finding.evaluator], "o", color=colour)
    beside.set(xticks=[], xlim=(-0.2, 1.2), title="Everyone", ylabel="Gap to colleagues (SDs)")
    return figure
