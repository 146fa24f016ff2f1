"""The questionnaire checks: one for each instrument, with its scales."""

from collections.abc import Iterator
from typing import Any

from ...assets.sources.reading.headers import unique_names
from ...checks.columns.answers import in_order
from ...detectors.arrays import Flags
from .roles import MOST_DOUBLE_ENTRIES, Roles
from .scales import Scale
from .suggestion import Suggestion
from .table import ExportTable
from .yaml_text import Block, Noted, identifier

_FEWEST_TO_COMBINE = 5  # items
_CODES_OUT_OF_ORDER = "the codes and their labels disagree; list the texts in order under `labels`"


def answer_checks(roles: Roles) -> Iterator[Suggestion]:
    instruments = _instruments(roles.table, roles.scales)
    for scales in instruments:
        items, first = [item for scale in scales for item in scale.items], scales[0]
        if len(items) < _FEWEST_TO_COMBINE and scales is not instruments[0]:
            continue  # So few answers say little about the care behind them.
        names = unique_names(identifier(scale.stem, "scale") for scale in scales)
        parts = Block({name: scale.items for name, scale in zip(names, scales, strict=True)})
        settings: dict[str, Any] = {
            "kind": "questionnaire",
            **_who(roles, items),
            **({"items": items} if len(scales) == 1 else {"scales": parts}),
            "labels": in_order({label for scale in scales for label in scale.labels}),
            "range": None if first.labels else list(first.range),
            "reverse": [item for scale in scales for item in scale.reverse],
        }
        if any(scale.order_in_doubt for scale in scales):
            settings["range"] = Noted(settings["range"], _CODES_OUT_OF_ORDER)
        if len(items) >= _FEWEST_TO_COMBINE:
            # The time is that of the whole form, so it counts against a respondent once.
            settings["duration"] = roles.duration_column if scales is instruments[0] else None
            settings["scores"] = ["combined", "speed"] if settings["duration"] else ["combined"]
        several = "answers" if len(instruments) == 1 else f"{first.stem} and other scales"
        yield Suggestion(f"{first.stem} scale" if len(scales) == 1 else several, settings)


def _instruments(table: ExportTable, scales: list[Scale]) -> list[list[Scale]]:
    """Scales with the same answers that are filled in on the same rows. The longest come first."""
    instruments: list[list[Scale]] = []
    for scale in scales:
        if fitting := [own for own in instruments if _belong_together(table, own, scale)]:
            fitting[0].append(scale)
        else:
            instruments.append([scale])
    return sorted(instruments, key=lambda scales: -sum(len(scale.items) for scale in scales))


def _belong_together(table: ExportTable, instrument: list[Scale], scale: Scale) -> bool:
    first, labels = instrument[0], {label for one in (*instrument, scale) for label in one.labels}
    alike = first.labels and scale.labels and in_order(labels)
    ours, theirs = _answered(table, first.items), _answered(table, scale.items)
    together = (ours & theirs).sum() > 0.9 * (ours | theirs).sum()
    return bool(together and (alike if labels else first.range == scale.range))


def _answered(table: ExportTable, items: list[str]) -> Flags:
    return table.frame[items].notna().any(axis=1).to_numpy()


def _who(roles: Roles, items: list[str]) -> dict[str, list[str]]:
    answered, people = roles.table.frame[_answered(roles.table, items)], roles.participant
    waves = [name for name in roles.key if name in (*roles.occasions, *roles.elapsed)]
    waves = [name for name in waves if name not in people and answered[name].notna().all()]
    if not people or answered.duplicated(people + waves).mean() > MOST_DOUBLE_ENTRIES:
        return {}
    return {"respondent": people, "wave": waves}
