"""The questionnaire checks: one for each instrument, with its scales."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...assets.sources.reading.headers import unique_names
from ...checks.columns.answers import in_order
from ...checks.columns.names import identifier
from .columns import Columns
from .roles import Roles
from .scales import Scale
from .suggestion import Suggestion

_FEWEST_TO_COMBINE = 5  # items
_NOTES = {
    "reverse": "these run against the other items; compare with the scoring key",
    "labels": "from lowest to highest; add any answer that no one has given yet",
    "range": "as answered so far; widen it if the form offers more",
}


def answer_checks(columns: Columns, roles: Roles) -> Iterator[Suggestion]:
    instruments = _instruments(columns, roles.scales)
    for scales in instruments:
        items = [item for scale in scales for item in scale.items]
        if len(items) < _FEWEST_TO_COMBINE and scales is not instruments[0]:
            continue  # So few answers say little about the care behind them.
        settings: dict[str, Any] = {"kind": "questionnaire", **_who(columns, roles, items)}
        if len(scales) == 1:
            settings["items"] = items
        else:
            names = unique_names(identifier(scale.stem, "scale") for scale in scales)
            settings["scales"] = {n: scale.items for n, scale in zip(names, scales, strict=True)}
        if scales[0].labels:
            settings["labels"] = in_order({label for scale in scales for label in scale.labels})
        else:
            settings["range"] = list(scales[0].range)
        if reverse := [item for scale in scales for item in scale.reverse]:
            settings["reverse"] = reverse
        if len(items) >= _FEWEST_TO_COMBINE:
            settings["scores"] = ["combined"]
            # The time is that of the whole form, so it counts against a respondent once.
            if roles.duration and scales is instruments[0]:
                settings["duration"] = roles.duration.column
                settings["scores"] = ["combined", "speed"]
        several = "answers" if len(instruments) == 1 else f"{scales[0].stem} and other scales"
        name = f"{scales[0].stem} scale" if len(scales) == 1 else several
        yield Suggestion(name, settings, _NOTES)


def _instruments(columns: Columns, scales: list[Scale]) -> list[list[Scale]]:
    """Scales with the same answers that are filled in on the same rows. The longest come first."""
    instruments: list[list[Scale]] = []
    for scale in scales:
        for instrument in instruments:
            if _belong_together(columns, instrument, scale):
                instrument.append(scale)
                break
        else:
            instruments.append([scale])
    return sorted(instruments, key=lambda scales: -sum(len(scale.items) for scale in scales))


def _belong_together(columns: Columns, instrument: list[Scale], scale: Scale) -> bool:
    first = instrument[0]
    if bool(first.labels) != bool(scale.labels):
        return False
    labels = {label for one in (*instrument, scale) for label in one.labels}
    if not (in_order(labels) if labels else first.range == scale.range):
        return False
    ours, theirs = _answered(columns, first.items), _answered(columns, scale.items)
    return bool((ours & theirs).sum() > 0.9 * (ours | theirs).sum())


def _answered(columns: Columns, items: list[str]) -> np.ndarray:
    return columns.frame[items].notna().any(axis=1).to_numpy()


def _who(columns: Columns, roles: Roles, items: list[str]) -> dict[str, list[str]]:
    answered = columns.frame[_answered(columns, items)]
    occasions = [name for name in roles.key if name not in roles.participant]
    waves = [n for n in occasions if n in roles.occasions and answered[n].notna().all()]
    if not roles.participant or answered.duplicated(roles.participant + waves).mean() > 0.02:
        return {}
    return {"respondent": roles.participant} | ({"wave": waves} if waves else {})
