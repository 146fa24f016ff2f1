"""A check as a draft proposes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

_ALPHA = 0.05


@dataclass(frozen=True)
class Suggestion:
    name: str
    settings: dict[str, Any]
    notes: dict[str, str] = field(default_factory=dict)  # by setting


def sharing_alpha(checks: Sequence[Suggestion]) -> list[Suggestion]:
    """Together, these checks raise a false alarm no more often than one would."""
    if len(checks) < 2:
        return list(checks)
    alpha = math.floor(1000 * _ALPHA / len(checks) + 1e-9) / 1000
    note = {"alpha": f"{len(checks)} checks share a 5 % chance of a false alarm"}
    return [
        replace(check, settings=check.settings | {"alpha": alpha}, notes=check.notes | note)
        for check in checks
    ]
