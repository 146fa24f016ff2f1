"""From a number for each record to each post's mean and its variance, ready to be weighed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .clusters import CAUTION_DF
from .indicator import Measure, Scale
from .records import Records

_FEWEST_DF, _FEWEST_VALUES = 8, 5
# A mean over many columns varies little from record to record. Its unit stops shrinking here,
# or a trifling difference would count as many SDs.
_LEAST_DISPERSION = {"score": 1e-8, "share": 0.12, "size": 0.25}


@dataclass(frozen=True)
class Means:
    """Arrays are (windows, posts, measures), NaN where a post has nothing to compare."""

    mean: Floats  # in SDs of one record, on a scale where the sampling error is about normal
    variance: Floats
    gap: Floats  # to the colleagues, as `Indicator.least_gap` counts it
    count: Floats
    unit: Floats  # (measures,) the SD of one record


def post_means(records: Records, measures: Sequence[Measure], scale: Scale) -> Means:
    numbers = np.array([measure.numbers() for measure in measures])
    design, doubt = records.design, np.zeros((1, 1))
    if records.adjustment:
        numbers, doubt = records.adjustment.apply(numbers)
    known = ~np.isnan(numbers)
    filled = np.where(known, numbers, np.float32(0))
    count, total = design.window_sums(known), design.window_sums(filled)
    size, free = np.maximum(count, 1), np.maximum(count - 1, 0)
    mean = total / size
    squares = np.maximum(design.window_sums(filled * filled) - total * mean, 0)
    sites, voice = design.posts.by_site, design.voice[:, None]
    rest, rest_total = (sites.of_others(voice * x) for x in (count, total))
    gap = _SCALES[scale](mean, size, rest_total, np.maximum(rest, 1e-9))[1]
    # One norm for the whole site, so that everyone's distance from it can be compared.
    norm = rest_total + voice * total, np.maximum(rest + voice * count, 1e-9)
    root, _, expected = _SCALES[scale](mean, size, *norm)

    # With few events to learn from, a share is taken to be binomial.
    prior = 0.5 if scale == "share" else 1e-12
    df = free[0].sum(axis=0)
    pooled = (squares[0].sum(axis=0) + prior) / ((free * expected)[0].sum(axis=0) + prior)
    pooled = np.maximum(pooled, [measure.least_dispersion for measure in measures])
    # Where a site's answers pile up at a floor, its records are less alike than the study's.
    local = (sites.total(squares[0]) + 2 * pooled) / (sites.total((free * expected)[0]) + 2)
    # A few wild records make an evaluator's own mean less sure than the colleagues' are.
    own = (squares / np.maximum(expected, 1e-9) + 2 * pooled) / (free + 2)
    dispersion = np.maximum(np.maximum(pooled, local), np.where(expected > 1e-3, own, 0))
    dispersion *= 1 + CAUTION_DF / np.maximum(df, 1)
    dispersion *= records.clusters.design_effect(numbers, squares[0].sum(axis=0), df) / size + doubt
    unit = np.maximum(pooled, _LEAST_DISPERSION[scale])
    usable = (
        (count > 0) & (rest > 1e-6) & (df >= _FEWEST_DF) & (squares[0].sum(axis=0) + prior > 1e-6)
    )
    usable &= design.posts.by_evaluator.total(count * usable) >= _FEWEST_VALUES
    mean = np.where(usable, root / np.sqrt(unit), np.nan)
    return Means(mean, dispersion / unit, gap, count, np.sqrt(unit))


# Each scale gives the signed root of the deviance from the mean of the rest (McCullagh and Nelder
# 1989, section 2.4.3), the plain gap, and the variance function. Unlike a plain mean, the root
# has near-normal tails for rare events and small samples.
def _score(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    gap = mean - total / rest
    return gap.copy(), gap, np.ones_like(gap)


def _share(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    own = np.clip(mean, 1e-9, 1 - 1e-9)
    usual = (np.clip(total, 0, rest) + 0.5) / (rest + 1)
    divergence = own * np.log(own / usual) + (1 - own) * np.log((1 - own) / (1 - usual))
    root = np.sign(own - usual) * np.sqrt(2 * np.maximum(divergence, 0))
    return root, own - usual, own * (1 - own)


def _size(mean: Floats, size: Floats, total: Floats, rest: Floats) -> tuple[Floats, ...]:
    usual = np.maximum(total / rest, 1e-3)
    # On a coarse scale a few records can all be the same by chance.
    ratio = np.maximum(mean / usual, 1 / (size + 1))
    root = np.sign(ratio - 1) * np.sqrt(2 * np.maximum(ratio - 1 - np.log(ratio), 0))
    return root, np.log(ratio), (ratio * usual) ** 2 * size / (size + 1)


_SCALES = {"score": _score, "share": _share, "size": _size}
