"""The usual figures of agreement."""

import numpy as np

from ..arrays import Floats, Ints
from ..staff.groups import renumbered, totals


def scatter_within(groups: Ints, values: Floats, count: int = 0) -> tuple[Floats, Floats, Floats]:
    """(groups,) each one's mean, sum of squares about it and degrees of freedom, without NaN."""
    sizes = totals(groups, 1.0 * ~np.isnan(values), count)
    means = totals(groups, np.nan_to_num(values), count) / np.where(sizes, sizes, np.nan)
    squares = totals(groups, np.nan_to_num(values - means[groups]) ** 2, count)
    return means, squares, np.maximum(sizes - 1, 0)


def technical_error(squares: Floats, df: Floats) -> Floats:
    """The root of the mean variance within subjects (Ulijaszek and Kerr 1999).

    For pairs that is the root of sum(d^2) / 2n. NaN where nothing was measured twice.
    """
    return np.sqrt(squares / np.where(df > 0, df, np.nan))


def cohens_kappa(groups: Ints, first: Ints, second: Ints, count: int) -> Floats:
    """(count,) Cohen (1960), in each group of pairs. NaN where chance alone would always agree."""
    sizes = np.bincount(groups, minlength=count).astype(float)
    sizes[sizes == 0] = np.nan
    levels = max(first.max(initial=0), second.max(initial=0)) + 1
    cells, inverse = np.unique(
        np.r_[groups * levels + first, groups * levels + second], return_inverse=True
    )
    own, theirs = (np.bincount(half, minlength=len(cells)) for half in np.split(inverse, 2))
    chance = np.bincount(cells // levels, own * theirs, count) / sizes**2
    agreed = np.bincount(groups, first == second, count) / sizes
    return (agreed - chance) / np.where(chance < 1, 1 - chance, np.nan)


def fleiss_kappa(subject: Ints, rating: Ints) -> float:
    """Fleiss (1971), over the subjects with two ratings or more."""
    rated = np.bincount(subject)[subject] > 1
    if not rated.any():
        return np.nan
    subject, rating = renumbered(subject[rated])[0], rating[rated]
    cells, counts = np.unique(subject * (rating.max() + 1) + rating, return_counts=True)
    sizes = np.bincount(subject)
    agreed = totals(cells // (rating.max() + 1), counts * (counts - 1.0)) / (sizes * (sizes - 1))
    chance = ((np.bincount(rating) / len(rating)) ** 2).sum()
    return float((agreed.mean() - chance) / (1 - chance)) if chance < 1 else np.nan


def wilson_interval(share: Floats, size: Floats, z: float = 1.96) -> tuple[Floats, Floats]:
    """Wilson (1927)."""
    pull = z**2 / np.where(size > 0, size, np.nan)
    reach = np.sqrt(pull * (share * (1 - share) + pull / 4))
    return (share + pull / 2 - reach) / (1 + pull), (share + pull / 2 + reach) / (1 + pull)
