"""Clues to where the work is done."""

from functools import cached_property

import numpy as np

from ....checks.columns.description import STAFF, is_place
from . import THINGS, Clues

_FEWEST_SITES, _FEWEST_CLUSTERS, _MORE_THAN_ANSWERS = 5, 10, 10


class PlaceClues(Clues):
    @cached_property
    def names_place(self) -> bool:
        return is_place(self.column)

    def qualifies(self) -> bool:
        if not super().qualifies() or self.column.filled <= 0.9:
            return False
        return self.names_place or not self.title.has(*THINGS, *STAFF)


class TrialSiteClues(PlaceClues):
    def qualifies(self) -> bool:
        """People keep to their centre, but not to the site of an injection."""
        people, enough = self.roles.participant, self.levels >= _FEWEST_SITES
        if not (enough and self.rows_each >= 3 and is_place(self.column, ["site"])):
            return False
        return not people or self.table.nested(people, [self.name]) > 0.7

    def can_be_sure(self) -> bool:
        """A few words under `site` may as well be parts of the body."""
        return self.holds_codes or self.levels >= _MORE_THAN_ANSWERS


class SiteClues(PlaceClues):
    def qualifies(self) -> bool:
        """Most evaluators must have a colleague in the same place."""
        staff = self.roles.evaluator[0]
        if not super().qualifies() or self.levels > self.table[staff].levels:
            return False
        place, rows = self.table.pairs([self.name], [staff])
        settled = rows >= min(5, np.median(rows) if len(rows) else 0)
        shared = settled & (np.bincount(place, settled)[place] >= 2)
        return bool(rows[shared].sum() > 0.8 * rows.sum())

    def can_be_sure(self) -> bool:
        return bool(self.share_who_stay) or self.holds_codes

    @cached_property
    def share_who_stay(self) -> float:
        """Under a rare answer everyone stays with the usual one, so that counts as 0."""
        commonest = np.bincount(self.column.codes[self.column.codes >= 0]).max() / self.column.count
        nested = self.table.nested(self.roles.evaluator[:1], [self.name])
        return nested if nested > (1 + commonest) / 2 else 0

    @property
    def names_sites(self) -> bool:
        """Evaluators who move between a few clinics still see them in different shares."""
        return self.is_plainly("site")


class ClusterClues(PlaceClues):
    def qualifies(self) -> bool:
        """Each evaluator goes to several, and each has several people and few evaluators."""
        table, staff = self.table, self.roles.evaluator[0]
        if not super().qualifies() or self.levels < 5:
            return False
        people = table.count(self.roles.participant) if self.roles.participant else table.rows
        fewest = max(_FEWEST_CLUSTERS, table[staff].levels)
        if not fewest < table.count(self.columns()) <= people / 1.5:
            return False
        several = np.median(table.values_in([staff], self.name)) >= 3
        return bool(several and table.keeps_to(self.columns(), staff))

    def columns(self) -> tuple[str, ...]:
        """With its district, where villages are numbered from 1 again in each."""
        table, is_home = self.table, is_place(self.column, ["household"])
        outer = [
            place
            for place in self.roles.places
            if is_place(self.column, ["cluster", "household"]) and table[place].filled > 0.98
            if place not in self.roles.evaluator and not is_place(table[place], ["household"])
            if is_home or table[place].levels < self.levels
            if table.nested([self.name], [place]) < 0.9
        ]
        return (*sorted(outer, key=lambda place: -table[place].levels)[:1], self.name)

    @property
    def has_one_evaluator(self) -> bool:
        return self.table.nested([self.name], self.roles.evaluator[:1]) > 0.97
