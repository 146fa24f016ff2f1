"""The forward search from end to end: item set, suspects, clusters, and the scale on the way.

Zijlstra (2009), chapter 5.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from .answers import Answers, Codes
from .clusters import Cluster, find_clusters
from .scalability import ItemSums, ratio
from .search import Path, rest_groups, search
from .selection import longest_scale, select_scales

# Two total-score groups of the smallest size.
MIN_RESPONDENTS = 100
MAX_RESPONDENTS = 30_000
MIN_ITEMS = 3
_MOST_MONITORED = 200  # steps


@dataclass(frozen=True)
class Monitor:
    """The scale in S of the subsamples (section 5.3.4). NaN where a value is undefined."""

    steps: Ints  # (S,)
    h: Floats  # (S,)
    item_h: Floats  # (S, A)
    scales: Ints  # (S,) how many Mokken scales the A items form
    curves: Floats  # (S, A, R) each item's mean in each of its restscore groups, lowest first


@dataclass(frozen=True)
class ForwardSearch:
    """Arrays over respondents are in the order of `rows`."""

    rows: Ints  # (N,) the respondents searched
    items: Flags  # (J,) the thesis's set A
    path: Path
    last_clean_step: int  # the thesis's n2, as a step
    residuals: Floats  # (N,) at that step; a suspect's is above `threshold`
    threshold: float
    clusters: list[Cluster]


def forward_search(answers: Answers, lower_bound: float | None = 0.3) -> ForwardSearch:
    """Searches on the longest Mokken scale with this lower bound; with None, on all items.

    n2 is the first size at which the smallest residual outside passes Q3 + 3 IQR of them all.
    """
    answers.refuse_past(MAX_RESPONDENTS)
    rows = answers.canonical_order()
    ordered = answers.rows(rows)
    items = np.ones(answers.n_items, dtype=bool)
    _require_respondents(len(answers))
    if lower_bound is not None:
        items = _steadiest_scale(_without_clusters(ordered), lower_bound)
    kept = _searchable(ordered, items)
    _require_respondents(int(kept.sum()))
    path = search(ordered.rows(kept).items(items))
    past_fence = np.flatnonzero(path.minexcl > path.fence)
    step = int(past_fence[0]) if len(past_fence) else len(path.sizes) - 1
    residuals = path.residuals(step)
    if np.ptp(np.quantile(residuals, [0.25, 0.75])) < 1e-9:
        raise NotAssessable("Half of the respondents or more have the same residual.")
    threshold = float(path.fence[step])
    return ForwardSearch(rows[kept], items, path, step, residuals, threshold, find_clusters(path))


def _searchable(answers: Answers, items: Flags) -> Flags:
    """Those who answered half of these items, and two at the least."""
    return answers.items(items).answered >= max(2, items.sum() / 2)


def _require_respondents(count: int) -> None:
    if count < MIN_RESPONDENTS:
        raise NotAssessable(f"It needs {MIN_RESPONDENTS} respondents, and there are {count}.")


def _without_clusters(answers: Answers) -> Answers:
    """A cluster would drive the very items on which it differs out of the scale, and so hide."""
    members = [cluster.members for cluster in find_clusters(search(answers))]
    return answers.rows(~np.any(members, axis=0)) if members else answers


def _steadiest_scale(answers: Answers, lower_bound: float) -> Flags:
    """Section 5.3.1: the longest scale that a preliminary search's last third finds most often."""

    def scale_of(sums: ItemSums) -> Flags:
        return longest_scale(select_scales(sums.covariances(), lower_bound))

    items = scale_of(ItemSums.of(answers))
    if items.any():
        answers = answers.rows(_searchable(answers, items))
        path = search(answers.items(items))
        late = [step for step in path.snapshots if 3 * step >= 2 * len(path.sizes)]
        found = Counter(tuple(scale_of(sums)) for sums in _sums_along(answers, path, late))
        items = np.array(found.most_common(1)[0][0])
    if items.sum() < MIN_ITEMS:
        raise NotAssessable(
            f"No {MIN_ITEMS} of the items form a Mokken scale. Check `reverse`, "
            "lower `lower_bound`, or set `search_items: all`."
        )
    return items


def _sums_along(answers: Answers, path: Path, steps: list[int]) -> Iterator[ItemSums]:
    """Each step's sums, from the last one's and the few who entered or left."""
    inside = np.zeros(len(answers), dtype=bool)
    sums = ItemSums.of(answers.rows(inside))
    for step in steps:
        previous, inside = inside, path.snapshots[step]
        left, entered = answers.rows(previous & ~inside), answers.rows(inside & ~previous)
        sums -= ItemSums.of(left) - ItemSums.of(entered)
        yield sums


def monitor(path: Path, lower_bound: float) -> Monitor:
    answers = path.answers
    spacing = -(-len(path.snapshots) // _MOST_MONITORED)
    steps = sorted(list(path.snapshots)[::-spacing])
    along = [sums.covariances() for sums in _sums_along(answers, path, steps)]
    groups = rest_groups(answers)
    width = int(groups.max()) + 1
    cells = groups + width * np.arange(answers.n_items)

    def by_cell(values: Flags | Codes, inside: Flags) -> Floats:
        totals = np.bincount(cells[inside].ravel(), values[inside].ravel(), width * answers.n_items)
        return totals.reshape(-1, width).astype(float)

    insides = [path.snapshots[step] for step in steps]
    return Monitor(
        np.array(steps),
        np.array([scale.h() for scale in along]),
        np.array([scale.item_h() for scale in along]),
        np.array([select_scales(scale, lower_bound).max() for scale in along]),
        np.array([ratio(by_cell(answers.points, s), by_cell(answers.given, s)) for s in insides]),
    )
