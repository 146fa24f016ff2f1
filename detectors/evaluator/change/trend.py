"""Courses over time that are nobody's fault: a season, an ageing cohort, a patient's recovery.

Each is a broken line with knots at quantiles of the times, fitted within evaluators.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.groups import totals
from ..measurements import Measurements
from .visits import VisitResiduals

_MAX_SEGMENTS = 48
_VISITS_A_SEGMENT = 30  # at least, and at least five of the average evaluator
_LEVEL, _LEVEL_OF_ALL_SITES = 0.001, 0.02  # of the tests for a trend
_FLATNESS = 0.05  # a slight penalty on slopes keeps the line level where nobody measured
_COURSE_SEGMENTS, _TREND_SEGMENTS, _SITE_SEGMENTS = 5, 8, 4
_ROWS_A_SEGMENT = 20
_MAX_SITE_TRENDS = 25
_UNEXPLAINED = 1e-6  # a column with less than this share of its own is left out


@dataclass(frozen=True)
class BrokenLine:
    knots: Floats  # (K,) increasing, at least two

    @classmethod
    def through(cls, time: Floats, segments: int) -> "BrokenLine":
        """`time` must hold at least two different values."""
        return cls(
            np.unique(np.sort(time)[np.linspace(0, len(time) - 1, segments + 1).astype(int)])
        )

    def locate(self, time: Floats) -> tuple[Ints, Floats]:
        """Each time's segment, and how far along it lies."""
        position = np.interp(time, self.knots, np.arange(len(self.knots)))
        segment = np.minimum(position.astype(np.int64), len(self.knots) - 2)
        return segment, position - segment

    def columns(self, time: Floats) -> Floats:
        """Covariates that span the line, shape (rows, K - 1). An unknown time gets the mean."""
        known = np.isfinite(time)
        ramps = np.clip((time[:, None] - self.knots[:-1]) / np.diff(self.knots), 0, 1)
        ramps[~known] = ramps[known].mean(axis=0)
        return ramps


@dataclass(frozen=True)
class Trends:
    """Where the evaluators' readings move together over time."""

    in_study: bool
    at_site: Flags  # (sites,)

    @property
    def anywhere(self) -> bool:
        return self.in_study or bool(self.at_site.any())

    def at(self, site: Ints) -> Flags:
        return self.in_study | self.at_site[site]


class SharedTrend:
    """Each post's normal equations for its site's line, so that any of them can be left out."""

    def __init__(self, visits: VisitResiduals) -> None:
        self._posts, count = visits.posts, len(visits.posts)
        segments = len(visits) // max(_VISITS_A_SEGMENT, 5 * count)
        line = BrokenLine.through(visits.time, int(np.clip(segments, 1, _MAX_SEGMENTS)))
        size = len(line.knots)
        segment, self._along = line.locate(visits.time)
        self._slot = visits.post * size + segment
        weight = visits.weight / visits.weight.mean()

        def summed(values: Floats, shift: int) -> Floats:
            return totals(self._slot + shift, weight * values, count * size).reshape(count, size)

        lower, upper = 1 - self._along, self._along
        self._mass = summed(lower, 0) + summed(upper, 1)
        each = np.maximum(self._mass.sum(axis=1), 1e-300)
        centred = visits.centred(visits.residual)
        if visits.outcome_type == "measurement":
            # One evaluator's wrong units must not bend everyone's line.
            reach = 3 * np.quantile(np.abs(centred), 0.9)
            centred = visits.centred(np.clip(centred, -reach, reach))
        self._squares = totals(visits.post, weight * centred**2, count)
        self._df = np.maximum(np.bincount(visits.post, minlength=count) - 1.0, 0)
        self._moments = summed(lower * centred, 0) + summed(upper * centred, 1)
        self._grams = -self._mass[:, :, None] * (self._mass / each[:, None])[:, None]
        knot, adjacent = np.arange(size), summed(lower * upper, 0)[:, :-1]
        self._grams[:, knot, knot] += summed(lower**2, 0) + summed(upper**2, 1)
        self._grams[:, knot[1:], knot[:-1]] += adjacent
        self._grams[:, knot[:-1], knot[1:]] += adjacent
        slopes = np.diff(np.eye(size), axis=0)
        # The constant pins the line's level, which the evaluators' own means leave free.
        self._penalty = _FLATNESS * slopes.T @ slopes + 1 / size

    def of_colleagues(self, trusted: Flags) -> tuple[Floats, Floats]:
        """For each visit: the line of the site's other trusted evaluators, and how many visits
        they made around that time for each of this evaluator's.
        """

        def of_others(parts: Floats) -> Floats:
            return self._posts.by_site.of_others(self._of(trusted, parts), axis=0)

        grams = of_others(self._grams) + self._penalty
        heights = np.linalg.solve(grams, of_others(self._moments)[:, :, None]).astype(np.float64)
        company = self._at_visits(of_others(self._mass)) / self._at_visits(self._mass)
        return self._at_visits(heights), company

    def is_real(self, trusted: Flags) -> Trends:
        """F tests of the trusted evaluators' line. One evaluator alone shows no shared trend."""
        from scipy.special import fdtrc

        parts = (self._moments, self._grams, self._squares, self._df, np.ones(len(self._df)))
        by_site = (self._posts.by_site.sum(self._of(trusted, part), axis=0) for part in parts)
        moments, grams, squares, df, people = (np.insert(v, 0, v.sum(axis=0), 0) for v in by_site)
        heights = np.linalg.solve(grams + self._penalty, moments[:, :, None])[:, :, 0]
        explained, slopes = (moments * heights).sum(axis=1), moments.shape[1] - 1
        df, rest = df - slopes, squares - explained
        known = (df >= 1) & (rest > 0) & (people >= 2)
        ratio = explained[known] / slopes / (rest[known] / df[known])
        level = np.full(len(df), min(_LEVEL, _LEVEL_OF_ALL_SITES / (len(df) - 1)))
        level[0] = _LEVEL
        known[known] = fdtrc(slopes, df[known], ratio) < level[known]
        return Trends(bool(known[0]), known[1:])

    def _of(self, trusted: Flags, parts: Floats) -> Floats:
        return parts * trusted[self._posts.evaluator].reshape(-1, *[1] * (parts.ndim - 1))

    def _at_visits(self, at_knots: Floats) -> Floats:
        flat = at_knots.ravel()
        return flat[self._slot] * (1 - self._along) + flat[self._slot + 1] * self._along


