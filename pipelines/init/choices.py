"""The roles that the user settled with options such as --evaluator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...assets.sources.reading.headers import locate
from ...checks.errors import suggestion
from ..errors import UsageError

NONE = "none"
_SINGLE = ("time", "site", "test")


@dataclass(frozen=True)
class Choices:
    # The columns by role. An empty list says that the export has no such column.
    given: Mapping[str, list[str]] = field(default_factory=dict)

    def spelled_as(self, columns: Sequence[str]) -> "Choices":
        """With the export's own spelling. Raises `UsageError` for a column that it lacks."""
        given: dict[str, list[str]] = {}
        for role, names in self.given.items():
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
        return Choices(given)

    def columns(self) -> list[str]:
        return [name for names in self.given.values() for name in names]

    def of(self, role: str) -> list[str]:
        return self.given.get(role, [])

    def settles(self, role: str) -> bool:
        return role in self.given
