"""The forward search as part of the check: its findings, tables and plots."""

from functools import partial

import numpy as np
import pandas as pd

from ...detectors.questionnaire.clusters import MIN_EVIDENCE
from ...detectors.questionnaire.discordancy import tied
from ...detectors.questionnaire.forward import ForwardSearch, Monitor, forward_search, monitor
from ..wording import amount, named
from . import search_plots
from .cutoffs import Cutoff, floods
from .findings import ScoreVerdict, WaveResults
from .sample import Respondents
from .settings import QuestionnaireSettings

SEARCH_MEASURES = ("forward_search", "cluster")
_PLOTS = {
    "Forward search: residuals": search_plots.plot_residuals,
    "Forward search: minexcl, maxincl and gap": search_plots.plot_gap,
    "Forward search: scalability": search_plots.plot_scalability,
    "Forward search: item-restscore curves": search_plots.plot_curves,
}


def run_search(sample: Respondents, settings: QuestionnaireSettings, results: WaveResults) -> None:
    on_scale = settings.search_items == "scale"
    found = forward_search(sample.answers, settings.lower_bound if on_scale else None)
    if not found.items.all():
        results.warn(
            sample,
            f"The forward search left out the items outside the longest Mokken scale: "
            f"{named(sample.items[~found.items])}. `search_items: all` keeps them.",
        )
    _flag_suspects(found, sample, results)
    _flag_clusters(found, sample, results)
    along, items = monitor(found.path, settings.lower_bound), sample.items[found.items]
    for name, rows in _tables(found, along, items).items():
        results.add(name, sample, rows)
    view = search_plots.SearchView(found, along, items.tolist(), settings.lower_bound)
    for title, plot in _PLOTS.items():
        results.plots[sample.remark(title)] = partial(plot, view)


def _flag_suspects(found: ForwardSearch, sample: Respondents, results: WaveResults) -> None:
    residuals = np.full(len(sample.units), np.nan)
    residuals[found.rows] = tied(found.residuals)
    results.columns["forward_search"][sample.units] = residuals
    results.columns["entered_at"][sample.units[found.rows]] = found.path.entry
    for measure in SEARCH_MEASURES:
        reason = "Too few of the forward search's items were answered."
        results.leave_out(sample.units[np.isnan(residuals)], reason, measure)
    results.judge(sample, "forward_search", residuals, Cutoff(round(found.threshold, 10)))


def _flag_clusters(found: ForwardSearch, sample: Respondents, results: WaveResults) -> None:
    sizes, evidence = np.zeros((2, len(sample.units)))
    phrases = np.empty(len(sample.units), dtype=object)
    for number, cluster in enumerate(found.clusters, start=1):
        members = found.rows[cluster.members]
        sizes[members], evidence[members] = len(members), cluster.evidence
        results.columns["cluster"][sample.units[members]] = number
        by_chance = "under 1" if cluster.expected < 1 else amount(cluster.expected, 1)
        phrases[members] = (
            f"is one of {len(members):,} who gave nearly the same answers "
            f"(cluster {number}), where chance would give {by_chance}"
        )
    flagged = sizes > 0
    if floods(int(flagged.sum()), len(flagged)):
        reason = (
            f"Clusters hold {flagged.sum():,} of {len(flagged):,} respondents, too many to be "
            "outliers: the sample mixes groups. The scores table's column `cluster` shows them."
        )
        results.refuse(sample.occasion, reason, "cluster")
        return
    verdict = ScoreVerdict("cluster", sample, sizes, MIN_EVIDENCE, flagged)
    # As prominent as a score that just passes its cut-off, or a large cluster fills the top.
    results.flag(verdict, evidence[flagged], phrases[flagged].tolist(), prominence=1.0)


def _tables(found: ForwardSearch, along: Monitor, items: pd.Index) -> dict[str, pd.DataFrame]:
    path = found.path
    steps = pd.DataFrame(
        {"n": path.sizes, "minexcl": path.minexcl, "maxincl": path.maxincl, "gap": path.gap}
    ).join(pd.DataFrame({"h": along.h, "scales": along.scales}, index=along.steps))
    levels = {"n": path.sizes[along.steps], "item": items}

    def long(column: str, values: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
        axes = levels | more
        index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        return pd.DataFrame({column: values.ravel()}, index=index).reset_index()

    groups = np.arange(along.curves.shape[2]) + 1
    return {
        "search": steps,
        "search_items": long("item_h", along.item_h),
        "search_curves": long("mean", along.curves, restscore_group=groups).dropna(),
    }
