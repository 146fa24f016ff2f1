"""The whole procedure: set past faults aside as episodes, and judge what evaluators do now.

Effect, drift and episode each get all of alpha: in a study of finite length they use only a part
of it together (`benchmarks.evaluator`, sections looks and designs).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Ints
from ..errors import NotAssessable
from ..staff.contemporaries import Timeline
from ..staff.design import comparable_rows
from ..staff.evidence import log_boundary, toward_risk
from ..staff.groups import renumbered
from .change.drift import MIN_SIDE, Drift
from .change.spells import Spell, find_spells
from .change.stretches import Series, series_of
from .effects.verdict import Effects, EffectSettings
from .fit.correlation import Structure
from .fit.entry_errors import Wild
from .measurements import Measurements
from .screening import EvaluatorScreening, screen

_ROUNDS = 4
_AS_STRIKING = 0.7  # in a group of three, a culprit's mirror image has half their z
# A spell must also show in the evaluator's own readings, or it may be a colleague's mirrored.
_OWN_Z_ENDED, _OWN_Z_OPEN = 2.5, 3.0


@dataclass(frozen=True)
class Episode:
    """A fault that has ended. Times are those of its first and last visit."""

    evaluator: int
    start: float
    end: float
    size: float  # from the colleagues
    level: float  # the evaluator's own adjusted mean or rate
    log_evidence: float
    boundary: float
    repaired: bool  # it ended with a recorded repair


@dataclass(frozen=True)
class History:
    now: EvaluatorScreening  # of the current rows
    first: EvaluatorScreening  # of all rows
    current: Flags  # (rows,)
    past: Flags  # (rows,) in an episode, or before a repair; any other rows wait for more data
    evaluators: Ints  # the code in the data of each evaluator of `now`
    episodes: tuple[Episode, ...]  # by evaluator and time, on either side of the colleagues
    wild: Wild  # of all rows
    due_to_period: Flags  # for each evaluator of `now`: colleagues of the same days read alike


def assess(
    data: Measurements,
    rules: EffectSettings,
    structure: Structure = "exchangeable",
    repairs: Mapping[int, Sequence[float]] | None = None,
) -> History:
    """`repairs` gives, by evaluator, the times from which their rows are judged afresh."""
    rows, codes, repairs = len(data.outcome), np.arange(data.evaluators), repairs or {}
    first = found = screen(data, rules, structure)
    current, past = np.ones(rows, dtype=bool), np.zeros(rows, dtype=bool)
    if data.time is None:
        return History(
            found, first, current, past, codes, (), found.wild, np.zeros(len(codes), bool)
        )
    repaired_at = np.full(data.evaluators, -np.inf)
    repaired_at[list(repairs)] = [max(times) for times in repairs.values()]
    past = data.time < repaired_at[data.evaluator]

    episodes: list[Episode] = []
    for passes in range(1, _ROUNDS + 1):
        boundary = log_boundary(rules.alpha, len(codes))
        series, spells = None, []
        if found.drift:
            series = series_of(found.drift, found.effects, rules.margin, rules.allow_spread)
        if series and found.drift:
            spells = find_spells(series, boundary, repairs if found is first else {})
            for spell in _ended(series, found.drift, spells) if passes < _ROUNDS else ():
                episodes.append(episode := _episode(series, spell, codes, boundary))
                during = (data.time >= episode.start) & (data.time <= episode.end)
                past |= during & (data.evaluator == episode.evaluator)
        if not (past & current).any():
            break
        current = comparable_rows(
            data.evaluator, data.participant, data.site, ~past, rules.min_participants
        )
        if not current.any():
            raise NotAssessable(
                f"A comparison needs two evaluators with at least {rules.min_participants} "
                "participants each since their last repair."
            )
        rest = data.among(current)
        evaluator, codes = renumbered(rest.evaluator)
        found = screen(replace(rest, evaluator=evaluator), rules, structure)

    effects, drift, shared = found.effects, found.drift, _shared_with_contemporaries(found)
    if series and drift:
        effects, drift = _with_open_spells(effects, drift, series, spells, rules)
    found = replace(
        found,
        effects=replace(effects, confirmed=effects.confirmed & ~shared),
        drift=drift and _away_from_colleagues(effects, drift, rules),
    )
    wild = first.wild.updated(current, found.wild)
    return History(found, first, current, past, codes, _merged(episodes), wild, shared)


def _ended(series: Series, drift: Drift, spells: list[Spell]) -> list[Spell]:
    """The ended spells to accept in this round: in each group, those of the most striking."""
    visits, posts = series.visits, series.visits.posts
    outside = np.ones(len(visits), dtype=bool)
    for spell in spells:
        outside[spell.first : spell.stop] = False

    def is_own(spell: Spell) -> bool:
        moving = drift.trends.at(posts.site[visits.post[spell.first]])
        if spell.repaired or (moving and posts.partner[spell.evaluator] < 0):
            return True
        rest = np.flatnonzero(outside & (visits.evaluator == spell.evaluator))
        change = series.own_change(np.arange(spell.first, spell.stop), rest)
        return bool(change * np.sign(spell.z) > _OWN_Z_ENDED)

    ended = [spell for spell in spells if spell.ended and is_own(spell)]
    z = np.zeros(visits.evaluators)
    for spell in ended:
        z[spell.evaluator] = max(z[spell.evaluator], abs(spell.z), 1e9 * spell.repaired)
    striking = z >= _AS_STRIKING * posts.largest_in_group(z)
    return [spell for spell in ended if striking[spell.evaluator]]


def _episode(series: Series, spell: Spell, codes: Ints, boundary: float) -> Episode:
    visits, during = series.visits, slice(spell.first, spell.stop)
    return Episode(
        evaluator=int(codes[spell.evaluator]),
        start=float(visits.time[spell.first]),
        end=float(visits.time[spell.stop - 1]),
        size=series.mean(series.full, during),
        level=series.mean(visits.value, during),
        log_evidence=spell.log_evidence,
        boundary=boundary,
        repaired=spell.repaired,
    )


def _merged(episodes: list[Episode]) -> tuple[Episode, ...]:
    """A later round can find the fringes of an episode whose middle is already set aside."""
    merged: list[Episode] = []
    for episode in sorted(episodes, key=lambda episode: (episode.evaluator, episode.start)):
        last = merged[-1] if merged else None
        if last and last.evaluator == episode.evaluator and episode.start <= last.end:
            clearer = max(last, episode, key=lambda episode: episode.log_evidence)
            merged[-1] = replace(clearer, start=last.start, end=max(last.end, episode.end))
        else:
            merged.append(episode)
    return tuple(merged)


def _with_open_spells(
    effects: Effects, drift: Drift, series: Series, spells: list[Spell], rules: EffectSettings
) -> tuple[Effects, Drift]:
    """An open spell confirms a drift, and keeps a drift or effect confirmed until it ends."""
    visits = series.visits
    start, was_confirmed = drift.start.copy(), np.zeros(visits.evaluators, dtype=bool)
    changed = was_confirmed.copy()
    for spell in (spell for spell in spells if not spell.ended):
        who, began = spell.evaluator, int(visits.earlier[spell.first])
        if began < MIN_SIDE and spell.z * effects.gap[who] > 0 and not rules.allow_spread:
            was_confirmed[who] |= spell.decline > effects.shortfall[who]
        earlier = np.arange(spell.first - began, spell.first)
        change = series.own_change(np.arange(spell.first, spell.stop), earlier) * np.sign(spell.z)
        shown = drift.flagged[who] or (change > _OWN_Z_OPEN and drift.adjusted_p[who] < 1)
        if began >= MIN_SIDE and drift.tested[who] and shown:
            changed[who], start[who] = True, visits.time[spell.first]
    confirmed = effects.confirmed | (effects.flagged & was_confirmed & ~effects.over_limit)
    drift = replace(
        drift, flagged=drift.flagged | changed, confirmed=drift.confirmed | changed, start=start
    )
    return replace(effects, confirmed=confirmed), drift


def _away_from_colleagues(effects: Effects, drift: Drift, rules: EffectSettings) -> Drift:
    """A change toward the colleagues is never confirmed, nor one to a harmless side flagged."""
    then, now = effects.gap + drift.before, effects.gap + drift.since
    improved = np.abs(now) < np.abs(then) / np.where(now * then > 0, 1, 2)
    risky = toward_risk(drift.size, rules.direction) > 0
    risky &= toward_risk(now, rules.direction) >= 0
    return replace(
        drift, flagged=drift.flagged & risky, confirmed=drift.confirmed & risky & ~improved
    )


def _shared_with_contemporaries(found: EvaluatorScreening) -> Flags:
    """(M,) flagged, yet the colleagues of the same days read much the same."""
    shared = np.zeros_like(found.effects.flagged)
    if found.drift is None or not found.effects.flagged.any():
        return shared
    visits = found.drift.visits
    timeline = Timeline.of(visits.time, visits.posts.site[visits.post])
    for who in np.flatnonzero(found.effects.flagged & ~found.drift.alone):
        own = visits.evaluator == who
        shared[who] = timeline.explains(visits.value, own, ~own)
    return shared
