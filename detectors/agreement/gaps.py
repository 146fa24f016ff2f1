"""The gaps between two measurements that are seldom the same."""

import numpy as np

from ..arrays import Floats, Ints
from ..staff.evidence import weigh_evidence
from ..staff.groups import totals
from .measures import scatter_within

_POWERS = (0, 0.5, 1)
_FAR = 3  # standard deviations, at which a gap stops counting for more
_NORMAL_NINE_IN_TEN = 1.645
_LEAST_SPREAD = 0.1


def rank_correlation(one: Floats, other: Floats) -> float:
    """Spearman's, or 0 if either never varies."""
    from scipy.stats import rankdata

    both = np.array([one, other])
    ranks = rankdata(both[:, ~np.isnan(both).any(axis=0)], axis=1)
    return float(np.corrcoef(ranks)[0, 1]) if ranks.size and ranks.std(axis=1).all() else 0.0


def even_gaps(first: Floats, second: Floats) -> Floats:
    """The first less the second, on the scale at which large values differ no more than small.

    Otherwise whoever works among the rich would differ most in incomes.
    """
    gaps, size = first - second, (first + second) / 2
    if np.nanmin(np.fmin(first, second)) < 0:
        return gaps
    scaled = [gaps / np.where(size > 0, size, 1) ** power for power in _POWERS]
    return min(scaled, key=lambda own: abs(rank_correlation(np.abs(own), second)))


def weigh_bias(gaps: Floats, evaluator: Ints, strata: list[Ints]) -> Floats:
    """(evaluators,) log evidence of gaps to one side, beyond those of colleagues.

    It must show overall, and against the colleagues in the same `strata`. So a biased
    back-checker accuses no one, and nor does a biased colleague.
    """
    known, count = ~np.isnan(gaps), evaluator.max() + 1
    if not known.any():
        return np.zeros(count)
    gaps, who = gaps[known] - np.median(gaps[known]), evaluator[known]
    gaps = (gaps * _NORMAL_NINE_IN_TEN / (np.quantile(np.abs(gaps), 0.9) or 1)).clip(-_FAR, _FAR)
    stratum, cell = (
        np.unique(np.column_stack([own, *(s[known] for s in strata)]), axis=0, return_inverse=True)[
            1
        ]
        for own in (0 * who, who)
    )
    size, total = (
        totals(stratum, values)[stratum] - totals(cell, values)[cell]
        for values in (np.ones(len(gaps)), gaps)
    )
    beside_colleagues = gaps - total / np.maximum(size, 1)
    return np.minimum(*(_log_ratio(own, who, count) for own in (gaps, beside_colleagues)))


def _log_ratio(gaps: Floats, who: Ints, count: int) -> Floats:
    means, squares, df = scatter_within(who, gaps, count)
    if not squares.any():
        return np.zeros(count)
    usual = squares.sum() / df.sum()
    variances = np.maximum(squares / np.maximum(df, 1) / usual, 1) / (df + 1)
    return weigh_evidence(means / usual**0.5, variances, least_spread=_LEAST_SPREAD).log_ratio
