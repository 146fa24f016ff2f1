"""Tells a gross error, such as 646 for 64.6, from the long tail of sound values."""

import numpy as np

from .arrays import Flags, Floats
from .fences import robust_sd

# A gross error lies this many robust SDs out, and this many times as far as any sound value.
# Further out a smaller gap will do, so that one patient of 235 kg does not hide 646.
_SDS_AND_GAPS = ((10, 4), (25, 2))
# Amounts may be skewed, so it must be this far out both as it stands and as a logarithm.
FAR_SDS = 5
# More values than this share, far out, are a group of their own. A small table may have a few.
_MOST_SHARE, _A_FEW, _ROWS_FOR_EACH = 0.05, 5, 5


def gross_errors(values: Floats, expected: Floats | None = None) -> Flags:
    """Among the values alone, or against what a model expects of each."""
    centre = np.full(len(values), np.median(values))
    alone = _against(values, centre)
    if expected is None:
        return alone
    is_unexplained = np.abs(values - expected) > np.abs(values - centre) / 2
    return (alone & is_unexplained) | _against(values, expected)


def _against(values: Floats, expected: Floats) -> Flags:
    scales = [values - expected]
    if values.min() >= 0 and values.max() > 0:
        # A zero stands for an amount too small to measure.
        floor = values[values > 0].min() / 2
        scales.append(np.log(np.maximum(values, floor) / np.maximum(expected, floor)))
    centred = [own - np.nanmedian(own) for own in scales]
    far = np.all([np.abs(own) > FAR_SDS * robust_sd(own) for own in centred], axis=0)
    return far & np.any([_beyond_a_gap(own) for own in centred], axis=0)


def _beyond_a_gap(residuals: Floats) -> Flags:
    """The few that lie far out, with a wide gap between them and all others."""
    sizes, scale = np.nan_to_num(np.abs(residuals)), robust_sd(residuals)
    most = max(int(_MOST_SHARE * len(sizes)) + 1, min(_A_FEW, len(sizes) // _ROWS_FOR_EACH))
    ordered = np.sort(sizes)[::-1][: most + 1]
    limits = [np.maximum(sds * scale, gap * ordered[1:]) for sds, gap in _SDS_AND_GAPS]
    apart = ordered[:-1] > np.min(limits, axis=0)
    return sizes >= (ordered[np.flatnonzero(apart)[-1]] if scale > 0 and apart.any() else np.inf)
