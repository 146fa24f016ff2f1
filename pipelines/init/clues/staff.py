"""Clues to who measures."""

import re
from functools import cached_property

import numpy as np

from ....checks.columns.description import MEASURED, PLACES, STAFF
from ....checks.columns.names import Phrase, words
from . import THINGS, Clues

_TASKS = (*MEASURED, "measuring", "entered", "end", "interview", "occasion", "test", "since")
_BESIDE = (*STAFF, *_TASKS, "id", "name", "by", "row", "site")
_KINDS_OF_PEOPLE = ("staff", "person", "name part", "clerk", "oversight", "note")
_INITIALS_OR_LOGIN = r"[A-Z]{2,3}|[a-z]+[._@][a-z.@]+"
_PERSONS_NAME = r"(Dra?\.? |[A-Z]\. ?).+|[A-ZА-Я][^\W\d_]+,? [A-ZА-Я][^\W\d_]*(\.\w?)*"
_TEXTS_READ, _MOST_COMPARED, _MOST_ANSWERS = 20, 6, 7


class StaffClues(Clues):
    def qualifies(self) -> bool:
        if not super().qualifies() or self.title.phrases[0].ends_in("site"):
            return False
        named = self.names_measurer or self.mentions_staff or self.names("crew", "clerk", others=1)
        if not (named or self._could_be_unnamed_staff()):
            return False
        return not self._holds_kinds_of_people() and not self._holds_ratings()

    def can_be_sure(self) -> bool:
        """Findings name these people, so the column must be called by their job."""
        named = self.names_measurer or self.names("staff", "crew", others=1)
        is_plain = not self.title.has("everyday") or self.holds_codes or self._holds_names
        return named and is_plain and not (self.may_only_have_typed or self.oversees)

    @property
    def _holds_names(self) -> bool:
        """Or more words than a question has answers."""
        is_written = self.column.looks_like(f"{_INITIALS_OR_LOGIN}|{_PERSONS_NAME}", 0.5)
        return self.holds_people and (self.levels > _MOST_ANSWERS or is_written)

    def names(self, *kinds: str, others: int = 0) -> bool:
        return any(self.title.says(kind, *_BESIDE, others=others) for kind in kinds)

    @cached_property
    def _ends_in_by(self) -> bool:
        return any(Phrase(phrase.words[1:]).has("by") for phrase in self.title.phrases)

    @cached_property
    def names_measurer(self) -> bool:
        """Such as `rater`, `measured_by`, `int_id` and `obs_bp`. `exam_no` may number the rows."""
        if self.names("staff") or (self._ends_in_by and self.names("by")):
            return True
        said = self.title.phrases[0].words
        is_short = self.names("staff?") and self.rows_each >= 5 and said[0] not in ("exam", "test")
        return is_short and (len(said) > 1 or not self.column.is_number)

    @cached_property
    def mentions_staff(self) -> bool:
        """Such as `doctor_advice`, or values such as "Nurse 3"."""
        called = [Phrase(words(text)) for text in self.column.texts[:_TEXTS_READ]]
        numbered = all(len(p.words) == 2 and p.has("staff", "staff?", "crew") for p in called)
        named = self.names("staff", "crew", others=2) or self._ends_in_by
        return (numbered or named) and not (self.names_measurer or self.names("crew"))

    @property
    def oversees(self) -> bool:
        return self.title.has("oversight") and (self.names_measurer or self.mentions_staff)

    @property
    def may_only_have_typed(self) -> bool:
        title = self.title
        return self.names_measurer and title.has("entered") and not title.has("measuring")

    @property
    def holds_people(self) -> bool:
        """Initials, codes, names, or single words that are used too evenly to be answers."""
        column = self.column
        even = np.bincount(column.codes[column.codes >= 0]).max() < 0.4 * column.count
        logins = self.levels >= 4 and even and column.looks_like(r"\w+")
        written = column.looks_like(rf"{_INITIALS_OR_LOGIN}|{_PERSONS_NAME}|.*\d.*")
        return not column.is_number and (written or logins)

    @property
    def holds_initials_or_logins(self) -> bool:
        return self.column.looks_like(_INITIALS_OR_LOGIN)

    @property
    def could_hold_answers(self) -> bool:
        """`doctor` from 1 to 3 may be an answer, and `staff` or `nurse_visits` a count."""
        column = self.column
        if self.title.has("id") or self.holds_people:
            return False
        if not column.is_number:
            return self.levels <= 2 or self.title.has("everyday") or not self.names_measurer
        values, counts = np.unique(column.numbers, return_counts=True)
        tapers_off = counts[-2:].mean() < 0.3 * counts.max()
        has_gaps = self.rows_each < 5 and np.ptp(values) > 1.5 * self.levels
        is_count = has_gaps or (tapers_off and (values[0] == 0 or not self.names_measurer))
        is_count = is_count and column.is_graded and values[0] <= 2
        is_answer = column.could_be_ratings and (self.levels < 5 or self.title.has("everyday"))
        return bool(is_count or is_answer)

    @property
    def keeps_to_days_or_places(self) -> bool:
        table, stints = self.table, [*self.roles.dates[:1], *self.roles.places]
        return any(
            table.keeps_to([stint], self.name)
            if 2 * table[stint].levels > self.levels
            else table.nested([self.name], [stint]) > 0.95
            for stint in stints[:_MOST_COMPARED]
            if not table.same(stint, self.name)
        )

    @property
    def takes_turns(self) -> bool:
        """A participant meets a few of the staff, and not always the same one."""
        people = self.roles.participant
        changes = self.roles.repeated and self.table.varies_within(people, self.name) > 0.3
        return changes and self.table.keeps_to(people, self.name)

    def _could_be_unnamed_staff(self) -> bool:
        people = self.table.count(self.roles.participant) if self.roles.repeated else np.inf
        is_few = 3 <= self.levels <= min(self.column.count / 10, people / 3)
        is_else = self.title.has(*PLACES, *THINGS, *MEASURED, "row") or self.column.is_graded
        return is_few and not is_else and not self.column.labels

    def _holds_kinds_of_people(self) -> bool:
        """Such as mother, teacher and self."""
        texts = self.column.texts[:_TEXTS_READ]
        called = [Phrase(words(text)) for text in texts if not re.search(r"\d", text)]
        kinds = [p for p in called if p.words and not p.besides(*_KINDS_OF_PEOPLE)]
        return 2 * sum(len(phrase.words[-1]) > 3 for phrase in kinds) >= len(texts)

    def _holds_ratings(self) -> bool:
        """`rater1` beside `rater2` may hold what each of them scored, and then the two agree."""

        def stem(name: str) -> list[str]:
            return [word for word in words(name) if len(word) > 1 and not word.isdigit()]

        table, own = self.table, self.column.values
        if not self.title.has("staff", "staff?") or self.says_id:
            return False
        alike = [name for name in table.own if name != self.name and stem(name) == stem(self.name)]
        for other in (table[name] for name in alike[:_MOST_COMPARED]):
            equal = (own.astype("str") == other.values.astype("str")).mean()
            related = self.column.is_number and other.is_number and own.corr(other.values) > 0.4
            if (self.levels <= 10 and equal > 2 / self.levels) or (related and equal < 0.5):
                return True
        return False
