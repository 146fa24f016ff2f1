"""The forward search for Mokken scale analysis (Zijlstra 2009, section 5.3): how it progresses."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..fences import tukey_fences
from .answers import Answers
from .progress import Progress

_MOST_SNAPSHOTS = 600


def min_group_size(n: int) -> int:
    """The default `minsize` of the mokken package."""
    return n // 10 if n >= 500 else n // 5 if n > 250 else n // 3 if n >= 150 else 50


def score_groups(scores: Floats | Ints) -> Ints:
    """(N,) groups numbered from 0: adjacent scores are joined until each has `minsize` members."""
    _, level, counts = np.unique(np.rint(scores), return_inverse=True, return_counts=True)
    least = min_group_size(len(scores))
    group_of_level = np.empty(len(counts), dtype=np.int64)
    group, size, left = 0, 0, len(scores)
    for position, count in enumerate(counts):
        if size >= least and left >= least:
            group, size = group + 1, 0
        group_of_level[position] = group
        size, left = size + count, left - count
    return group_of_level[level]


def rest_groups(answers: Answers) -> Ints:
    """(N, J) each item's restscore groups."""
    others = np.maximum(answers.answered[:, None] - answers.given, 1)
    rest = (answers.totals[:, None] - answers.points) * (answers.n_items - 1) / others
    return np.column_stack([score_groups(scores) for scores in rest.T])


def squared_residuals(answers: Answers, expected: Floats) -> Floats:
    """Equation 5.2 against expected scores (N, J) or (J,), scaled up for skipped items."""
    residuals = (answers.codes - expected) * answers.given
    return answers.prorated(np.einsum("ij,ij->i", residuals, residuals))


@dataclass(frozen=True)
class Path:
    """One search. Step t has the subsample of size `sizes[t]`; the last step has everyone."""

    answers: Answers
    groups: Ints  # (N,) total-score groups
    sizes: Ints  # (T,)
    means: Floats  # (T, G, J) each group's item means in the subsample
    minexcl: Floats  # (T,) the smallest residual outside the subsample; NaN at the last step
    maxincl: Floats  # (T,) the largest residual inside
    fence: Floats  # (T,) Q3 + 3 IQR of all residuals; NaN while minexcl cannot be above Q3
    entry: Ints  # (N,) the size from which the respondent stays in the subsample
    snapshots: dict[int, Flags]  # step: (N,) who is inside; every step, or evenly spaced ones

    @property
    def gap(self) -> Floats:
        return self.minexcl - self.maxincl

    def residuals(self, step: int) -> Floats:
        """(N,) the objective function under that step's subsample."""
        return squared_residuals(self.answers, self.means[step, self.groups])


class _ItemMeans:
    """Item means by total-score group. A step refits only the groups whose members changed."""

    def __init__(self, answers: Answers, groups: Ints) -> None:
        self.members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        self._answers = [answers.rows(rows) for rows in self.members]
        self.means = np.tile(answers.item_means, (len(self.members), 1))
        self.residuals = np.empty(len(answers))
        self.best = np.empty(len(self.members), dtype=np.int64)

    def update(self, inside: Flags, groups: Ints) -> None:
        for group in groups:
            rows, answers = self.members[group], self._answers[group]
            weights = inside[rows].astype(float)
            counts = weights @ answers.given
            np.divide(weights @ answers.points, counts, out=self.means[group], where=counts > 0)
            residuals = squared_residuals(answers, self.means[group])
            self.residuals[rows], self.best[group] = residuals, rows[residuals.argmin()]

    def closest(self, count: int) -> Flags:
        """The smallest residuals, with each group's best among them so that none goes empty."""
        ranking = self.residuals.copy()
        ranking[self.best] = -1
        edge = np.partition(ranking, count - 1)[count - 1]
        inside = ranking < edge
        inside[np.flatnonzero(ranking == edge)[: count - inside.sum()]] = True
        return inside


def search(answers: Answers) -> Path:
    """Grows the subsample one respondent at a time (sections 5.3.2 and 5.3.3).

    The thesis starts at random. This starts from those closest to the whole sample's means,
    because a tight cluster can capture a random start and then never shows itself by entering.
    Equal residuals are taken in the rows' order.
    """
    n = len(answers)
    groups = score_groups(answers.prorated(answers.totals))
    fit = _ItemMeans(answers, groups)
    changed = np.arange(len(fit.members))
    first = answers.n_items * (int(rest_groups(answers).max(axis=0).min()) + 1)
    sizes = np.arange(max(min(first, n // 4), len(fit.members)), n + 1)
    inside = np.ones(n, dtype=bool)
    fit.update(inside, changed)

    means = np.empty((len(sizes), *fit.means.shape))
    minexcl, maxincl = np.full(len(sizes), np.nan), np.empty(len(sizes))
    fence = np.full(len(sizes), np.nan)
    entry, snapshots = np.full(n, sizes[0]), {}
    spacing, progress = -(-len(sizes) // _MOST_SNAPSHOTS), Progress("Forward search", n)
    for step, size in enumerate(sizes.tolist()):
        previous, inside = inside, fit.closest(size)
        moved = np.flatnonzero(inside != previous)
        entry[moved] = size
        fit.update(inside, np.unique(groups[moved]))
        means[step], maxincl[step] = fit.means, (fit.residuals * inside).max()
        if size < n:
            minexcl[step] = fit.residuals[~inside].min()
        if size >= 0.75 * n:
            fence[step] = tukey_fences(fit.residuals, 3).upper
        if (n - size) % spacing == 0:
            snapshots[step] = inside
        progress.reach(size)
    return Path(answers, groups, sizes, means, minexcl, maxincl, fence, entry, snapshots)
