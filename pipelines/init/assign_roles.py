"""Gives each role its best column, and asks where the scores leave a doubt."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...assets.sources.cleaning.redcap import find_layout
from ...assets.sources.reading.odk import SUBMITTER_ID, SUBMITTER_NAME
from ...checks.columns.description import MEASURED, Likely, is_place
from ...checks.columns.names import is_form_status
from ...checks.columns.personal import find_personal, may_hold_names
from ..errors import UsageError
from .clues.tests import TestNameClues
from .clues.times import DurationClues, TimeClues
from .questions import NAMES, Ask, Candidate, Choices, Question
from .roles import Roles
from .scales import find_scales
from .scores import LIKELY, SCORES, SURE
from .table import ExportTable

_MOST_OFFERED, _MOST_EVALUATORS, _MOST_CATEGORIES, _MOST_VISITS = 5, 4, 20, 40
# A check on a column with more invalid cells than this would soon be refused.
_MOST_INVALID = 0.05
_NOT_ANSWERS = (Likely.FORM, Likely.STAFF, Likely.PLACE, Likely.EQUIPMENT, Likely.IDENTIFIER)


def assign_roles(table: ExportTable, choices: Choices, ask: Ask | None = None) -> Roles:
    """Without `ask`, a doubtful role stays empty and is listed in `Roles.unsettled`."""
    return _Assignment(table, choices, ask).complete()


class _Assignment:
    def __init__(self, table: ExportTable, choices: Choices, ask: Ask | None) -> None:
        self.table, self.choices, self.ask, self.roles = table, choices, ask, Roles(table)
        self.layout = find_layout(table.raw, ())
        invalid = table.clean.violations["column"].value_counts()
        self.usable = table.where(
            lambda c: c.levels > 1 and invalid.get(c.name, 0) <= _MOST_INVALID * c.count
        )

    def complete(self) -> Roles:
        roles, table = self.roles, self.table
        roles.personal = find_personal([table[name] for name in table.own])
        if self.layout:
            self.choices = {"participant": [self.layout.record], **self.choices}
            roles.occasions = list(dict.fromkeys([*self.layout.key[1:], *roles.occasions]))
        roles.participant = self._settle("participant")
        self._settle_test()
        roles.time = next(iter(self._settle("time")), None)
        roles.evaluator = self._settle_evaluators()
        if roles.evaluator:
            roles.site = next(iter(self._settle("site")), None)
            roles.cluster = self._settle("cluster")
        roles.key = list(self.layout.key) if self.layout else self._key()
        roles.scales = [] if roles.test else find_scales(table, self._answers())
        roles.duration = [
            c for n in self._settle("duration")[:1] for c in DurationClues(n, roles).columns()
        ]
        self._sort_the_rest()
        self._settle_names()
        if SUBMITTER_ID in roles.evaluator:  # Findings give the name beside the number.
            for withheld in (roles.personal, roles.may_be_names):
                withheld[:] = [name for name in withheld if name != SUBMITTER_NAME]
        return roles

    def _free(self) -> list[str]:
        taken = self.roles.taken.union(*self.choices.values())
        return [name for name in self.usable if name not in taken]

    def _ranked(self, role: str) -> list[Candidate]:
        """Of a code and a name for the same people or places, only the code."""
        table, roles = self.table, self.roles
        # A site may be part of a participant's id, and the time of a visit its start.
        shared = [*roles.participant[:-1], *(d for d in roles.dates if d == roles.time)]
        names = [n for n in [*self._free(), *shared] if n not in (*roles.evaluator, roles.site)]
        private = {*roles.personal, *table.raw.withheld}
        if role in ("time", "duration"):
            return SCORES[role].candidates(roles, [name for name in names if name not in private])
        names.sort(key=lambda name: (name in private, table[name].title.has("name")))
        # Among equals, the smallest sites and the largest clusters come first.
        sign, scored = (
            {"site": -1, "cluster": 1}.get(role, 0),
            SCORES[role].candidates(roles, names),
        )
        scored.sort(key=lambda found: (-found.score, sign * table.count(found.columns)))
        kept: list[Candidate] = []
        known = [own for own in (roles.participant, roles.test[:1]) if len(own) == 1]
        for found in scored[: 4 * _MOST_OFFERED]:
            others = (*known, *(other.columns for other in kept))
            kept += [] if any(table.same(found.columns[-1], o[-1]) for o in others) else [found]
        return kept

    def _settle(self, role: str, ranked: list[Candidate] | None = None) -> list[str]:
        if role in self.choices:
            for why in filter(None, (self._objection(role, name) for name in self.choices[role])):
                raise UsageError(f"--{role}: {why}")
            return self.choices[role]
        ranked = self._ranked(role) if ranked is None else ranked
        if not ranked:
            return []
        is_tied = role == "participant" and len(ranked) > 1 and ranked[1].score == ranked[0].score
        if ranked[0].score >= SURE and not is_tied:
            return list(ranked[0].columns)
        if role == "duration" and not (self.roles.evaluator or self.roles.scales):
            return []  # No check would read it.
        return self._ask(role, ranked[:_MOST_OFFERED], ranked[0].score >= LIKELY)

    def _ask(self, role: str, ranked: Sequence[Candidate], is_likely: bool) -> list[str]:
        question = Question(role, ranked, is_likely, self.table, partial(self._objection, role))
        if self.ask:
            return self.ask(question)
        self.roles.unsettled.append(question)
        return []

    def _objection(self, role: str, name: str) -> str | None:
        """Why a column that the user names cannot have the role."""
        column = self.table[name]
        if role == "time" and not (column.is_number or column.type == "date"):
            return f"'{name}' holds neither numbers nor dates. Name another."
        if role == "test" and not TestNameClues(name, self.roles).result:
            return f"no column of numbers holds the results for '{name}'."
        if role == "duration" and not (
            column.is_number or DurationClues(name, self.roles).qualifies()
        ):
            return f"'{name}' holds no lengths of time, and no end time follows it. Name another."
        if name in self.roles.evaluator or (
            role == "evaluator" and [name] == self.roles.participant
        ):
            return f"'{name}' has another role already. Name another."
        return None

    def _settle_evaluators(self) -> list[str]:
        if "evaluator" in self.choices:
            return self.choices["evaluator"]
        staff = list(map(self._by_name, self._ranked("evaluator")))
        sure = [c.columns[0] for c in staff if c.score >= SURE]
        named = [name for name in sure if self.table[name].title.has("staff", "staff?")]
        if len(named) > 1:  # Such as a nurse and an interviewer, who each do a part of the form.
            return [name for name in self.table if name in named[:_MOST_EVALUATORS]]
        sites = self._ranked("site as evaluator")
        if sites and all(c.score < LIKELY for c in staff):
            return self._settle("evaluator", sorted([*sites, *staff], key=lambda c: -c.score))
        return self._settle("evaluator", [*staff[: _MOST_OFFERED - 1], *sites])

    def _by_name(self, found: Candidate) -> Candidate:
        """No one knows the number that ODK Central gives a user, so a name serves better."""
        is_number = found.columns == (SUBMITTER_ID,) and SUBMITTER_NAME in self.table.own
        if is_number and self.table.same(SUBMITTER_ID, SUBMITTER_NAME):
            return replace(found, columns=(SUBMITTER_NAME,))
        return found

    def _settle_test(self) -> None:
        roles, table = self.roles, self.table
        for name in self._settle("test"):
            roles.test, roles.result = [name], TestNameClues(name, roles).result
            units = table.where(
                lambda c: c.title.has("unit") and not c.is_number and c.filled > 0.9
            )
            # With an original and a standard unit, the result is in the standard one.
            if units and all(table.varies_within([name], unit) for unit in units):
                roles.test.append(units[0])

    def _key(self) -> list[str]:
        """A row without its key is set aside, so a column with gaps is no part of one."""
        roles, table = self.roles, self.table
        row_ids = [
            found.columns[0]
            for found in SCORES["participant"].candidates(roles, self._free())
            if table[found.columns[0]].never_repeats and table[found.columns[0]].filled == 1
        ][:1]
        person = roles.participant
        if not person or min(table[name].filled for name in person) < 0.98:
            return row_ids
        whens = [*roles.test[:1], *roles.occasions, *filter(None, [roles.time]), *roles.dates[:1]]
        key = roles.key_for(person, [*whens, *roles.evaluator])
        # Where the platform numbers its rows, visits that look alike are no reason to drop any.
        if row_ids and (not key or (key != person and table.repeats(key) > 0)):
            return row_ids
        timed = [*person, *roles.test, *roles.dates[:1]]
        if not key and not table.frame.duplicated(timed).any():
            return timed  # Several rows a day, which the time of day tells apart.
        counters = table.where(lambda c: c.title.says("row", "id") and c.levels <= _MOST_VISITS)
        return key or roles.key_for(person, counters)

    def _answers(self) -> list[str]:
        """The free columns that say something about the participant."""
        roles, table = self.roles, self.table
        known = {*roles.key, *roles.personal, *table.raw.withheld, *roles.dates}
        known.update(roles.places, roles.occasions, roles.elapsed, roles.ages)
        return [
            name
            for name in self._free()
            if name not in known and table[name].likely not in _NOT_ANSWERS
            if not is_form_status(name)
        ]

    def _sort_the_rest(self) -> None:
        roles, table = self.roles, self.table
        items = {item for scale in roles.scales for item in scale.items}
        rest = [table[name] for name in self._answers() if name not in items]
        # What is the same for a whole village, such as its sampling weight, was not measured.
        units = [roles.cluster, roles.evaluator[:1], *([place] for place in roles.places)]
        units = [unit for unit in units if unit and 2 < table.count(unit) <= table.rows / 8]
        numbers = [c.name for c in rest if c.could_be(Likely.MEASUREMENT)]
        numbers = [n for n in numbers if not table[n].title.says("age", "elapsed", others=2)]
        shared = {n for n in numbers if any(table.varies_within(u, n) < 0.05 for u in units)}
        shared |= {n for n in numbers if roles.duration and self._goes_with_duration(n)}
        shared |= {n for n in numbers if roles.repeated and TimeClues(n, roles).counts_up_unnamed}
        measures = [roles.result] if roles.result else [n for n in numbers if n not in shared]
        roles.measures = sorted(measures, key=lambda name: not table[name].title.has(*MEASURED))
        roles.groups = [c.name for c in rest if c.could_be(Likely.GROUP)]
        roles.groups += [
            c.name
            for c in rest
            if c.type == "category" and c.levels <= _MOST_CATEGORIES and c.name not in roles.groups
        ]
        offered = [c for q in roles.unsettled if q.is_likely for c in q.candidates[0].columns]
        roles.assigned = {*shared, *offered, *roles.places, *roles.occasions, *roles.key}
        roles.assigned.update(
            table.where(
                lambda c: (
                    c.likely in _NOT_ANSWERS
                    or c.title.has("device", "paradata", "manner")
                    or (c.title.has("arm") and c.name in roles.groups)
                )
            )
        )
        roles.assigned -= {*roles.measures, *items}

    def _goes_with_duration(self, name: str) -> bool:
        """The time on one page, say, or the whole time in another unit."""
        start, *end = (self.table.frame[column] for column in self.roles.duration)
        taken = end[0] - start if end else start
        return bool(abs(taken.rank().corr(self.table.frame[name].rank(), min_periods=20)) > 0.7)

    def _settle_names(self) -> None:
        roles, table = self.roles, self.table
        staff_names = table.where(lambda c: c.title.has("name") and c.could_be(Likely.STAFF))
        roles.personal = [n for n in table.own if n in {*roles.personal, *staff_names}]
        roles.personal = [name for name in roles.personal if name not in roles.evaluator]
        known = {*roles.taken, *roles.key, *roles.personal, *table.raw.withheld}
        doubtful = [
            name
            for name in table.where(lambda c: may_hold_names(c) and not is_place(c))
            if name not in known and not any(table.same(name, test) for test in roles.test)
        ]
        if doubtful and self.ask:
            roles.personal += self._ask(NAMES, [Candidate((n,), 0, ()) for n in doubtful], True)
        else:
            roles.may_be_names = doubtful
        roles.groups = [n for n in roles.groups if n not in (*roles.personal, *roles.may_be_names)]
