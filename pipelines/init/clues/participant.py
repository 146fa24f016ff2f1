"""Clues to who is measured."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from ....checks.columns.description import MEASURED, PLACES
from ..roles import MOST_DOUBLE_ENTRIES
from . import THINGS, Clues

_ID = ("id", "row", "person", "person?")
_NOT_AN_ID = (*MEASURED, "age", "rating", "elapsed", "duration", "value", "test", "staff", "sex")
_MOST_PLACES, _MOST_VISITS = 6, 40


class ParticipantClues(Clues):
    def qualifies(self) -> bool:
        column = self.column
        if not (column.can_label and column.filled > 0.9 and self.levels >= 3):
            return False
        unnamed = self.holds_ids or self.stands_in_blocks or (column.is_number and self.is_new)
        unnamed = unnamed and self._are_many(self.levels) and not self.title.has(*_NOT_AN_ID)
        return (unnamed or self.names_person) and not self._mixes_people()

    def columns(self) -> tuple[str, ...]:
        return self._with_places

    def _are_many(self, count: int) -> bool:
        return count >= min(10, self.column.count / 2)

    @property
    def holds_ids(self) -> bool:
        is_coded = not self.column.is_number and self.column.looks_like(r"(?=.*\d)[\w:/.#-]+")
        return self.says_id or is_coded or (self.column.is_serial and self.is_new)

    @property
    def is_new(self) -> bool:
        return self.rows_each < 1 + MOST_DOUBLE_ENTRIES

    @cached_property
    def names_person(self) -> bool:
        title = self.title
        with_a_word = title.says("person", *_ID, others=1) and not title.has(
            "occasion", "household"
        )
        with_id = self.holds_ids and (with_a_word or title.says("person?", *_ID))
        named = title.says("person", *_ID) or with_id
        return named and self._are_many(self.table.count(self._with_places))

    @property
    def names_record(self) -> bool:
        """ODK gives a submission a new instanceID whenever it is edited."""
        return self.title.says("row", "id", "interview") and "instance" not in self.name.lower()

    @property
    def stands_in_blocks(self) -> bool:
        blocks = 1 + int((np.diff(self.column.codes) != 0).sum())
        return 1.5 <= self.rows_each < _MOST_VISITS and blocks < 1.1 * self.levels

    @property
    def tells_rows_apart(self) -> bool:
        return self._tells_rows_apart(self._with_places)

    @property
    def numbers_visits(self) -> bool:
        """Its rows fall on one day, and lie within an id that is followed over several."""
        table, day = self.table, self.roles.dates[:1]
        if self.names_person or (day and table.varies_within([self.name], day[0]) > 0.05):
            return False
        for name in table.where(lambda c: c.can_label and 8 <= c.levels < self.levels / 1.5):
            other = ParticipantClues(name, self.roles)
            if other.holds_ids and table.nested([self.name], [name]) > 0.99:
                followed = day and table.varies_within([name], day[0]) > 0.5
                if other.names_person or (followed and other.rows_each < _MOST_VISITS / 2):
                    return True
        return False

    @property
    def names_a_place_or_thing(self) -> bool:
        return self.title.has(*PLACES, *THINGS) and not (self.names_person or self.is_new)

    @cached_property
    def _with_places(self) -> tuple[str, ...]:
        """The places are needed where the numbering starts again in each."""
        table, name = self.table, self.name
        places = [p for p in self.roles.places if p != name and table[p].filled > 0.98]
        places = sorted(places[:_MOST_PLACES], key=lambda place: table[place].levels)
        # People stay at their site, so an id that turns up at several belongs to several people.
        known = self._traits and self._keeps_traits([name])
        moving = [] if known else [p for p in places if table.varies_within([name], p) > 0.6]
        for extra in (chosen for size in range(4) for chosen in combinations(places, size)):
            person = [*(place for place in table if place in extra), name]
            stays = all(table.varies_within(person, place) <= 0.5 for place in moving)
            if stays and self._keeps_traits(person) and self._tells_rows_apart(person):
                return tuple(person)
        return (name,)

    @cached_property
    def _traits(self) -> list[str]:
        """What a person keeps from row to row."""
        sexes = self.table.where(lambda c: c.title.says("sex", "person", "id"))
        return [*sexes, *self.table.where(lambda c: c.title.says("birth", "date"))][:2]

    def _keeps_traits(self, person: Sequence[str]) -> bool:
        """But for slips of the pen, among those who have several rows."""
        repeats = self.table.repeats(person)
        slips = max(0.02, 0.2 * min(1, repeats / (1 - repeats + 1e-9)))
        return all(self.table.varies_within(person, trait) <= slips for trait in self._traits)

    def _tells_rows_apart(self, person: Sequence[str]) -> bool:
        roles, labels = self.roles, self.table.where(lambda c: c.can_label and c.levels > 1)
        tests = [name for name in labels if self.table[name].title.has("test")][:2]
        staff = [name for name in labels if self.table[name].title.has("staff", "staff?")]
        # A date would tell apart two children who are both number 1 in their villages.
        dates = roles.dates[:2] if self.rows_each < _MOST_VISITS else []
        others = [*tests, *roles.occasions, *roles.elapsed, *dates, *staff]
        return bool(roles.key_for(person, others))

    def _mixes_people(self) -> bool:
        """As a line number in a household roster does: half the respondents are number 1."""
        codes = self.table.groups(self._with_places)
        sizes = np.bincount(codes[codes >= 0], minlength=1)
        lopsided = len(sizes) > 3 and sizes.max() > max(0.3 * sizes.sum(), 3 * np.median(sizes))
        return bool(lopsided or not self._keeps_traits(self._with_places))
