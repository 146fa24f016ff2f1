"""Applies a test to each group of values, within the limits that Wheeler sets on its use."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Flags, Floats, Ints
from .critical import MIN_SIZE, ORDERED_TESTS, Test, critical_values
from .increments import increments_needed
from .statistics import looks_sorted, statistics


class Obstacle(IntEnum):
    NONE = 0
    TOO_FEW = 1
    CONSTANT = 2
    SORTED = 3
    CHUNKY = 4


@dataclass(frozen=True)
class ValueScreening:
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
    """What repeated passes found."""

    # Each value and each group as of the last pass that tested it.
    screening: ValueScreening
    critical: Floats  # (n,) what each value was held against on that pass
    centre: Floats  # (n,)
    hidden: Ints  # the positions of the values that one more pass would flag


def screen(
    test: Test, values: Floats, sizes: Ints, alpha: float, increment: float
) -> ValueScreening:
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
    return ValueScreening(
        statistic, flagged, found.centre, found.spread, critical, needed, obstacle
    )


def find_outliers(
    test: Test, values: Floats, sizes: Ints, alpha: float, increment: float, passes: int
) -> Outliers:
    """Each pass after the first tests what is left of the groups in which the last found any.

    Data without outliers seldom reach a second pass, so the chance of a false alarm stays alpha.
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    total = latest = screen(test, values, sizes, alpha, increment)
    critical, centre = total.critical[group], total.centre[group]
    rows, hidden = np.arange(len(values)), np.arange(0)
    for done in range(1, passes + 1):
        rows = rows[np.isin(group[rows], group[rows[latest.flagged]]) & ~latest.flagged]
        if not len(rows):
            break
        groups, left = np.unique(group[rows], return_counts=True)
        latest = screen(test, values[rows], left, alpha, increment)
        if done == passes:
            hidden = rows[latest.flagged]
            break
        tested = latest.obstacle == Obstacle.NONE
        total.centre[groups[tested]] = latest.centre[tested]
        total.spread[groups[tested]] = latest.spread[tested]
        total.critical[groups[tested]] = latest.critical[tested]
        total.flagged[rows] = latest.flagged
        again = np.repeat(tested, left)
        total.statistic[rows[again]] = latest.statistic[again]
        critical[rows], centre[rows] = total.critical[group[rows]], total.centre[group[rows]]
    return Outliers(total, critical, centre, hidden)
