"""Evidence that a share of an evaluator's records is bad, from a score for each record.

Everyone's scores lie around an offset of their own, and everyone has a few far higher ones. How
widely the offsets spread, and how many is a few, are learnt from the colleagues. A faulty
evaluator has many more: the evidence is averaged over how many, and how far out they lie.
"""

from functools import cache

import numpy as np

from ..arrays import Flags, Floats
from ..staff.evidence import Evidence
from ..staff.groups import Grouping
from .clusters import Clusters
from .columns import batches
from .design import SortedDesign

FAULTY_SHARE = 0.15  # of the colleagues, before the data. Several may go wrong together.
BAD, _LEAST_GAP = 2.0, 0.1  # SDs; and how much larger a share must lie beyond them to matter
_FEWEST, _STEP = 5, 0.25  # records of an evaluator, and the width of a bin of scores
_BINS, _OFFSETS = np.arange(-5, 14, _STEP), np.arange(-2.5, 2.6, 0.125)
_SPREADS = np.array([0.1, 0.2, 0.3, 0.45, 0.7, 1.2])  # of good evaluators' offsets
_SPREAD_PRIOR = np.array([3, 3, 2, 1, 0.3, 0.1])
_SHARES = np.array([0.0003, 0.001, 0.003, 0.01, 0.03, 0.08, 0.15, 0.25, 0.4, 0.65, 1])
_MANY, _MOST_USUAL = 0.15, 0.4  # the least share that is a fault, and the largest that is a norm
_DISTANCES = np.array([1.5, 2.5, 3.5, 5, 8])  # of bad records from the rest
_NEAR = 0.15  # the odds that a good evaluator has the next share up from the norm's, or down
_STRAY = 0.05  # of the bad records lie at some other distance
# An evaluator's ordinary records may vary a little less than the colleagues', or a little more.
_WIDTHS, _WIDTH_PRIOR = (0.85, 1.0, 1.15), np.array([0.25, 0.5, 0.25])
_DF, _UPPER_DF = 8, 60


def weigh_shares(design: SortedDesign, clusters: Clusters, scores: Floats) -> list[Evidence]:
    """For each window of time. `scores` are standardised."""
    known = ~np.isnan(scores)
    windows, staff = len(design.window_starts), design.evaluators
    # One odd participant is one odd record, however often they came.
    weight = 1 / np.bincount(design.cells.of_row)[design.cells.of_row]
    weight /= _cluster_effect(design, clusters, scores)
    bins = np.clip(np.rint((scores[known] - _BINS[0]) / _STEP), 0, len(_BINS) - 1).astype(np.int64)
    cells = (design.latest_window * staff + design.evaluator)[known] * len(_BINS) + bins
    counts = np.bincount(cells, weight[known], windows * staff * len(_BINS))
    latest = counts.reshape(windows, staff, -1)[::-1].cumsum(axis=0)[::-1]
    rows = design.posts.by_evaluator.sum(design.window_sums(known[None]))[..., 0]
    # Someone who works at several sites belongs to the one with most of their records.
    site = np.zeros(staff, dtype=np.int64)
    busiest_last = np.argsort(design.sizes, kind="stable")
    site[design.posts.by_evaluator.codes[busiest_last]] = design.posts.by_site.codes[busiest_last]
    return [_weigh(*w, Grouping(site)) for w in zip(latest, rows >= _FEWEST, strict=True)]


def _cluster_effect(design: SortedDesign, clusters: Clusters, scores: Floats) -> Floats | float:
    if design.cluster is None:
        return 1.0
    numbers = np.clip(scores, -4, 4)[None].astype(np.float32)
    centred, counts = design.from_own_mean(numbers)
    squares, df = (centred**2).sum(axis=1), np.maximum(counts - 1, 0).sum(axis=1)
    effect = clusters.design_effect(numbers, squares, df)[0, :, 0]
    return np.broadcast_to(effect, len(design.posts))[design.posts.of_row]


