"""Finds who measures."""

import re
from collections.abc import Sequence

import numpy as np

from ...checks.columns.answers import are_answers
from ...checks.columns.names import Phrase, words
from ...checks.columns.vocabulary import MEANINGS
from .columns import Columns, Facts
from .measurements import MEASURED

_FEWEST_STAFF, _LONGEST_NAME = 3, 45
_FEWEST_ROWS_EACH = 3
# A name with one of these words is about the staff, such as their age, and does not say who.
_ABOUT_STAFF: tuple[str, ...] = (
    "age",
    "sex",
    "trait",
    "rating",
    "note",
    "date",
    "duration",
    "contact",
    "arm",
)
_ABOUT_STAFF += ("attribute",)
_THINGS = (
    "thing",
    "device",
    "paradata",
    "test",
    "occasion",
    "unit",
    "row",
    "value",
    "since",
)
_BESIDE_STAFF = ("id", "name", "staff", "crew", "clerk", "by")
_TASKS = ("body", "pressure", "measure", "interview", "occasion", "site", "test", "since")
_PERSON_LIKE = (
    r"[A-Z]{2,3}",  # initials
    r"[A-Za-z]{1,5}[ _-]?\d{1,4}",
    r"[a-z]{3,}([._][a-z]+)?\d*",  # logins
    r"(Dra?\.? |[A-Z]\. ?)?[A-Z][^\W\dA-Z_]+(,? [A-Z][^\W\d_]*\.?)?",
)
# A single word may be a surname, but also a profession or a place. These are surely people.
_PERSONS = (
    r"[A-Z]{2,4}|.*\d.*|[a-z]+[._@][a-z.@]+|(Dra?\.? |[A-Z]\. ?).+"
    r"|[A-Z][^\W\d_]+,? [A-Z][^\W\d_]*\.?"
)
_NAMED = r"[a-z]+[._][a-z]+|(Dra?\.? |[A-Z]\. ?)[A-Z].+"
_ROLES = ("staff", "person", "name part", "clerk", "oversight", "note")

# From BY_STRUCTURE up, a column is taken. One of a lower rank is only offered to the user.
MEASURER, TEAM, CLERK, BY_STRUCTURE, OVERSEER, POSSIBLE = 6, 5, 4, 3, 2, 1


def staff_rank(column: Facts) -> int:
    """How surely the column's name, or words in its values, say who measured; 0 if they do not."""
    title, rank = column.title, _named_rank(column)
    if rank <= POSSIBLE:
        return rank
    if title.has("oversight"):
        return OVERSEER
    if _holds_roles(column) or (title.phrases[0].ends_in("site") and not title.has("by")):
        return 0
    if rank == MEASURER and title.has("entered") and not title.has("measuring"):
        return CLERK
    if rank == MEASURER and title.has("in charge") and not title.has(*MEASURED):
        return TEAM
    # `doctor_advice` and `paid_by` have a word too many, so their values must look like people.
    known = (*_BESIDE_STAFF, *_TASKS, "staff?", "entered", "end", "measuring", "row")
    plain = title.has("id", "name") or any(not p.besides(*known) for p in title.phrases)
    return rank if plain or column.looks_like(_PERSONS) or _holds_logins(column) else POSSIBLE


def _holds_roles(column: Facts) -> bool:
    """Such as mother, teacher and self, which are kinds of people."""
    called = [Phrase(words(text)) for text in column.texts[:20] if not re.search(r"\d", text)]
    roles = [p for p in called if p.words and len(p.words[-1]) > 3 and not p.besides(*_ROLES)]
    return len(roles) >= max(1, min(20, column.levels) / 2)


def _holds_logins(column: Facts) -> bool:
    """Single words, too many and too evenly used for the answers to a question."""
    counts = np.bincount(column.codes[column.codes >= 0], minlength=1)
    return column.levels >= 6 and column.looks_like(r"\w+") and counts.max() < 0.3 * column.count


def _named_rank(column: Facts) -> int:
    title = column.title
    if not column.can_label or title.has(*_ABOUT_STAFF) or are_answers(column.texts):
        return 0
    if not column.looks_like(rf".{{1,{_LONGEST_NAME}}}", 0.5):
        return 0
    # `nurse_courtesy` from 1 to 5 is a rating, and `doctor_visits` from 0 up is a count.
    small = column.is_number and column.levels > 0 and column.numbers.max() <= 10
    others = 0 if small and not title.has("id", "by") else 1 if column.is_number else 2
    if title.says("staff", *_BESIDE_STAFF, *_TASKS, others=others):
        if not title.says("staff", *_BESIDE_STAFF, *_TASKS) and _tapers_off(column):
            return POSSIBLE
        # `doctor` from 1 to 3 may be an answer, so it gives way to a surer column.
        return TEAM if small and column.levels < 5 and not title.has("id", *_TASKS) else MEASURER
    if title.says("staff?", *_BESIDE_STAFF, *_TASKS) and _is_short_for_staff(column):
        return MEASURER
    if title.says("crew", *_BESIDE_STAFF, *_TASKS, others=others):
        return TEAM
    done_by = any(Phrase(phrase.words[1:]).has("by") for phrase in title.phrases)
    if done_by and title.says(
        "by", *_BESIDE_STAFF, *_TASKS, "entered", "end", "measuring", others=1
    ):
        return CLERK if title.has("entered") else MEASURER
    if title.says("clerk", *_BESIDE_STAFF, *_TASKS, "entered", "row", others=others):
        return TEAM if title.has("measuring") else CLERK
    called = [Phrase(words(text)) for text in column.texts[:20]]
    numbered = all(len(p.words) == 2 and len(p.words[1]) <= 3 for p in called)
    if called and numbered and all(p.has("staff", "staff?", "crew") for p in called):
        return TEAM
    return 0


