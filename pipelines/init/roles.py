"""The part that each column plays in a study."""

from dataclasses import dataclass

from .long_format import Tests
from .scales import Scale
from .timing import Duration


@dataclass(frozen=True)
class Evaluator:
    column: str
    within: str | None
    cluster: list[str]
    is_site: bool  # sites stand in for the staff, whom the export does not name


@dataclass(frozen=True)
class Roles:
    key: list[str]
    participant: list[str]
    repeated: bool  # whether participants have several rows
    evaluators: list[Evaluator]
    places: list[str]
    dates: list[str]  # the day of the measurement first
    time: str | None  # of a participant's visits
    occasions: list[str]
    tests: Tests | None
    duration: Duration | None
    ages: list[str]
    groups: list[str]  # categories, such as sex
    scales: list[Scale]
    measures: list[str]  # the best known first
    ratings: list[str]
    identifying: list[str]
    bookkeeping: list[str]  # ids, devices and the like, which say nothing about a participant
    doubtful: list[str]  # evaluators whose column's name does not say that they measured
    candidates: dict[str, list[str]]  # by role, where it is unsure
