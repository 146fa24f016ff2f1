"""Decides what a row is about: which participant, which test, and so which key."""

from ...checks.columns.names import words
from ..errors import UsageError
from . import participants, staff
from .long_format import Tests, find_tests
from .places import (
    is_place,
)
from .pool import Pool
from .timing import (
    is_calendar_part,
    is_cyclic,
)

_MOST_VISITS, _FEWEST_USERS = 40, 15


def find_ids(pool: Pool) -> tuple[list[tuple[str, float]], list[str]]:
    """The columns that could name the participant, with scores, and the ids of single rows."""
    columns = pool.columns
    homes = [place for place in pool.places if is_place(columns[place], ["household"])]
    # Where nothing else is followed over time, wells, schools or farms may be.
    homes += [p for p in pool.places if columns[p].levels >= max(20, columns.rows / 40)]
    offered = [name for name in columns if name in pool.free or name in homes]
    ranked = participants.rank_participants(columns, offered)
    # The "user" of an app and the "worker" of an online study are participants.
    users = [n for n in pool.ranks if {"user", "username", "worker"} & set(words(n))]
    if all(score < 3 for _, score in ranked):
        ranked += [(name, 1.9) for name in users if columns[name].levels >= _FEWEST_USERS]
        ranked.sort(key=lambda pair: -pair[1])
    unique = [n for n, _ in ranked if columns.repeats([n]) == 0 and columns[n].filled == 1]
    recurring = [(n, score) for n, score in ranked if columns.repeats([n]) > 0.2]
    recurring += [(name, 2) for name in pool.charts if columns.repeats([name]) > 0.2]
    if not ranked or (ranked[0][0] in unique and ranked[0][1] < 4):
        # Beside an id of the row, an id that comes up again names who was measured.
        recurring = [(n, min(score, 1.9) if n in homes else score) for n, score in recurring]
        ranked = [*recurring, *(pair for pair in ranked if pair[0] not in dict(recurring))]
    ranked = participants.by_structure(columns, ranked, next(iter(pool.dates), None))
    return ranked, [name for name in unique if name not in homes]


def find_row_tests(pool: Pool, ids: list[tuple[str, float]]) -> Tests | None:
    chosen = next(iter(pool.choices.of("test")), None)
    if pool.choices.settles("test") and not chosen:
        return None
    person = pool.choices.of("participant") or [name for name, _ in ids[:1]]
    if pool.layout and not pool.choices.settles("participant"):
        person = [pool.layout.record]
    whens = [*pool.occasions, *pool.elapsed, *pool.dates]
    whens = [n for n in whens if pool.columns.varies_within(person, n) > 0.3] if person else []
    free = [name for name in pool.free if name not in person]
    tests = find_tests(pool.columns, free, [*person, *whens[:1]], chosen)
    if chosen and not tests:
        raise UsageError(f"--test: no column of numbers holds the results for '{chosen}'.")
    if tests:
        twins = pool.where(lambda c: pool.columns.same(c.name, tests.column))
        pool.take([*tests.by, tests.result, *twins])
    return tests


def choose_participant(
    pool: Pool, ids: list[tuple[str, float]], row_ids: list[str], tests: Tests | None
) -> list[str]:
    columns = pool.columns
    if pool.choices.settles("participant"):
        return pool.choices.of("participant")
    if pool.layout:
        return [pool.layout.record]
    lines = pool.where(participants.is_line_number)
    lines.sort(key=lambda name: len(columns[name].title.phrases[-1].words))
    for name, score in [*ids, *((line, 1) for line in lines[:1])]:
        # A date would tell apart two children who are both number 1 in their villages.
        dated = pool.dates[:3] if columns[name].levels > columns.rows / _MOST_VISITS else []
        whens = [*_whens(pool, tests), *dated, *_possible_staff(pool)]
        person = participants.qualified(columns, name, pool.places, whens)
        if not participants.names_one_person(columns, person):
            is_home = score < 3 or not columns[name].title.has("person")
            if is_home and (person := participants.with_line_number(columns, person, lines)):
                return person
            continue
        # An id that nothing names must show that it is one, by telling the rows apart.
        tested = tests and columns.varies_within(person, tests.column) > 0.9
        # So must a household's number that comes up too often to be one household's.
        crowded = columns[name].count >= _MOST_VISITS * columns[name].levels
        unproven = score < 2 or (score < 3 and crowded)
        if unproven and not (tested or participants.find_key(columns, person, whens)):
            continue
        if score < 2 and len(person) > 1 and not columns.repeats(person) and row_ids:
            continue
        rivals = [n for n, other in ids if n not in person and other >= max(score - 0.5, 1.5)]
        rivals = [n for n in rivals if columns.repeats([n]) > 0.2 and n not in pool.places]
        pool.candidates["participant"] = [n for n in rivals if not columns.same(n, name)][:4]
        return person
    return []


def choose_key(
    pool: Pool, participant: list[str], row_ids: list[str], tests: Tests | None, time: str | None
) -> list[str]:
    columns = pool.columns
    if pool.layout:
        return list(pool.layout.key)
    # A row without its key is set aside, so an id with gaps cannot be one.
    if not participant or min(columns[name].filled for name in participant) < 0.98:
        return row_ids[:1]
    # That no one has met the same evaluator twice so far does not make them part of the key.
    whens = [n for n in _whens(pool, tests) if not (pool.dates and is_cyclic(n))]
    whens += [*pool.dates[:1], *_possible_staff(pool)]
    own = participants.find_key(columns, participant, [*whens, *filter(None, [time])])
    # Where the platform numbers its rows, visits that look alike are no reason to drop any.
    if row_ids and (not own or (own != participant and columns.repeats(own) > 0)):
        return row_ids[:1]
    labels = pool.where(lambda c: c.can_label and c.levels <= _MOST_VISITS)
    labels = pool.where(lambda c: c.title.says("row", "id")) + [
        name for name in labels[:30] if columns.repeats([*participant, name]) == 0
    ]
    own = own or participants.find_key(columns, participant, labels)
    timed = [*participant, *(tests.by if tests else ()), *pool.dates[:1]]
    if not own and not columns.frame.duplicated(timed).any():
        return timed  # Several rows a day, which the time of day tells apart.
    pool.occasions += pool.take(name for name in own if name in labels)
    return own


def _whens(pool: Pool, tests: Tests | None) -> list[str]:
    test = [tests.column] if tests else []
    elapsed = sorted(pool.elapsed, key=lambda name: is_calendar_part(pool.columns[name]))
    return [*test, *pool.occasions, *elapsed, *pool.choices.of("time")]


def _possible_staff(pool: Pool) -> list[str]:
    named = [n for n, rank in pool.ranks.items() if staff.could_be_staff(pool.columns, n, rank)]
    return [*pool.choices.of("evaluator"), *named]