def _tapers_off(column: Facts) -> bool:
    """Ever fewer rows hold the ever larger numbers, as with a count of visits."""
    if not column.is_number or not column.levels or column.title.has("id"):
        return False
    counts = np.unique(column.numbers, return_counts=True)[1]
    return bool(column.numbers.min() <= 2 and counts[-2:].mean() < 0.2 * counts.max())


def _is_short_for_staff(column: Facts) -> bool:
    """`int_id` and `obs_bp` are. `exam_no` and `obs_id` may number the rows instead."""
    title = column.title
    if column.is_number and not title.has("id", "name", *_TASKS):
        return False
    counts = np.bincount(column.codes[column.codes >= 0], minlength=1)
    return bool(counts.mean() >= 5) and not any(
        p.words[0] in ("exam", "test", "inv") and p.words[-1] != "id" for p in title.phrases
    )


def holds_ratings(columns: Columns, name: str, others: Sequence[str]) -> bool:
    """`rater1` beside `rater2` may hold what each of them scored, and then the two agree."""
    column = columns[name]
    if not column.is_number or column.title.has("id", "name", "by"):
        return False
    if not Phrase(words(name)).has("staff", "staff?"):
        return False
    for other in others:
        if other != name and columns[other].is_number and _stem(other) == _stem(name):
            pair = columns.frame[[name, other]].astype(float).dropna()
            same_person = (pair[name] == pair[other]).mean() > 0.5 and column.levels > 10
            if len(pair) >= 10 and not same_person and pair.corr().iloc[0, 1] > 0.4:
                return True
    return False


def _stem(name: str) -> list[str]:
    return [word for word in words(name) if len(word) > 1 and not word.isdigit()]


def could_be_staff(columns: Columns, name: str, rank: int = 0) -> bool:
    column = columns[name]
    if rank >= TEAM and (column.title.has("id") or not column.is_number):
        return 2 <= column.levels <= column.count / 1.5  # The study may have only just begun.
    return _FEWEST_STAFF <= column.levels <= column.count / _FEWEST_ROWS_EACH


def structural_rank(
    columns: Columns, name: str, participant: list[str], places: Sequence[str], day: str | None
) -> int:
    """For a column whose name says nothing.

    Staff belong to a site, or work on some days and not on others, or take turns with a
    participant. A trait of the participants, such as their occupation, does none of these.
    """
    column = columns[name]
    if not (could_be_staff(columns, name) and column.can_label) or are_answers(column.texts):
        return 0
    if column.title.has(*_ABOUT_STAFF, *_THINGS) or column.count < 5 * column.levels:
        return 0
    coded = column.title.has("id", "name") or name.lower().endswith("id")
    personal = not column.is_number and any(column.looks_like(p) for p in _PERSON_LIKE)
    if column.is_numbered_sparsely and not coded and not column.title.has(*MEASURED):
        return POSSIBLE
    repeated = bool(participant) and columns.repeats(participant) > 0.2
    if repeated:
        visits = columns.count([*participant, day]) if day else column.count
        pairs = columns.count([*participant, name])
        if column.levels > columns.count(participant) / 2 or pairs > 0.9 * visits:
            return 0  # Another id of the participant, or of the visit.
    if day and not _work_side_by_side(columns, name, day):
        return 0
    settled = any(
        column.levels >= 2 * columns[place].levels >= 4 and columns.nested([name], [place]) > 0.95
        for place in places
    )
    changes = repeated and columns.varies_within(participant, name) > 0.3
    if column.title.has("person") and not changes:
        return 0  # A person who changes from visit to visit is not the participant.
    if repeated and not changes and not column.looks_like(_NAMED):
        return POSSIBLE if coded or settled else 0  # It could be anything that a participant has.
    if _names_something_else(column) and not column.looks_like(_NAMED):
        return POSSIBLE if coded or settled else 0
    if not (coded or personal):
        return (BY_STRUCTURE if changes else POSSIBLE) if settled else 0
    stints = [stint for stint in (*places, day) if stint and columns[stint].levels > column.levels]
    # Each participant meets only a few of the staff, and comes back to them.
    in_turns = changes and columns.keeps_to(participant, name)
    in_stints = any(columns.keeps_to([stint], name) for stint in stints)
    # A drug comes back to its patient and a ward belongs to its site, so one sign is too little.
    named = column.looks_like(_NAMED) or (column.looks_like("[a-z]+") and _holds_logins(column))
    signs = settled + (in_turns or (settled and changes)) + in_stints + named
    if signs >= 2:
        return BY_STRUCTURE
    return POSSIBLE if coded or (column.levels > 3 and not column.looks_like("[a-z]+")) else 0


def _names_something_else(column: Facts) -> bool:
    """A word written in full, as in `colony_id`, that is none of the many for staff."""
    unknown = [word for word in column.title.phrases[0].words if word not in MEANINGS]
    return any(len(w) >= 4 and len(re.findall("[aeiouy]", w)) >= 0.3 * len(w) for w in unknown)


def _work_side_by_side(columns: Columns, name: str, day: str) -> bool:
    """Batches and villages follow one another, where the staff go on over the same weeks."""
    days = columns[day].values.groupby(columns[name].values, observed=True)
    spans, whole = days.max() - days.min(), days.max().max() - days.min().min()
    return bool(days.nunique().median() >= 3 and spans.sum() >= 1.5 * whole)


def without_twins(columns: Columns, names: Sequence[str]) -> list[str]:
    """Of a code and a name for the same people or places, the code."""
    kept: list[str] = []
    for name in sorted(names, key=lambda n: (columns[n].title.has("name"), -columns[n].count)):
        if not any(columns.same(name, other) for other in kept):
            kept.append(name)
    return [name for name in names if name in kept]
