"""Tells a gross error, such as 646 for 64.6, from the long tail of sound values."""

import numpy as np

from .arrays import Flags, Floats
from .fences import robust_sd

# A gross error lies this many robust SDs out, and this many times as far as any sound value.
_LEAST_SDS, _LEAST_GAP = 10, 4
_MOST_SHARE = 0.05  # More values than this, far out, are a group of their own.


def gross_residuals(residuals: Floats) -> Flags:
    """The few that lie far out, with a wide gap between them and all others."""
    sizes = np.nan_to_num(np.abs(residuals - np.nanmedian(residuals)))
    ordered = np.sort(sizes)[::-1][: int(_MOST_SHARE * len(sizes)) + 2]
    scale = robust_sd(residuals - np.nanmedian(residuals))
    apart = (ordered[:-1] > _LEAST_GAP * ordered[1:]) & (ordered[:-1] > _LEAST_SDS * scale)
    return sizes >= (ordered[np.flatnonzero(apart)[-1]] if scale > 0 and apart.any() else np.inf)


def gross_values(values: Floats) -> Flags:
    """Amounts may be skewed, so they must also be far out as logarithms. There 6.46 shows too."""
    if values.min() <= 0:
        return gross_residuals(values)
    logs = np.log(values)
    centred = [scaled - np.median(scaled) for scaled in (values, logs)]
    far = np.all([np.abs(own) > _LEAST_SDS / 2 * robust_sd(own) for own in centred], axis=0)
    return far & (gross_residuals(values) | gross_residuals(logs))
