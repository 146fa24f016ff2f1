"""Weighs every indicator, and averages the evidence within families and then over them.

An average of likelihood ratios is one too (Vovk and Wang 2021, proposition 3.1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..staff.evidence import Evidence, log_average, weigh_evidence
from .explanation import Contrast
from .indicator import Indicator, Measure, Weighed
from .indicators import FAMILIES, INDICATORS
from .means import Clusters, post_means
from .records import Records, batches

_LEAST_SPREAD = 0.08
_ALL_TIME_WEIGHT = 0.7
_NOTABLE = np.log(20)  # no average of smaller ratios makes a suspect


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

    def leads(self, evaluator: int, family: str) -> list[Lead]:
        """The family's measures, each in its best window, the strongest first."""
        own = [w for w in self.weighed if w.indicator.family == family]
        total = sum(w.indicator.weight * w.weight[:, evaluator].sum() for w in own)
        leads = []
        for weighed in own:
            share = weighed.weight[:, evaluator] * weighed.indicator.weight / total
            share /= self.compared[evaluator].sum()
            with np.errstate(divide="ignore"):
                parts = weighed.log_ratio[:, evaluator] + np.log(share)
            leads += [
                Lead(weighed, int(window), index, float(parts[window, index]))
                for index, window in enumerate(parts.argmax(axis=0))
            ]
        return sorted(leads, key=lambda lead: -lead.log_part)


def screen(records: Records, progress: Callable[[str], None] = lambda family: None) -> Profile:
    clusters, weighed = Clusters(records.design), []
    by_family = np.zeros((records.design.evaluators, len(FAMILIES)))
    compared = np.zeros(by_family.shape, dtype=bool)
    for place, family in enumerate(FAMILIES):
        progress(family)
        own = [
            _weigh(records, indicator, measures, clusters)
            for indicator in INDICATORS
            if indicator.family == family and (measures := indicator.measures(records))
        ]
        if own:
            ratios = np.hstack([np.hstack(list(w.log_ratio)) for w in own])
            weights = np.hstack([np.hstack(list(w.weight)) * w.indicator.weight for w in own])
            by_family[:, place], compared[:, place] = log_average(ratios, weights), weights.any(1)
        weighed += own
    return Profile(tuple(weighed), by_family, compared, log_average(by_family, compared))


def _weigh(
    records: Records, indicator: Indicator, measures: Sequence[Measure], clusters: Clusters
) -> Weighed:
    if indicator.weigh:
        windows = indicator.weigh(records)
        ratio = np.array([window.log_ratio for window in windows])
    else:
        windows, matters = _compare_means(records, indicator, measures, clusters)
        ratio = np.array([window.log_ratio for window in windows])
        ratio = np.where(matters, ratio, np.minimum(ratio, 0))
    ratio[_due_to_period(records, measures, ratio > _NOTABLE)] = 0
    recent = (1 - _ALL_TIME_WEIGHT) / max(len(windows) - 1, 1)
    weight = np.array(
        [w.compared * (recent if index else _ALL_TIME_WEIGHT) for index, w in enumerate(windows)]
    )
    weight /= np.maximum(weight.sum(axis=(0, 2), keepdims=True), 1e-9)
    return Weighed(indicator, measures, ratio, np.array([w.deviation for w in windows]), weight)


def _due_to_period(records: Records, measures: Sequence[Measure], notable: Flags) -> Flags:
    """(windows, evaluators, measures): gaps that the colleagues of the same days share."""
    design, shared = records.design, np.zeros_like(notable)
    if design.timeline is None:
        return shared
    for index in np.flatnonzero(notable.any(axis=(0, 1))).tolist():
        measure = measures[index]
        usual = measure.numbers()
        for window, who in np.argwhere(notable[:, :, index]):
            period, own = design.latest_window >= window, design.evaluator == who
            contrast = Contrast(period & own, period & ~own, high=True)
            numbers = measure.numbers_for(contrast) if measure.numbers_for else usual
            if records.adjustment:
                numbers = records.adjustment.apply(numbers[None])[0][0]
            shared[window, who, index] = design.timeline.explains(
                numbers.astype(np.float64), contrast.own, contrast.others
            )
    return shared


def _compare_means(
    records: Records, indicator: Indicator, measures: Sequence[Measure], clusters: Clusters
) -> tuple[list[Evidence], Flags]:
    """The evidence in each window, and where the gap is large enough to matter."""
    design = records.design
    parts = [
        post_means(
            records, np.array([m.numbers() for m in measures[batch]]), indicator.scale, clusters
        )
        for batch in batches(len(measures), design.size)
    ]
    mean, variance, gap, count = (
        np.concatenate([getattr(part, name) for part in parts], axis=2)
        for name in ("mean", "variance", "gap", "count")
    )
    count = count * ~np.isnan(mean)
    windows = [
        weigh_evidence(
            *window,
            design.posts,
            direction=indicator.direction,
            least_spread=_LEAST_SPREAD,
            share_spread=len(measures) > 1,
            usually_alike=indicator.usually_alike,
        )
        for window in zip(mean, variance, strict=True)
    ]
    gap = design.posts.by_evaluator.sum(gap * count) / np.maximum(
        design.posts.by_evaluator.sum(count), 1
    )
    return windows, np.abs(gap) >= indicator.least_gap
