"""What the profile could have seen so far, found by planting shifts in the study's own means."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from .indicator import Weighed
from .indicators.level import VALUES
from .indicators.related import REMAINDERS
from .means import post_means
from .records import Records
from .screening import Profile, weigh_means

_COLUMNS, _TRIALS, _ENOUGH_ROUNDS = 20, 60, 6
# Other columns and indicators add a little evidence, which brings this share up to four in five.
_POWER = 0.72
_SIZES = np.r_[4:20, 20:61:2] / 20  # in SDs of a column
_FARTHEST = 3.0  # SDs. Ranks are compared, and they move less and less as a shift grows.


@dataclass(frozen=True)
class Sensitivity:
    """Shifts in SDs that are confirmed four times in five. Infinite if none of the sizes is."""

    typical: float  # in a column and an evaluator picked at random
    by_column: dict[str, float]  # empty if there are too many columns to try each often enough


def sensitivity(records: Records, profile: Profile, limit: float) -> Sensitivity | None:
    """Of the measurements, or else of the ratings. A shift's log evidence must pass `limit`."""
    used = [w for w in profile.weighed if w.indicator in (VALUES, REMAINDERS)]
    if not used or not (compared := used[-1].weight[0] > 0).any():
        return None
    random = np.random.default_rng(0)
    chosen = random.permutation(np.flatnonzero(compared.any(axis=0)))[:_COLUMNS]
    rounds = -(-_TRIALS // len(chosen))
    culprits = np.array([random.choice(np.flatnonzero(compared[:, j]), rounds) for j in chosen]).T
    names = [str(used[-1].measures[j].column) for j in chosen]
    trials = [_Trial(records, profile, weighed, names) for weighed in used]

    # Bisection, of the size that each culprit needs in each column.
    low, high = np.zeros(culprits.shape, dtype=np.int64), np.full(culprits.shape, len(_SIZES))
    for _ in range(len(_SIZES).bit_length()):
        middle = np.minimum((low + high) // 2, len(_SIZES) - 1)
        parts = [list(map(trial.log_parts, culprits, _SIZES[middle])) for trial in trials]
        seen = np.logaddexp.reduce(parts) >= limit
        low, high = np.where(seen, low, middle + 1), np.where(seen, middle, high)
    needed = np.append(_SIZES, np.inf)[high]
    typical, each = (np.quantile(needed, _POWER, x, method="inverted_cdf") for x in (None, 0))
    by_column = dict(zip(names, each.tolist(), strict=True)) if rounds >= _ENOUGH_ROUNDS else {}
    return Sensitivity(float(typical), by_column)


class _Trial:
    """One indicator, on some columns."""

    def __init__(
        self, records: Records, profile: Profile, weighed: Weighed, names: list[str]
    ) -> None:
        places = {measure.column: j for j, measure in enumerate(weighed.measures)}
        chosen = [places[name] for name in names]
        self._posts, self._indicator = records.design.posts, weighed.indicator
        self._means = post_means(records, [weighed.measures[j] for j in chosen], "score")
        self._log_shares = profile.log_shares(weighed)[0][:, chosen]

    def log_parts(self, culprits: Ints, sizes: Floats) -> Floats:
        """(columns,) what a shift adds to the evidence on each column's culprit."""
        means, columns = self._means, np.arange(len(culprits))
        shift = (-1) ** columns / np.cbrt((means.unit / sizes) ** 3 + _FARTHEST**-3)
        moved = means.mean[0] + shift * (self._posts.by_evaluator.codes[:, None] == culprits)
        ratio = weigh_means(moved, means.variance[0], self._posts, self._indicator).log_ratio
        return (ratio + self._log_shares)[culprits, columns]