def course_columns(since_entry: Floats) -> Floats:
    """The average participant's course: a step after the first visit, then a broken line."""
    later = since_entry[since_entry > 0]
    if not len(later):
        return np.empty((len(since_entry), 0))
    step = (since_entry > 0)[:, None].astype(np.float64)
    if np.ptp(later) == 0:
        return step
    segments = int(np.clip(len(later) // _ROWS_A_SEGMENT, 1, _COURSE_SEGMENTS))
    return np.hstack([BrokenLine.through(later, segments).columns(since_entry), step])


def trend_columns(
    data: Measurements, time: Floats, visits: VisitResiduals, trends: Trends
) -> Floats:
    """Without these, whoever worked early or late would carry the blame for a shared trend."""
    columns = [np.empty((len(time), 0))]
    if trends.in_study:
        columns.append(BrokenLine.through(visits.time, _TREND_SEGMENTS).columns(time))
    site = visits.posts.site
    if site.any():
        for moving in np.flatnonzero(trends.at_site)[:_MAX_SITE_TRENDS]:
            line = BrokenLine.through(visits.time[site[visits.post] == moving], _SITE_SEGMENTS)
            columns.append(line.columns(time) * (site[data.evaluator] == moving)[:, None])
    return np.hstack(columns)


def with_columns(data: Measurements, columns: Floats) -> tuple[Measurements, bool]:
    """Adds those that say something new, and tells whether they and the evaluators overlap.

    They overlap when, say, one evaluator does every first visit and another every second.
    """
    known, room = data.covariates.shape[1], (len(data.outcome) - data.evaluators) // 4
    if not columns.shape[1]:
        return data, False
    every = np.vstack([data.covariates.T, columns.T])
    every -= every.mean(axis=1, keepdims=True)
    every /= np.maximum(np.linalg.norm(every, axis=1), 1e-300)[:, None]
    means = totals(data.evaluator, every) / data.rows_each
    gram = every @ every.T
    new = [j - known for j in _independent(gram - (means * data.rows_each) @ means.T) if j >= known]
    overlap = len(new) < sum(j >= known for j in _independent(gram))
    added = columns[:, new[: max(room - known, 0)]]
    return replace(data, covariates=np.hstack([data.covariates, added])), overlap


def _independent(gram: Floats) -> list[int]:
    """The columns that those before them do not explain."""
    rest, kept = gram.copy(), []
    for j in range(len(gram)):
        if rest[j, j] > _UNEXPLAINED:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j]) / rest[j, j]
    return kept
