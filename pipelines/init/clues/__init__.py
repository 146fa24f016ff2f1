"""What the table of scores asks of a column: of its name, its values, and its place in the data."""

from ....checks.columns.description import could_name_things
from ..roles import Roles

# The meanings of names under which codes recur, as those of people and places do.
THINGS = ("thing", "device", "manner", "paradata", "test", "occasion", "unit", "value", "elapsed")


class Clues:
    """One column, seen beside the roles that are settled."""

    def __init__(self, name: str, roles: Roles) -> None:
        self.name, self.roles, self.table = name, roles, roles.table
        self.column = roles.table[name]
        self.title, self.levels = self.column.title, self.column.levels
        self.rows_each = self.column.count / max(self.levels, 1)
        self.says_id = self.title.has("id") or name.lower().endswith("id")

    def qualifies(self) -> bool:
        """Whether the column is scored at all. Here: whether it could say who or where."""
        column = self.column
        is_short = column.is_number or column.looks_like(r".{1,60}", 0.5)
        return is_short and self.rows_each >= 1.5 and could_name_things(column)

    def can_be_sure(self) -> bool:
        """If not, the user is asked however many clues add up."""
        return True

    def columns(self) -> tuple[str, ...]:
        """With those that it needs beside it in this role."""
        return (self.name,)

    @property
    def holds_codes(self) -> bool:
        """Codes, unlike words or a few small numbers, are no answers to a question."""
        column = self.column
        if self.name == "redcap_data_access_group":
            return True
        if column.is_number and not column.labels:
            return not column.could_be_ratings or self.title.has("id")
        return self.title.has("id") or column.looks_like(r"\d+|.*[^\W\d]\W?\d+.*")

    def is_plainly(self, meaning: str) -> bool:
        return self.title.says(meaning, "id", "name", "since", "row", "unit", "interview")
