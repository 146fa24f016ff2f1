"""A check as a draft proposes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...checks.registry import KINDS
from ...checks.roles import Role
from .yaml_text import Block, Noted

_ALPHA = 0.05
_ALWAYS_LISTS = ("reverse", "scores", "exclude", "columns")
_NOTES = {
    "by": "each test is checked alone",
    "cluster": "people in one place are alike, whoever measures them",
    "exclude": "these follow from the assignment, or from someone else's work",
    "labels": "from lowest to highest; add any answer that no one has given yet",
    "range": "as answered so far; widen it if the form offers more",
    "reverse": "these run against the other items; compare with the scoring key",
    "wide": "each column, and its time",
    "within": "compare only with colleagues in the same place",
}


@dataclass(frozen=True)
class Suggestion:
    name: str
    entries: dict[str, Any]  # a value may be `Noted`, and an empty one is left out

    @property
    def settings(self) -> dict[str, Any]:
        plain = {k: v.value if isinstance(v, Noted) else v for k, v in self.entries.items()}
        return {setting: value for setting, value in plain.items() if value}

    @property
    def columns(self) -> set[str]:
        check = KINDS[self.settings["kind"]](**self.settings)
        return {use.name for use in check.all_column_uses() if use.role is not Role.RULE}

    @property
    def is_statistical(self) -> bool:
        return not KINDS[self.settings["kind"]].is_certain

    def block(self) -> Block:
        block = Block()
        for setting, value in self.settings.items():
            entry = self.entries[setting]
            alone = isinstance(value, list) and len(value) == 1 and setting not in _ALWAYS_LISTS
            note = entry.note if isinstance(entry, Noted) else _NOTES.get(setting, "")
            block[setting] = Noted(value[0] if alone else value, note)
        return block


def share_alpha(checks: Sequence[Suggestion], *kinds: str) -> None:
    """Together, the checks of these kinds then raise a false alarm no more often than one would."""
    sharing = [check for check in checks if check.settings["kind"] in kinds]
    for check in sharing if len(sharing) > 1 else ():
        check.entries["alpha"] = Noted(
            math.floor(1000 * _ALPHA / len(sharing) + 1e-9) / 1000 or _ALPHA / len(sharing),
            f"{len(sharing)} checks share a 5 % chance of a false alarm",
        )
