"""Replays an evaluator's visits, to find when they left their colleagues' level and came back.

A spell begins when Robbins' mixture ratio, averaged over its possible starts as in Pollak (1987),
passes the boundary. It ends when "off, then normal" explains the visits far better than "off
throughout". Both are first crossings, so a verdict does not waver from one run to the next.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...staff.evidence import log_average, log_mixture_ratio
from .drift import MIN_SIDE, chance_of_later_start
from .stretches import Series, Stretches
from .visits import VisitResiduals

_FROM_THE_START = 0.5  # the prior chance that a fault was there from the first visit
# To end a spell takes this log likelihood ratio, plus the log of the spell's own. A lasting fault
# is then seldom ended by chance, however long it lasts.
_RETURN = 4.0
_SPREAD_POINTS, _LATEST_POINTS, _NEARBY = 100, 40, 3


@dataclass(frozen=True)
class Spell:
    """`first` and `stop` are positions in the visits; `stop` is not part of the spell."""

    evaluator: int
    first: int
    stop: int  # for a spell that goes on, where it was clearest
    ended: bool
    repaired: bool  # it ended with a recorded repair
    z: float  # signed
    log_evidence: float
    decline: float  # how far the log evidence has fallen from its peak


def find_spells(
    series: Series, boundary: float, repairs: Mapping[int, Sequence[float]]
) -> list[Spell]:
    """In time order for each evaluator. `repairs` gives times that end a spell for certain."""
    visits, spells = series.visits, []
    ends = np.cumsum(visits.sizes)
    for who in np.flatnonzero(_worth_replaying(series, boundary)).tolist():
        first, stop = ends[who] - visits.sizes[who], ends[who]
        cuts = first + np.searchsorted(visits.time[first:stop], sorted(repairs.get(who, ())))
        for number, (start, end) in enumerate(pairwise([first, *cuts, stop])):
            if end - start >= MIN_SIDE:
                spells += _replay(series, who, start, end, boundary, repaired=number < len(cuts))
    return spells


def _worth_replaying(series: Series, boundary: float) -> Flags:
    """A quick look at windows of many lengths, with a lower bar than the replay's."""
    visits, owner = series.visits, series.visits.evaluator
    scores = series.weight * series.value / np.sqrt(series.usual_variance)
    if visits.outcome_type == "yes_no":
        scores *= np.where(series.usual > 0.5, -1, 1)[owner]
    sums, weights = np.append(0, np.cumsum(scores)), np.append(0, np.cumsum(series.weight))
    # Too few events are more surprising than their z says.
    bar, lenient = 2 * boundary + 1, 1 if visits.outcome_type == "measurement" else 1.3
    worth = _stands_out(visits, sums, weights, bar, lenient)
    if series.follows_participants:
        # A stretch's information is less than its weight, here taken as a third.
        scores = np.sqrt(series.weight * visits.dependence.ratio / series.usual_variance)
        sums = np.append(0, np.cumsum(scores * series.weighed))
        worth |= _stands_out(visits, sums, weights, (bar + 6) / 3, 1)
    return worth & series.comparable


def _stands_out(
    visits: VisitResiduals, sums: Floats, weights: Floats, bar: float, lenient: float
) -> Flags:
    """Who has a window whose squared sum is over `bar` times its weight. Both are running sums."""
    worth, length = np.zeros(visits.evaluators, dtype=bool), MIN_SIDE
    while length <= visits.sizes.max():
        total = sums[length:] - sums[:-length]
        total = np.maximum(total, -lenient * total)
        ends = np.flatnonzero(total * total > bar * (weights[length:] - weights[:-length]))
        ends += length - 1
        worth[visits.evaluator[ends[visits.earlier[ends] >= length - 1]]] = True
        length = int(1.3 * length) + 1
    return worth


