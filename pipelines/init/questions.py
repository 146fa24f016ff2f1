"""What the user settles: with options such as --evaluator, or by answering a question."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ...assets.sources.reading.headers import locate
from ...checks.errors import suggestion
from ..errors import UsageError
from .table import ExportTable

NONE, NAMES = "none", "names"
# The columns by role. An empty list says that the export has no such column.
Choices = Mapping[str, list[str]]
_SINGLE = ("time", "site", "test", "duration")


@dataclass(frozen=True)
class Candidate:
    columns: tuple[str, ...]  # several where an id needs its site's too
    score: int
    reasons: tuple[str, ...]

    def __str__(self) -> str:
        return " + ".join(self.columns)


@dataclass(frozen=True)
class Question:
    """About a role, or about `NAMES`: which of the candidates are to be withheld."""

    role: str
    candidates: Sequence[Candidate]  # the best first
    is_likely: bool  # whether the first is likelier than none at all
    table: ExportTable
    objection: Callable[[str], str | None]  # to a column that the user names


# Gives the columns that the user chose.
Ask = Callable[[Question], list[str]]


def spelled_as(choices: Choices, columns: Sequence[str]) -> dict[str, list[str]]:
    """With the export's own spelling. Raises `UsageError` for a column that it lacks."""
    given: dict[str, list[str]] = {}
    for role, names in choices.items():
        found = locate(names, columns)
        for name in names:
            if name not in found and name.lower() != NONE:
                hint = suggestion(name, columns)
                raise UsageError(f"--{role}: the export has no column '{name}'. {hint}")
        given[role] = list(dict.fromkeys(found.values()))
        if role in _SINGLE and len(given[role]) > 1:
            raise UsageError(f"--{role} takes one column. Give it once.")
    for role, names in given.items():
        for other in set(given) - {role}:
            # A site may be part of a participant's or a cluster's id.
            shared = set(names) & set(given[other])
            if shared and max(len(names), len(given[other])) == 1:
                both = " and --".join(sorted((role, other)))
                raise UsageError(f"--{both} both name '{min(shared)}'. Change one of them.")
    return given
