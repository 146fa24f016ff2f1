"""Applies a test to each group of values, within the limits that Wheeler sets on its use."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from studyqc.detectors.arrays import Flags, Floats, Ints
from studyqc.detectors.univariate.critical import MIN_SIZE, ORDERED_TESTS, Test, critical_values
from studyqc.detectors.univariate.increments import increments_needed
from studyqc.detectors.univariate.statistics import looks_sorted, statistics


class Obstacle(IntEnum):
    NONE = 0
    TOO_FEW = 1
    CONSTANT = 2
    SORTED = 3
    CHUNKY = 4


@dataclass(frozen=True)
class Screening:
    """One pass of a test over all groups."""

    # (n,) each. The statistic is NaN in a group with an obstacle.
    statistic: Floats
    flagged: Flags
    # (groups,) each.
    centre: Floats
    spread: Floats
    critical: Floats
    increments_needed: Floats
    obstacle: Ints


@dataclass(frozen=True)
class Outliers:
    """What repeated passes found. Each value's figures are those of the last pass it was in."""

    # (n,) each.
    statistic: Floats
    critical: Floats
    centre: Floats
    flagged: Flags
    first: Screening
    # How many more values the next pass would flag.
    hidden: int


def screen(test: Test, values: Floats, sizes: Ints, alpha: float, increment: float) -> Screening:
    """A group's values lie together and in order; `sizes` counts them."""
    found = statistics(test, values, sizes)
    distinct, position = np.unique(np.maximum(sizes, MIN_SIZE[test]), return_inverse=True)
    critical = critical_values(test, distinct, alpha)[position]
    needed = increments_needed(test, distinct, alpha)[position]
    obstacles = {
        Obstacle.TOO_FEW: sizes < MIN_SIZE[test],
        Obstacle.CONSTANT: found.spread == 0,
        Obstacle.SORTED: test in ORDERED_TESTS and looks_sorted(values, sizes),
        Obstacle.CHUNKY: found.spread < needed * increment * (1 - 1e-9),
    }
    obstacle = np.select(list(obstacles.values()), list(obstacles), Obstacle.NONE)
    critical = np.where(obstacle == Obstacle.NONE, critical, np.nan)
    statistic = np.where(np.repeat(obstacle == Obstacle.NONE, sizes), found.statistic, np.nan)
    flagged = np.abs(statistic) > np.repeat(critical, sizes)
    return Screening(statistic, flagged, found.centre, found.spread, critical, needed, obstacle)


def find_outliers(
    test: Test, values: Floats, sizes: Ints, alpha: float, increment: float, passes: int
) -> Outliers:
    """Each pass after the first tests what is left of the groups in which the last found any.

    Data without outliers seldom reach a second pass, so the chance of a false alarm stays alpha.
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    first = latest = screen(test, values, sizes, alpha, increment)
    statistic, flagged = first.statistic.copy(), first.flagged.copy()
    critical, centre = first.critical[group], first.centre[group]
    rows, hidden = np.arange(len(values)), 0
    for done in range(1, passes + 1):
        rows = rows[np.isin(group[rows], group[rows[latest.flagged]]) & ~latest.flagged]
        if not len(rows):
            break
        left = np.unique(group[rows], return_counts=True)[1]
        latest = screen(test, values[rows], left, alpha, increment)
        if done == passes:
            hidden = int(latest.flagged.sum())
            break
        tested = np.isfinite(latest.statistic)
        flagged[rows] = latest.flagged
        statistic[rows[tested]] = latest.statistic[tested]
        critical[rows[tested]] = np.repeat(latest.critical, left)[tested]
        centre[rows[tested]] = np.repeat(latest.centre, left)[tested]
    return Outliers(statistic, critical, centre, flagged, first, hidden)
