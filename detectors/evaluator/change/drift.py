"""Finds evaluators whose readings changed at some time, when their colleagues' did not."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats
from ...staff.evidence import log_boundary
from ...staff.groups import fieldwise_where, totals
from ..critical import family_p, single_level
from .changepoint import MIN_SIDE, moments, scan
from .trend import SharedTrend
from .visits import VisitResiduals

# Drift is tested at this share of alpha, so that giving a time adds few false flags.
ALPHA_SHARE = 0.2
_LEAST_COMPANY = 0.25  # a time spent alone counts as if colleagues made this share of the visits
_NO_COMPANY = 1e-3  # under a real trend, what one measured alone proves nothing
_AS_STRIKING = 0.8  # changes within this share of the largest z are accepted in one round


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
    study_trend: bool  # those not flagged move together over time
    site_trends: Flags  # (sites,) those at the site do

    @property
    def shared_trend(self) -> bool:
        return self.study_trend or bool(self.site_trends.any())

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
        study_trend, site_trends = trend.is_real(~flagged & ~striking)
        real = (study_trend | site_trends)[site]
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

    study_trend, site_trends = trend.is_real(~flagged)
    least = np.where((study_trend | site_trends)[site], _NO_COMPANY, _LEAST_COMPANY)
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
        study_trend=study_trend,
        site_trends=site_trends,
    )


def _colleagues_visits_meanwhile(visits: VisitResiduals) -> Floats:
    """At each of the evaluator's sites, from their first visit there to their last."""
    posts, count = visits.posts, len(visits.posts.site)
    # Times from 0 to 1/2, added to the site's number, sort by site and then by time.
    place = posts.site[visits.post] + (visits.time - visits.time.min()) / np.ptp(visits.time) / 2
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(first, visits.post, place)
    np.maximum.at(last, visits.post, place)
    every = np.sort(place)
    between = np.searchsorted(every, last, "right") - np.searchsorted(every, first)
    others = np.maximum(between - np.bincount(visits.post, minlength=count), 0.0)
    return totals(posts.evaluator, others)
