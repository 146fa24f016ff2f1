"""Finds who is measured, and the columns that tell one row from another."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .columns import Columns, Facts

_MOST_DOUBLE_ENTRIES = 0.02
_MOST_ROWS_EACH = 400  # of a participant; a unit with more is a site or a test
_LARGEST_HOUSEHOLD = 50
_ID_WORDS = ("id", "row", "person", "person?")


def rank_participants(columns: Columns, free: Sequence[str]) -> list[tuple[str, float]]:
    """The columns that could name the participant, best first. From 2 up, the name says so."""
    scored = []
    for position, name in enumerate(free):
        column = columns[name]
        if not column.can_label or column.filled < 0.9 or column.levels < min(3, columns.rows):
            continue
        if score := _named_score(column) or _structural_score(columns, column, position):
            # A participant has a few rows at most, where a study's own id stands on all of them.
            crowded = column.count > _MOST_ROWS_EACH * column.levels
            scored.append((name, score * (0.3 if crowded else 1)))
    return sorted(scored, key=lambda pair: (-pair[1], -columns[pair[0]].levels))


def _named_score(column: Facts) -> float:
    title, many = column.title, column.levels >= min(10, column.count / 2)
    if title.says("person", *_ID_WORDS) and (many or title.has("id")):
        return 4
    if title.has("id"):
        if title.says("person?", *_ID_WORDS) and many:
            return 3.5
        if title.says("person", *_ID_WORDS, others=1) and not title.has("occasion", "household"):
            return 3.4 if many else 0
        if title.says("id"):
            return 3 if many else 0
    # Such as subject_ref, if its values are codes.
    if many and title.says("person", others=1) and _is_coded(column):
        return 3.4
    if title.says("household", "id", "row") and many and not title.has("note"):
        return 2.5
    if many and title.says("row", "id", "interview"):
        # ODK gives a submission a new instanceID whenever it is edited.
        return 2 if "instance" in title.phrases[-1].words else 2.1
    return 0


def _structural_score(columns: Columns, column: Facts, position: int) -> float:
    if column.levels < 8 or column.title.has("body", "pressure", "measure", "age", "rating"):
        return 0
    coded = _is_coded(column)
    if column.title.has("elapsed", "occasion", "duration", "value", "test", "device"):
        return 1.5 if coded and column.levels == column.count and position == 0 else 0
    named = column.title.has("id") or column.name.lower().endswith("id")
    blocks = 1 + int((np.diff(column.codes) != 0).sum())
    repeated = column.count >= 1.5 * column.levels
    if repeated and (coded or named or blocks < 1.1 * column.levels):
        return 1.8 if _holds_traits(columns, column) or blocks < 1.1 * column.levels else 1.2
    unique = column.levels >= (1 - _MOST_DOUBLE_ENTRIES) * column.count
    rising = column.is_number and bool((np.diff(column.numbers) > 0).all()) and position == 0
    return 1.5 if unique and (coded or named or column.is_serial or rising) else 0


def _is_coded(column: Facts) -> bool:
    return not column.is_number and column.looks_like(r"(?=.*\d)[\w:/.-]+")


def _holds_traits(columns: Columns, unit: Facts) -> bool:
    return any(columns.varies_within([unit.name], name) < 0.05 for name in _traits(columns))


def _traits(columns: Columns) -> list[str]:
    """What a person keeps from row to row."""
    return [
        name
        for name, column in columns.items()
        if column.levels > 1
        and (column.title.says("sex", "person", "id") or column.title.says("birth", "date"))
    ]


def by_structure(
    columns: Columns, ranked: list[tuple[str, float]], day: str | None
) -> list[tuple[str, float]]:
    """With a visit's id after its participant's, and a household's id after its members'."""
    recurring = [(name, score) for name, score in ranked if columns.repeats([name]) > 0.2]

    def gives_way(name: str, score: float) -> bool:
        for other, _ in recurring:
            if other == name or columns.same(name, other):
                continue
            one_day = day and columns.varies_within([name], day) < 0.05
            if one_day and score < 3 and columns.nested([name], [other]) > 0.99:
                if day and columns.varies_within([other], day) > 0.5:
                    return True
            elif columns[name].title.has("household") and columns.nested([other], [name]) > 0.99:
                return True
        return False

    late = [pair for pair in recurring if gives_way(*pair)]
    return [*(pair for pair in ranked if pair not in late), *late]


def qualified(columns: Columns, name: str, places: Sequence[str], rest: Sequence[str]) -> list[str]:
    """The id with the places that it needs, where the numbering starts again in each."""
    if columns.repeats([name]) <= _MOST_DOUBLE_ENTRIES:
        return [name]
    usable = [place for place in places if columns[place].filled > 0.98 and place != name][:6]
    usable.sort(key=lambda place: columns[place].levels)
    # People stay at their site, so an id that turns up at several belongs to several people.
    known = any(not _changes(columns, [name], trait) for trait in _traits(columns)[:1])
    moving = [] if known else [p for p in usable if columns.varies_within([name], p) > 0.6]
    for size in range(4):
        for extra in combinations(usable, size):
            person = [*extra, name]
            if any(columns.varies_within(person, place) > 0.5 for place in moving):
                continue
            steady = not any(_changes(columns, person, trait) for trait in _traits(columns)[:2])
            if steady and find_key(columns, person, rest):
                # A house's code may already hold its number.
                whole = [p for p in extra if columns[p].levels == columns.count(person)]
                return whole[:1] or [*(place for place in columns if place in extra), name]
    return [name]


def names_one_person(columns: Columns, person: Sequence[str]) -> bool:
    """A line number in a household roster does not: half the respondents are number 1."""
    codes = columns.groups(person)
    sizes = np.bincount(codes[codes >= 0], minlength=1)
    lopsided = len(sizes) > 3 and sizes.max() > max(0.3 * sizes.sum(), 3 * np.median(sizes))
    changing = [_changes(columns, person, trait) for trait in _traits(columns)[:1]]
    return not (lopsided or any(changing))


def _changes(columns: Columns, person: Sequence[str], trait: str) -> bool:
    """More often than slips of the pen would make it, among those who have several rows."""
    several = min(1, columns.repeats(person) / (1 - columns.repeats(person) + 1e-9))
    return columns.varies_within(person, trait) > max(0.02, 0.2 * several)


def with_line_number(columns: Columns, household: list[str], lines: Sequence[str]) -> list[str]:
    """A household's id with the member's number in it; empty if there is no such number."""
    for line in lines:
        if line not in household and names_one_person(columns, [*household, line]):
            return [*household, line]
    return []


def is_line_number(column: Facts) -> bool:
    title = column.title
    named = title.has("id") and title.says("id", *_ID_WORDS, "household")
    small = column.can_label and column.levels <= _LARGEST_HOUSEHOLD
    return named and title.has("person", "person?") and small and column.filled > 0.9


def find_key(columns: Columns, participant: list[str], others: Sequence[str]) -> list[str]:
    """The fewest columns that tell rows apart, but for the odd double entry."""
    complete = [n for n in dict.fromkeys(others) if columns[n].filled > 0.98][:9]
    for size in range(4):
        keys = [[*participant, *extra] for extra in combinations(complete, size)]
        repeats = [columns.repeats(key) for key in keys]
        if keys and min(repeats) <= _MOST_DOUBLE_ENTRIES:
            return keys[int(np.argmin(repeats))]
    return []
