"""Finds evaluators whose readings changed at some time, when their colleagues' did not.

Each evaluator's visits are scanned for the one moment at which their own mean stepped. Whether
they were near the colleagues' level, before or since, is the matter of `spells`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.evidence import log_boundary, log_mixture_ratio
from ...staff.groups import fieldwise_where, running_total, totals
from ..critical import family_p, normal_equivalent, single_level
from ..fit.variance import moderated
from ..measurements import between_rates
from .trend import SharedTrend, Trends
from .visits import VisitResiduals

MIN_SIDE = 5  # visits needed before a change, and since
_PRIOR_VISITS = 60  # a change is as likely within this many visits as after
# Drift is tested at this share of alpha, so that giving a time adds few false flags.
ALPHA_SHARE = 0.2
_LEAST_COMPANY = 0.25  # a time spent alone counts as if colleagues made this share of the visits
_NO_COMPANY = 1e-3  # under a real trend, what one measured alone proves nothing
_AS_STRIKING = 0.8  # changes within this share of the largest z are accepted in one round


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


def beyond_margin(size: Floats, margin: float) -> Floats | float:
    """The share of each change that exceeds the margin."""
    return 1 - margin / np.maximum(np.abs(size), margin) if margin else 1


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
        t *= beyond_margin(np.subtract(*means(values)), margin)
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
    # Visits at one time are never parted, so their prior chances go to the next moment tried.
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


@dataclass(frozen=True)
class Drift:
    """Arrays are (M,) unless stated. Estimates mean something only where `tested`."""

    visits: VisitResiduals
    adjusted: Floats  # (visits,) residuals less the colleagues' trend, averaging 0 an evaluator
    trust: Floats  # (visits,) from 0 to 1: how well that trend is known
    tested: Flags
    alone: Flags  # not tested for want of colleagues in the same period
    flagged: Flags
    confirmed: Flags
    start: Floats  # time of the first visit since the likeliest change
    statistic: Floats  # z squared
    critical_value: Floats
    adjusted_p: Floats
    trends: Trends  # among those not flagged

    @cached_property
    def later(self) -> Floats:
        """(visits,) 1 since the evaluator's `start`, and 0 before."""
        return (self.visits.time >= self.start[self.visits.evaluator]).astype(np.float64)

    @cached_property
    def full(self) -> Floats:
        """(visits,) `adjusted` with no count capped, for saying how large a change is."""
        visits = self.visits
        return self.adjusted + visits.centred(visits.value - visits.residual)

    @cached_property
    def before(self) -> Floats:
        return self.visits.mean(self.full, 1 - self.later)

    @cached_property
    def since(self) -> Floats:
        return self.visits.mean(self.full, self.later)

    @property
    def size(self) -> Floats:
        return self.since - self.before


def find_drift(visits: VisitResiduals, alpha: float = 0.05, margin: float = 0.0) -> Drift | None:
    """None if nobody has enough visits at different times.

    A drifting evaluator bends the trend that the others are held against. So the most striking
    are accepted first and taken out of the trend, and the rest are scanned again.
    """
    count = visits.evaluators
    everyone = np.ones(count, dtype=bool)
    possible = moments(visits, everyone)
    if not len(possible):
        return None
    trend = SharedTrend(visits)
    line, company = trend.of_colleagues(everyone)
    accompanied = _colleagues_visits_meanwhile(visits) >= 2 * MIN_SIDE
    enough = np.bincount(visits.evaluator[possible], minlength=count) > 0
    tested = enough & accompanied
    tried = moments(visits, tested) if tested.any() else possible
    tests = max(int(tested.sum()), 1)
    level = float(single_level(alpha * ALPHA_SHARE, tests))
    site = visits.posts.site[visits.post]

    def trust(least: float | Floats = _LEAST_COMPANY) -> Floats:
        """The colleagues' line is itself noisy, the more so the fewer they are. It also holds
        their participants' own levels, which a change within one's own participants does not.
        """
        return 1 / (1 + visits.dependence.ratio / np.maximum(company, least))

    flagged, evidence = np.zeros(count, dtype=bool), np.zeros(count)
    adjusted = visits.residual - line
    found = scan(visits, adjusted, trust(), tried, margin)
    while (striking := tested & ~flagged & (found.p_value(found.z) < level)).any():
        real = trend.is_real(~flagged & ~striking).at(site)
        # Without a real trend, steady readings are never a drift, whatever a colleague's did.
        values = np.where(real, adjusted, visits.residual)
        second = scan(visits, values, np.where(real, trust(_NO_COMPANY), 1), tried)
        striking &= second.p_value(second.z) < alpha * ALPHA_SHARE
        if not striking.any():
            break
        largest = visits.posts.largest_in_group(found.z * striking)
        striking &= found.z >= _AS_STRIKING * largest
        flagged |= striking
        evidence[striking] = np.minimum(found.log_evidence, second.log_evidence)[striking]
        line, company = trend.of_colleagues(~flagged)
        adjusted = np.where(flagged[visits.evaluator], adjusted, visits.residual - line)
        found = fieldwise_where(flagged, found, scan(visits, adjusted, trust(), tried, margin))

    trends = trend.is_real(~flagged)
    least = np.where(trends.at(site), _NO_COMPANY, _LEAST_COMPANY)
    return Drift(
        visits=visits,
        adjusted=visits.centred(adjusted),
        trust=1 / (1 + 1 / np.maximum(company, least)),
        tested=tested,
        alone=enough & ~accompanied,
        flagged=flagged,
        confirmed=flagged & (evidence > log_boundary(alpha, count)),
        start=np.where(tested, visits.time[found.first], np.nan),
        statistic=found.z**2,
        critical_value=found.critical_z(level) ** 2,
        adjusted_p=np.minimum(family_p(found.p_value(found.z), tests) / ALPHA_SHARE, 1),
        trends=trends,
    )


def _colleagues_visits_meanwhile(visits: VisitResiduals) -> Floats:
    """At each of the evaluator's sites, from their first visit there to their last."""
    posts, count = visits.posts, len(visits.posts)
    # Times from 0 to 1/2, added to the site's number, sort by site and then by time.
    place = posts.site[visits.post] + (visits.time - visits.time.min()) / np.ptp(visits.time) / 2
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, visits.post, place)
    np.maximum.at(last, visits.post, place)
    every = np.sort(place)
    between = np.searchsorted(every, last, "right") - np.searchsorted(every, first)
    others = np.maximum(between - np.bincount(visits.post, minlength=count), 0.0)
    return totals(posts.evaluator, others)
