"""Covariates that the check adds by itself: participants' course, and trends that all share."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...staff.groups import totals
from ..measurements import Measurements
from .drift import Drift
from .trend import BrokenLine

_COURSE_SEGMENTS, _TREND_SEGMENTS, _SITE_SEGMENTS = 5, 8, 4
_ROWS_A_SEGMENT = 20
_MAX_SITE_TRENDS = 25
_UNEXPLAINED = 1e-6  # a column with less than this share of its own is left out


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


def trend_columns(data: Measurements, time: Floats, drift: Drift) -> Floats:
    """Without these, whoever worked early or late would carry the blame for a shared trend."""
    visits, columns = drift.visits, [np.empty((len(time), 0))]
    if drift.study_trend:
        columns.append(BrokenLine.through(visits.time, _TREND_SEGMENTS).columns(time))
    site = visits.posts.site
    if site.any():
        for moving in np.flatnonzero(drift.site_trends)[:_MAX_SITE_TRENDS]:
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
