"""What the profile could have seen so far, found by planting shifts in the study's own means."""

from bisect import bisect_left

import numpy as np

from ..arrays import Floats, Ints
from .indicator import Weighed
from .indicators.level import VALUES
from .indicators.related import REMAINDERS
from .means import post_means
from .records import Records
from .screening import Profile, weigh_means

_COLUMNS, _TRIALS = 20, 60
# Other columns and indicators add a little evidence, which brings this share up to four in five.
_POWER = 0.72
_SIZES = np.r_[4:20, 20:61:2] / 20  # in SDs of a column
_FARTHEST = 3.0  # SDs. Ranks are compared, and they move less and less as a shift grows.


def detectable_shift(records: Records, profile: Profile, limit: float) -> float | None:
    """The shift in one measurement of one evaluator whose log evidence passes `limit` four times
    in five. Infinite if none of the sizes does, and None without measurements.
    """
    both = [w for w in profile.weighed if w.indicator in (VALUES, REMAINDERS)]
    if len(both) < 2 or not (compared := both[1].weight[0] > 0).any():
        return None
    random = np.random.default_rng(0)
    chosen = random.permutation(np.flatnonzero(compared.any(axis=0)))[:_COLUMNS]
    rounds = -(-_TRIALS // len(chosen))
    culprits = np.array([random.choice(np.flatnonzero(compared[:, j]), rounds) for j in chosen]).T
    names = [both[1].measures[j].column for j in chosen]
    trials = [_Trial(records, profile, weighed, names) for weighed in both]

    def is_seen(size: float) -> bool:
        parts = [[trial.log_parts(who, size) for who in culprits] for trial in trials]
        return bool(np.mean(np.logaddexp.reduce(parts) >= limit) >= _POWER)

    return float(np.append(_SIZES, np.inf)[bisect_left(_SIZES.tolist(), True, key=is_seen)])


class _Trial:
    """One indicator, on some columns."""

    def __init__(
        self, records: Records, profile: Profile, weighed: Weighed, names: list[str | None]
    ) -> None:
        places = {measure.column: j for j, measure in enumerate(weighed.measures)}
        chosen = [places[name] for name in names]
        self._posts, self._indicator = records.design.posts, weighed.indicator
        self._means = post_means(records, [weighed.measures[j] for j in chosen], "score")
        self._log_shares = profile.log_shares(weighed)[0][:, chosen]

    def log_parts(self, culprits: Ints, size: float) -> Floats:
        """(columns,) what a shift adds to the evidence on each column's culprit."""
        means, columns = self._means, np.arange(len(culprits))
        shift = (-1) ** columns / np.cbrt((means.unit / size) ** 3 + _FARTHEST**-3)
        moved = means.mean[0] + shift * (self._posts.by_evaluator.codes[:, None] == culprits)
        ratio = weigh_means(moved, means.variance[0], self._posts, self._indicator).log_ratio
        return (ratio + self._log_shares)[culprits, columns]
