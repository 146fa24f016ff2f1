"""Scans each evaluator's visits for the one moment at which their mean changed."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.evidence import log_mixture_ratio
from ...staff.groups import running_total, totals
from ..critical import normal_equivalent
from ..fit.variance import moderated
from ..measurements import between_rates
from .visits import VisitResiduals

MIN_SIDE = 5  # visits needed before a change, and since
_PRIOR_VISITS = 60  # a change is as likely within this many visits as after


def chance_of_later_start(visits: Floats) -> Floats:
    """Before the data, the chance that a change comes after more than this many visits."""
    return _PRIOR_VISITS / (_PRIOR_VISITS + visits)


@dataclass(frozen=True)
class Scan:
    """All (M,). Where no moment could be tried, `first` is -1 and z is 0."""

    first: Ints  # the first visit since the likeliest change
    z: Floats  # of that change, as a normal deviate
    path_length: Floats  # grows with the number of distinct moments tried
    log_evidence: Floats  # the mixture ratio, averaged over moments

    def p_value(self, z: Floats) -> Floats:
        """The chance of so large a z at any moment: Hunter's (1976) bound, with the
        chance of each upcrossing bounded as in Efron (1997).
        """
        from scipy.special import ndtr

        return np.minimum(2 * ndtr(-z) + self.path_length / np.pi * np.exp(-(z**2) / 2), 1)

    def critical_z(self, level: float) -> Floats:
        z = np.full(len(self.z), 4.0)
        for _ in range(12):
            z = np.sqrt(np.maximum(z**2 + 2 * np.log(self.p_value(z) / level), 0))
        return z


def moments(visits: VisitResiduals, enough: Flags) -> Ints:
    """The visits that could be the first since a change. Those at one time are never parted."""
    count = visits.sizes[visits.evaluator]
    opens = np.append(False, np.diff(visits.time) != 0) & enough[visits.evaluator]
    return np.flatnonzero(opens & (np.minimum(visits.earlier, count - visits.earlier) >= MIN_SIDE))


def scan(
    visits: VisitResiduals, values: Floats, trust: Floats, tried: Ints, margin: float = 0
) -> Scan:
    """Generalised least squares for a step in the scores, at the moments `tried` (not empty).

    `trust` (visits,) scales each visit's weight, from 0 to 1.
    """
    owner, count, sizes = visits.evaluator[tried], visits.evaluators, visits.sizes
    dependence, scores = visits.dependence, visits.scores(values)
    weighted = dependence.weigh(scores)
    weight = trust * visits.weight / visits.weight.mean()
    score, information = _step(visits, np.sqrt(trust) * scores, np.sqrt(weight), tried)

    squares = visits.total(scores * weighted)
    df = np.maximum(sizes - 2.0, 0)
    least = 1e-12 if visits.outcome_type == "measurement" else 1 / dependence.ratio
    varies = sizes * (squares > 0) if visits.outcome_type != "measurement" else sizes
    pooled = max(squares.sum() / max(np.maximum(varies - 1, 0).sum(), 1), least)
    within = np.maximum(squares[owner] - score**2 / information, 0) / df[owner]
    scatter, df = moderated(within, df[owner], pooled, df.sum())
    t = np.abs(score) / np.sqrt(scatter * information * dependence.inflation(weighted, pooled))

    before = running_total(visits.evaluator, weight)[tried]
    since = visits.total(weight)[owner] - before

    def means(of: Floats) -> tuple[Floats, Floats]:
        earlier = running_total(visits.evaluator, weight * of)[tried]
        return earlier / before, (visits.total(weight * of)[owner] - earlier) / since

    if visits.outcome_type != "measurement":
        function = between_rates(
            *means(visits.value), before / (before + since), visits.outcome_type
        )
        t *= np.sqrt(visits.function[owner] / function)
    if margin:
        t *= 1 - margin / np.maximum(np.abs(np.subtract(*means(values))), margin)
    z = normal_equivalent(t, df)

    opens = np.append(True, np.diff(owner) != 0)
    starts, present = np.flatnonzero(opens), owner[opens]
    best = np.zeros(count)
    best[present] = np.maximum.reduceat(z, starts)
    first = np.full(count, -1)
    peak = np.where(z >= best[owner] - 1e-9, tried, len(visits))
    first[present] = np.minimum.reduceat(peak, starts)

    # With independent visits, neighbouring statistics correlate by sqrt(odds / next odds).
    odds = before / since
    angle = np.arccos(np.sqrt(np.minimum(np.roll(odds, 1) / odds, 1)))
    angle *= np.sqrt(before * since / (before + since) / information)
    # A moment holds the prior chance of all the visits since the moment before.
    later = chance_of_later_start(visits.earlier[tried] - MIN_SIDE + 1)
    chance = np.where(opens, 1, np.roll(later, 1)) - later
    log_ratio = np.minimum(log_mixture_ratio(z, 1 / information, dependence.ratio), 500)
    evidence = totals(owner, chance * np.exp(log_ratio), count)
    return Scan(
        first, best, totals(owner, angle * ~opens, count), np.log(np.maximum(evidence, 1e-300))
    )


def _step(
    visits: VisitResiduals, scores: Floats, column: Floats, tried: Ints
) -> tuple[Floats, Floats]:
    """The score and information of a step along `column`, with the evaluator's level left free."""
    owner, dependence = visits.evaluator[tried], visits.dependence
    by_score, by_level = column * dependence.weigh(scores), column * dependence.weigh(column)
    score, overlap, information = (
        running_total(visits.evaluator, part)[tried]
        for part in (by_score, by_level, dependence.added_information(column))
    )
    slope = overlap / visits.total(by_level)[owner]
    score -= slope * visits.total(by_score)[owner]
    return score, np.maximum(information - slope * overlap, 1e-9)