def _replay(
    series: Series, who: int, start: int, end: int, boundary: float, repaired: bool
) -> list[Spell]:
    time = series.visits.time[start:end]
    breaks = start + np.flatnonzero(np.concatenate([[True], np.diff(time) != 0, [True]]))
    spread = np.linspace(0, len(breaks) - 1, _SPREAD_POINTS).round().astype(np.int64)
    points = np.union1d(breaks[spread], breaks[-_LATEST_POINTS:])
    stretches = Stretches(series, who, points)
    z = stretches.z
    long_enough = points - points[:, None] >= MIN_SIDE
    log_ratio = np.where(long_enough, log_mixture_ratio(z, stretches.variance, 1.0), -np.inf)

    spells: list[Spell] = []
    origin = 0
    while origin < len(points) - 1:
        chance = -np.diff(chance_of_later_start(1.0 * points[origin:] - points[origin]))
        if origin == 0:
            chance *= 1 - _FROM_THE_START
            chance[0] += _FROM_THE_START
        weighted = log_ratio[origin:-1] + np.log(chance)[:, None]
        evidence = np.log(np.exp(np.minimum(weighted, 600)).sum(axis=0) + 1e-300)
        stops = np.flatnonzero(evidence > boundary)
        if not len(stops):
            break
        firsts = origin + weighted[:, stops].argmax(axis=0)
        own = z[firsts, stops]
        gain = (stretches.z_of_fall(firsts, stops) ** 2 - z[stops] ** 2) / 2
        back = long_enough[stops] & (gain > _RETURN + np.log(1 + own**2 / 2)[:, None])
        ended = bool(back.any())
        seen = np.flatnonzero(back.any(axis=0))[0] if ended else len(points)
        best = int(np.argmax(np.abs(own) * (stops < seen)))
        first, stop = _sharpened(series, breaks, points, firsts[best], stops[best])
        strength = float(evidence[stops[best]])
        decline = float(evidence.max() - evidence[-1])
        spells.append(Spell(who, first, stop, ended, False, float(own[best]), strength, decline))
        if not ended:
            break
        origin = stops[best]
    # Comparing within participants sees more, but it can describe only a single spell.
    if series.follows_participants and len(spells) <= 1:
        spells = _within_participants(stretches, who, points, boundary, repaired) or spells
    if repaired and spells and not spells[-1].ended:
        spells[-1] = replace(spells[-1], stop=end, ended=True, repaired=True)
    return _without_false_ends(series, spells)


def _within_participants(
    stretches: Stretches, who: int, points: Ints, boundary: float, repaired: bool
) -> list[Spell]:
    """An ended spell that shows only against the same participants' other visits.

    In a cohort a drift can be confirmed that way, so it must be possible to end it that way.
    """
    z, variance = stretches.z_within_participants()
    long_enough = points - points[:, None] >= MIN_SIDE
    fit = np.where(long_enough, z**2 / 2, 0)
    ends_early = points[-1] - points >= MIN_SIDE
    first, stop = np.unravel_index(np.argmax(fit * (ends_early | repaired)), fit.shape)
    best = fit[first, stop]
    # With hindsight every stretch is a candidate, so they share the prior chance.
    log_ratio = log_mixture_ratio(z, variance, 1.0)[long_enough]
    evidence = float(log_average(log_ratio, np.ones(len(log_ratio))))
    fell_back = best - fit[:, -1].max() > _RETURN + np.log1p(best)
    if evidence <= boundary or not (fell_back or repaired):
        return []
    end = points[stop] if fell_back else points[-1]
    return [Spell(who, points[first], end, True, not fell_back, z[first, stop], evidence, 0.0)]


def _sharpened(
    series: Series, breaks: Ints, points: Ints, first: int, stop: int
) -> tuple[int, int]:
    """The likeliest ends nearby. The points may skip times, and clipping blurs a large fault."""

    def near(point: int) -> Ints:
        low, high = points.take([point - _NEARBY, point + _NEARBY], mode="clip")
        return breaks[(breaks >= low) & (breaks <= high)]

    own, base = slice(breaks[0], breaks[-1]), breaks[0]
    values = series.value[own]
    if series.visits.outcome_type == "measurement":
        size = abs(np.median(series.full[points[first] : points[stop]]))
        reach = max(np.abs(values).max(), 1.5 * size)
        values = np.clip(series.full[own], -reach, reach)
    sums = np.append(0, np.cumsum(series.weight[own] * values))
    weights = np.append(0, np.cumsum(series.weight[own]))

    def fit(firsts: Ints, stops: Ints) -> Floats:
        weight = weights[stops - base] - weights[firsts - base]
        total = sums[stops - base] - sums[firsts - base]
        return np.where(stops - firsts >= MIN_SIDE, total**2 / np.maximum(weight, 1e-300), -1)

    firsts, stops = near(first) if first else points[:1], near(stop)
    begins = firsts[np.argmax(fit(firsts, points[[stop]]))]
    return int(begins), int(stops[np.argmax(fit(np.array([begins]), stops))])


def _without_false_ends(series: Series, spells: list[Spell]) -> list[Spell]:
    """A fault that turned straight into another, at least half as large, has not ended."""
    for number in range(len(spells) - 2, -1, -1):
        spell, following = spells[number], spells[number + 1]
        size, next_size = (abs(series.value[s.first : s.stop].mean()) for s in (spell, following))
        joined = following.first - spell.stop < MIN_SIDE and 2 * next_size > size
        if following.ended or not joined:
            break
        spells[number] = replace(spell, ended=False)
    return spells
