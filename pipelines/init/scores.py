"""The table that scores each column for each role, from its name, its label and its values."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from ...checks.columns.description import PLACES
from ...checks.columns.personal import is_chart_number
from .clues import Clues
from .clues.participant import ParticipantClues
from .clues.places import ClusterClues, SiteClues, TrialSiteClues
from .clues.staff import StaffClues
from .clues.tests import TestNameClues
from .clues.times import DurationClues, TimeClues
from .questions import Candidate
from .roles import Roles

# A column is taken from SURE up, offered first from LIKELY up, and offered at all from POSSIBLE up.
SURE, LIKELY, POSSIBLE = 6, 4, 2
_C = TypeVar("_C", bound=Clues)


class Scoring(Generic[_C]):
    def __init__(self, clues: type[_C], *rows: tuple[int, str, Callable[[_C], object]]) -> None:
        """A row has the points, the reason as the user reads it, and when it holds."""
        self.clues, self.rows = clues, rows

    def candidates(self, roles: Roles, names: Sequence[str]) -> list[Candidate]:
        """The best first. Among equals, the order of `names` stays."""
        found = []
        for clues in filter(self.clues.qualifies, (self.clues(name, roles) for name in names)):
            held = {why: points for points, why, holds in self.rows if holds(clues)}
            score = sum(held.values()) if clues.can_be_sure() else min(sum(held.values()), SURE - 1)
            found.append(Candidate(clues.columns(), score, tuple(held)))
        return sorted((c for c in found if c.score >= POSSIBLE), key=lambda c: -c.score)


SCORES: dict[str, Scoring] = {
    "participant": Scoring(
        ParticipantClues,
        (5, "its name says who", lambda c: c.names_person),
        (3, "it is called an id", lambda c: c.title.says("id")),
        (3, "it is called a hospital number", lambda c: is_chart_number(c.column)),
        (1, "it is called a record", lambda c: c.names_record),
        (1, "it holds ids", lambda c: c.holds_ids),
        (3, "it tells the rows apart, alone or with the visit", lambda c: c.tells_rows_apart),
        (2, "it is new in each row", lambda c: c.is_new),
        (2, "each has a few rows together", lambda c: c.stands_in_blocks),
        (-4, "it seems to number visits or rows", lambda c: c.numbers_visits),
        (-2, "it names a place or a thing", lambda c: c.names_a_place_or_thing),
        (-4, "each has very many rows", lambda c: c.rows_each > 400),
    ),
    "test": Scoring(
        TestNameClues,
        (3, "its name says which test", lambda c: c.title.has("test")),
        (3, "another column is called the result", lambda c: c.has_named_results),
        (3, "the results differ in size between its values", lambda c: c.separates_results),
        (3, "each value stands once in a visit", lambda c: c.stands_once_in_a_visit),
        (-2, "it holds bare numbers", lambda c: c.column.is_number and not c.says_id),
        (-5, "it seems to hold amounts", lambda c: c.column.is_graded and not c.says_id),
        (-5, "it names a place or staff", lambda c: c.title.has(*PLACES, "staff", "staff?")),
    ),
    "time": Scoring(
        TimeClues,
        (10, "it is called a time", lambda c: c.name in c.roles.elapsed),
        (9, "it is an age", lambda c: c.name in c.roles.ages),
        (7, "it is a date", lambda c: c.name in c.roles.dates),
        (1, "it is the day of the visit", lambda c: c.name in c.roles.dates[:1]),
        (7, "it numbers the visits", lambda c: c.name in c.roles.occasions),
        (4, "it counts up for everyone", lambda c: c.counts_up_unnamed),
        (-1, "it is called by another day", lambda c: c.title.has("entered", "other day")),
        (-3, "some visits share a value", lambda c: c.is_tied and c.name not in c.roles.occasions),
    ),
    "evaluator": Scoring(
        StaffClues,
        (7, "its name says who measured", lambda c: c.names_measurer),
        (6, "it names teams", lambda c: c.names("crew") and not c.names_measurer),
        (3, "it mentions staff", lambda c: c.mentions_staff),
        (3, "it names who used the form", lambda c: c.names("clerk", others=1)),
        (2, "its values look like people", lambda c: c.holds_people),
        (1, "they are initials or logins", lambda c: c.holds_initials_or_logins),
        (1, "it is called an id", lambda c: c.says_id),
        (1, "each keeps to some days or places", lambda c: c.keeps_to_days_or_places),
        (1, "they take turns with a participant", lambda c: c.takes_turns),
        (-1, "it holds names, and a code is better", lambda c: c.title.has("name")),
        (-5, "they may only have typed it in", lambda c: c.may_only_have_typed),
        (-2, "they may only be in charge", lambda c: c.title.has("in charge")),
        (-5, "they oversee the work", lambda c: c.oversees),
        (-4, "it could hold answers", lambda c: c.could_hold_answers),
    ),
    # Where no staff are named, a trial's sites are compared, as in central monitoring.
    "site as evaluator": Scoring(
        TrialSiteClues,
        (4, "it names sites, which can be compared in place of staff", lambda c: True),
        (2, "its name says nothing else", lambda c: c.is_plainly("site")),
    ),
    "site": Scoring(
        SiteClues,
        (3, "it names places", lambda c: c.names_place),
        (3, "it names sites", lambda c: c.names_sites),
        (3, "each evaluator keeps to one", lambda c: c.share_who_stay),
        (1, "no evaluator works in two", lambda c: c.share_who_stay > 0.97),
        (-2, "it could hold answers", lambda c: not c.can_be_sure()),
    ),
    "cluster": Scoring(
        ClusterClues,
        (6, "it names places", lambda c: c.names_place),
        (4, "each has one evaluator", lambda c: c.has_one_evaluator and not c.names_place),
    ),
    "duration": Scoring(
        DurationClues,
        (2, "it is called a duration", lambda c: c.names_duration),
        (4, "its name speaks of the form", lambda c: c.names_duration and c.names_the_form),
        (2, "its values look timed", lambda c: c.names_duration and c.looks_timed),
        (7, "it is the time between two others", lambda c: c.lies_between_two_times),
        (3, "a later time follows it closely", lambda c: c.is_start),
        (2, "it is called a start", lambda c: c.is_start and c.title.has("start")),
        (1, "the later time is called an end", lambda c: c.has_named_end),
    ),
}
