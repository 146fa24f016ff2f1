"""What a check uses each of its columns for."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Literal

# What a column must hold: text that identifies, a number, a number or a date (`time`), a
# questionnaire's `answer` that may be given in words, or whatever it turns out to hold.
Content = Literal["id", "number", "time", "answer", "any"]


class Role(Enum):
    """The part that a column plays in a check. Typing, privacy and the row account follow it."""

    MEASUREMENT = "measurement"  # its values are checked, and a row without any is no loss
    EVALUATOR = "evaluator"  # who measured
    PARTICIPANT = "participant"  # who was measured
    RECORD = "record"  # names a row in findings, in place of the source's key
    SITE = "site"  # the place within which evaluators are compared
    CLUSTER = "cluster"  # what makes participants alike because they came together
    TIME = "time"  # when the row was made
    COVARIATE = "covariate"  # anything else that the check takes into account
    GROUP = "group"  # splits the rows into groups that are checked alone
    FILTER = "filter"  # chooses the rows
    INPUT = "input"  # a derived column is computed from it
    RULE = "rule"  # a rule reads it, as it is: that changes neither its type nor its privacy


_USUAL_CONTENT: dict[Role, Content] = {
    Role.MEASUREMENT: "number",
    Role.EVALUATOR: "id",
    Role.PARTICIPANT: "id",
    Role.RECORD: "id",
    Role.SITE: "id",
    Role.CLUSTER: "id",
    Role.TIME: "time",
}


@dataclass(frozen=True)
class ColumnUse:
    """A column that a check reads. `setting` says where it is named, and serves only messages.

    With `pattern`, `name` is an fnmatch pattern that must match at least one column, unless a
    column has that very name.
    """

    setting: str
    name: str
    role: Role
    holds: Content
    pattern: bool = False


def uses(
    setting: str, names: str | Iterable[str] | None, role: Role, holds: Content | None = None
) -> list[ColumnUse]:
    """The columns that one setting names; none if it is unset. `holds` defaults to the role's."""
    listed = (names,) if isinstance(names, str) else names or ()
    content = holds or _USUAL_CONTENT.get(role, "any")
    return [ColumnUse(setting, name, role, content) for name in listed]


def columns_in(reads: Iterable[ColumnUse], *roles: Role) -> tuple[str, ...]:
    """The names of the columns that play any of these roles."""
    return tuple(use.name for use in reads if use.role in roles)