def _weigh(counts: Floats, compared: Flags, sites: Grouping) -> Evidence:
    """`counts` is (evaluators, bins)."""
    from scipy.special import logsumexp

    compared = compared & (compared.sum() >= 3) & (sites.of_others(compared, axis=0) > 0)
    parts = [_likelihoods(counts[batch]) for batch in batches(len(counts), 10_000)]
    good, faulty = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    either = np.logaddexp(good + np.log1p(-FAULTY_SHARE), faulty + np.log(FAULTY_SHARE)) * compared
    # The norm is the whole study's, or else the site has one of its own.
    rest = either.sum(axis=2, keepdims=True) - either, sites.of_others(either, axis=2)
    beliefs = np.log(_SPREAD_PRIOR)[:, None, None] + np.array(rest)
    beliefs -= logsumexp(beliefs, axis=(1, 2), keepdims=True)
    ratio = logsumexp(beliefs + faulty, axis=(0, 1, 2)) - logsumexp(beliefs + good, axis=(0, 1, 2))
    size = np.where(compared, counts.sum(axis=1), np.nan)
    excess = sites.from_median(counts[:, _BINS > BAD].sum(axis=1) / size)
    ratio = np.where(excess >= _LEAST_GAP, ratio, np.minimum(ratio, 0)) * compared
    return Evidence(
        ratio[:, None], sites.from_median(counts @ _BINS / size)[:, None], compared[:, None]
    )


def _likelihoods(counts: Floats) -> tuple[Floats, Floats]:
    """Logs, (spreads, norms, evaluators), of a good evaluator and of a faulty one."""
    offsets = _peak(_OFFSETS / _SPREADS[:, None])
    each = _log_densities() @ counts.T
    top = each.max(axis=(0, 1, 2))
    by_kind = np.tensordot(offsets, np.tensordot(_WIDTH_PRIOR, np.exp(each - top), 1), 1)
    good, faulty = (top + np.log(chances @ by_kind + 1e-300) for chances in _kinds())
    return good, faulty


def _peak(distances: Floats, df: Floats | float = _DF) -> Floats:
    """Student's density, as chances along the last axis."""
    density = (1 + distances**2 / df) ** (-(df + 1) / 2)
    return density / density.sum(axis=-1, keepdims=True)


@cache
def _log_densities() -> Floats:
    """(widths, offsets, kinds, bins). A kind is a share of bad records, and a distance at which
    they lie. The last distance is a mix of the far ones.
    """
    gaps, distances = _BINS - _OFFSETS[:, None, None], _DISTANCES[:, None]
    # The upper tail is light, as the few bad records make it as heavy as the colleagues show.
    usual = np.array([_peak(gaps / width, np.where(gaps > 0, _UPPER_DF, _DF)) for width in _WIDTHS])
    bad = _peak((gaps - distances) / (0.9 + 0.15 * distances))
    far = bad[:, 1:].mean(axis=1, keepdims=True)
    bad = np.concatenate([(1 - _STRAY) * bad + _STRAY * far, far], axis=1)
    return np.log(np.concatenate([(1 - share) * usual + share * bad for share in _SHARES], axis=2))


@cache
def _kinds() -> tuple[Floats, Floats]:
    """The chance of each kind: (norms, kinds) for a good evaluator, (1, kinds) for a faulty one."""
    share, distance = np.indices((len(_SHARES), len(_DISTANCES) + 1)).reshape(2, -1)
    mixed = distance == len(_DISTANCES)
    # A good evaluator's share is near the norm's. Few bad records cannot show where they lie.
    norms = np.where(_SHARES[share] < _MANY / 2, mixed, _SHARES[share] <= _MOST_USUAL)
    good = _NEAR ** (share[norms, None] - share) ** 2 * (distance[norms, None] == distance)
    faulty = 1.0 * (_SHARES[share] >= _MANY)[None]
    return good / good.sum(axis=1, keepdims=True), faulty / faulty.sum()
