"""Puts a score for each record into SDs of ordinary records, so that scores can be compared."""

import numpy as np

from ..arrays import Floats, Ints
from ..fences import NORMAL_QUARTILE
from ..staff.groups import Grouping
from .design import SortedDesign

_FEWEST = 10
_LEAST_PART = 0.65  # of the plain SD


def standardised(design: SortedDesign, scores: Floats, least_sd: float = 1e-6) -> Floats:
    """In SDs from the site's typical evaluator, by quartiles, which bad records hardly move."""
    known = np.flatnonzero(~np.isnan(scores))
    if len(known) < _FEWEST:
        return scores * np.nan
    posts, values = design.posts.of_row[known], scores[known]
    medians = np.full(len(design.posts), np.nan)
    medians[posts] = values - (inner := Grouping(posts).from_median(values))
    centre = medians - design.posts.by_site.from_median(medians)
    site, voice, gaps = design.posts.site_of_row[known], design.voice[posts], values - centre[posts]
    both, upper = (_scale(x, site, voice) for x in (np.abs(inner), inner))
    # A long tail on the harmless side must not hide what lies on the other.
    scale = np.where(gaps > 0, np.minimum(both, upper), both)
    # Where most records are the same, as with no symptom at all, quartiles see no spread.
    least_sd = max(least_sd, _LEAST_PART * np.sqrt(np.average(inner**2, weights=voice)))
    result = np.full(len(scores), np.nan)
    result[known] = gaps / np.maximum(scale, least_sd)
    return result


def _scale(gaps: Floats, site: Ints, voice: Floats) -> Floats:
    """For each record, the SD that the positive gaps suggest: the site's, if that is larger."""
    above, local = gaps > 0, np.zeros(site.max() + 1)
    if not above.any():
        return np.ones(len(gaps))
    if site.any():
        local[site[above]] = gaps[above] - Grouping(site[above]).from_median(gaps[above])
    usual = np.quantile(gaps[above], 0.5, weights=voice[above], method="inverted_cdf")
    return np.maximum(local[site], usual) / NORMAL_QUARTILE
