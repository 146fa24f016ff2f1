"""Weighs every indicator, and averages the evidence within families and then over them.

An average of likelihood ratios is one too (Vovk and Wang 2021, proposition 3.1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ..arrays import Flags, Floats
from ..staff.design import Posts
from ..staff.evidence import Evidence, log_average, weigh_evidence
from .assignment import ordinary, shared_in_place
from .columns import batches
from .explanation import Contrast
from .indicator import Indicator, Measure, Weighed
from .indicators import FAMILIES, INDICATORS
from .means import post_means
from .mixture import FAULTY_SHARE
from .records import Records

_LEAST_SPREAD = 0.08
_ALL_TIME_WEIGHT = 0.7
_NOTABLE = np.log(20)  # no average of smaller ratios makes a suspect
_CLEAR = np.log(100)  # past this ratio, a gap is no longer taken for chance


@dataclass(frozen=True)
class Lead:
    """One measure's part in an evaluator's evidence."""

    weighed: Weighed
    window: int
    index: int
    log_part: float  # of the evaluator's whole evidence

    @property
    def measure(self) -> Measure:
        return self.weighed.measures[self.index]

    @property
    def deviations(self) -> Floats:
        """(evaluators,)"""
        return self.weighed.deviation[self.window, :, self.index]


@dataclass(frozen=True)
class Profile:
    weighed: tuple[Weighed, ...]
    by_family: Floats  # (evaluators, families) log evidence, in the order of FAMILIES
    compared: Flags  # (evaluators, families)
    log_evidence: Floats  # (evaluators,)

    @property
    def judged(self) -> Flags:
        """(evaluators,) compared in some family."""
        return self.compared.sum(axis=1) > 0

    @property
    def log_parts(self) -> Floats:
        """(evaluators, families) what each family adds to the evidence."""
        families = np.maximum(self.compared.sum(axis=1, keepdims=True), 1)
        return np.where(self.compared, self.by_family - np.log(families), -np.inf)

    def log_shares(self, weighed: Weighed) -> Floats:
        """(windows, evaluators, measures) the weight of each ratio in an evaluator's evidence."""
        family = (w for w in self.weighed if w.indicator.family == weighed.indicator.family)
        total = sum(w.indicator.weight * w.weight.sum(axis=(0, 2)) for w in family)
        total = np.maximum(total * self.compared.sum(axis=1), 1e-9)
        with np.errstate(divide="ignore"):
            return np.log(weighed.weight * weighed.indicator.weight / total[:, None])

    def leads(self, evaluator: int, family: str) -> list[Lead]:
        """The family's measures, each in its best window, the strongest first."""
        leads = []
        for weighed in (w for w in self.weighed if w.indicator.family == family):
            parts = weighed.log_ratio[:, evaluator] + self.log_shares(weighed)[:, evaluator]
            leads += [
                Lead(weighed, int(window), index, float(parts[window, index]))
                for index, window in enumerate(parts.argmax(axis=0))
            ]
        return sorted(leads, key=lambda lead: -lead.log_part)


def screen(records: Records, progress: Callable[[str], None] = lambda family: None) -> Profile:
    weighed = []
    by_family = np.zeros((records.design.evaluators, len(FAMILIES)))
    compared = np.zeros(by_family.shape, dtype=bool)
    for place, family in enumerate(FAMILIES):
        progress(family)
        own = [
            _weigh(records, indicator, measures)
            for indicator in INDICATORS
            if indicator.family == family and (measures := indicator.measures(records))
        ]
        if own:
            ratios = np.hstack([np.hstack(list(w.log_ratio)) for w in own])
            weights = np.hstack([np.hstack(list(w.weight)) * w.indicator.weight for w in own])
            by_family[:, place], compared[:, place] = log_average(ratios, weights), weights.any(1)
        weighed += own
    return Profile(tuple(weighed), by_family, compared, log_average(by_family, compared))


def _weigh(records: Records, indicator: Indicator, measures: Sequence[Measure]) -> Weighed:
    if indicator.weigh:
        windows = indicator.weigh(records)
        ratio = np.array([window.log_ratio for window in windows])
    else:
        windows, gap = _compare_means(records, indicator, measures)
        ratio = np.array([window.log_ratio for window in windows])
        ratio = np.where(np.abs(gap) >= indicator.least_gap, ratio, np.minimum(ratio, 0))
    excused = np.zeros(ratio.shape)
    if indicator.may_be_ordinary:
        columns = np.cumsum([a.column != b.column for a, b in pairwise([measures[0], *measures])])
        excused = ratio * [ordinary(window, columns) for window in gap * (ratio > _CLEAR)]
        ratio -= excused
    for place in records.places if indicator.varies_by_place else ():
        local = _shared(records, measures, partial(shared_in_place, place), ratio > _NOTABLE)
        excused[local], ratio[local] = ratio[local], 0
    if timeline := records.design.timeline:
        ratio[_shared(records, measures, timeline.explains, ratio > _NOTABLE)] = 0
    recent = (1 - _ALL_TIME_WEIGHT) / max(len(windows) - 1, 1)
    weight = np.array(
        [w.compared * (recent if index else _ALL_TIME_WEIGHT) for index, w in enumerate(windows)]
    )
    weight /= np.maximum(weight.sum(axis=(0, 2), keepdims=True), 1e-9)
    deviation = np.array([window.deviation for window in windows])
    return Weighed(indicator, measures, ratio, deviation, weight, excused)


def _shared(
    records: Records,
    measures: Sequence[Measure],
    explains: Callable[[Floats, Flags, Flags], bool],
    notable: Flags,
) -> Flags:
    """(windows, evaluators, measures): gaps that colleagues of the same days or places share."""
    design, shared = records.design, np.zeros_like(notable)
    for index in np.flatnonzero(notable.any(axis=(0, 1))).tolist():
        measure = measures[index]
        for window, who in np.argwhere(notable[:, :, index]):
            period, own = design.latest_window >= window, design.evaluator == who
            contrast = Contrast(period & own, period & ~own, high=True)
            numbers = measure.numbers_in(contrast)
            if records.adjustment:
                numbers = records.adjustment.apply(numbers[None])[0][0]
            values = numbers.astype(np.float64)
            shared[window, who, index] = explains(values, contrast.own, contrast.others)
    return shared


def _compare_means(
    records: Records, indicator: Indicator, measures: Sequence[Measure]
) -> tuple[list[Evidence], Floats]:
    """The evidence in each window, and each gap."""
    design = records.design
    parts = [
        post_means(records, measures[batch], indicator.scale)
        for batch in batches(len(measures), design.size)
    ]
    mean, variance, gap, count = (
        np.concatenate([getattr(part, name) for part in parts], axis=2)
        for name in ("mean", "variance", "gap", "count")
    )
    count = count * ~np.isnan(mean)
    windows = [weigh_means(*w, design.posts, indicator) for w in zip(mean, variance, strict=True)]
    gap = design.posts.by_evaluator.sum(gap * count) / np.maximum(
        design.posts.by_evaluator.sum(count), 1
    )
    return windows, gap


def weigh_means(mean: Floats, variance: Floats, posts: Posts, indicator: Indicator) -> Evidence:
    """Both are (posts, measures)."""
    return weigh_evidence(
        mean,
        variance,
        posts,
        direction=indicator.direction,
        least_spread=_LEAST_SPREAD,
        share_spread=indicator.shares_spread and mean.shape[1] > 1,
        usually_alike=indicator.usually_alike,
        faulty_share=FAULTY_SHARE,
    )
