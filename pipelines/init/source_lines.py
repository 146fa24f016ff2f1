"""Writes the source of a drafted study file: its key, missing codes and columns."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...assets.sources.cleaning.redcap import find_layout
from ...checks.columns.names import unit
from ...checks.columns.vocabulary import UNITS
from .codes import Codes, shared_codes
from .columns import Columns
from .models import term
from .roles import Roles
from .survey import Survey
from .yaml_text import comment, line

_MOST_LISTED = 30
_OPEN_QUESTIONS = {"date_order": "dmy", "decimal": '","'}
_NOTES = {
    "path": "for daily files, a pattern such as exports/*.csv",
    "snapshots": "each download is a full export, so only the newest is read",
    "sheet": "the widest of several",
    "table": "the widest of several",
}


def floors(columns: Columns, roles: Roles) -> dict[str, float]:
    """A minimum for each measurement in which a rare 0 lies far below all other values."""
    found = {}
    for name in [] if roles.tests else roles.measures:
        values = columns[name].numbers
        others = values[values != 0]
        spread = np.subtract(*np.percentile(others, [75, 25]))
        if 0 < len(values) - len(others) < 0.05 * len(values) and others.min() > 3 * spread > 0:
            found[name] = _plain_number(f"{others.min() / 2:.1g}")
    return found


def source_lines(
    found: Survey, roles: Roles, used: set[str], codes: Codes, lowest: dict[str, float]
) -> Iterator[str]:
    """`used` names the columns that the checks read, and `lowest` gives some a minimum."""
    for setting, value in found.settings.items():
        if isinstance(value, dict):
            yield line(2, setting)
            yield from (line(3, *entry) for entry in value.items())
        else:
            is_pattern = setting == "path" and "snapshots" in found.settings
            yield line(2, setting, value, None if is_pattern else _NOTES.get(setting))
    if shared := shared_codes(codes, found):
        yield line(2, "missing", _codes(shared), "these look like codes for a missing value")
    if roles.key:
        yield line(2, "key", roles.key, "what tells one row from another")
    else:
        yield comment(2, "key: [id]  # if some columns tell one row from another")
    for setting, example in _OPEN_QUESTIONS.items():
        unread = [name for name, asked in found.clean.open_questions.items() if asked == setting]
        if unread:
            yield comment(2, f"{setting}: {example}  # decide this to read {', '.join(unread[:5])}")
    if roles.duration and roles.duration.between and roles.duration.column in used:
        start, end = map(term, roles.duration.between)
        yield line(2, "derive")
        yield line(3, roles.duration.column, f"{end} - {start}", "how long the form took")
    for name in sorted(used & {*found.raw.withheld, *roles.identifying}):
        yield comment(2, f"{name} is marked as an identifier. As checks use it, it is published.")
    own = {name: [code for code in listed if code not in shared] for name, listed in codes.items()}
    if lines := list(_column_lines(found, roles, used, own, lowest)):
        yield line(2, "columns", note="add min, max, values or required")
        yield from lines


def _column_lines(
    found: Survey, roles: Roles, used: set[str], codes: Codes, lowest: dict[str, float]
) -> Iterator[str]:
    columns, types = found.columns, dict(found.clean.types)
    layout = find_layout(found.raw, ())
    types |= dict.fromkeys(roles.measures, "number")  # Whole so far, perhaps not tomorrow.
    types |= dict.fromkeys([*roles.groups, *roles.places], "category")
    types |= dict.fromkeys([*roles.participant, *(e.column for e in roles.evaluators)], "id")
    if roles.tests:
        types[roles.tests.column] = "category"
    settled = {item for scale in roles.scales for item in scale.items}
    settled.update(layout.key if layout else ())
    if roles.duration and types.get(roles.duration.column) in ("text", "category"):
        settled.add(roles.duration.column)  # Such as 12:05, which the check reads as seconds.
    if found.raw.record_id:
        settled.update(name for name, stated in found.raw.metadata.items() if stated.type)
    faulty = set(found.clean.violations["column"])
    for name, column in columns.items():
        # Declaring a column makes its faults block a run.
        sound = name not in found.raw.withheld and name not in faulty
        plain = types[name] == "text" or column.levels < 2 or name in roles.bookkeeping
        worth_listing = len(columns) <= _MOST_LISTED and sound and not plain
        rules: dict[str, Any] = {}
        note = None
        if name not in settled and (name in used or name in roles.key or worth_listing):
            rules["type"] = types[name]
        noted = UNITS.get(column.stated.note.strip("()[] ").lower())
        measured_in = noted or unit(name) or unit(column.stated.description)
        if name in used and name in roles.measures and measured_in:
            rules["unit"] = measured_in
        if name in lowest:
            rules["min"], note = lowest[name], "it holds a 0, which cannot be a measurement"
        if codes.get(name):
            rules["missing"] = _codes(codes[name])
        if name in roles.identifying and name not in used:
            rules, note = {"withhold": True}, "looks like an identifier, so it is not published"
        if rules:
            yield line(3, name, rules, note)


def _codes(codes: list[str]) -> list[object]:
    return [_plain_number(c) if re.fullmatch(r"-?[1-9]\d*(\.\d+)?", c) else c for c in codes]


def _plain_number(text: str) -> float:
    return int(float(text)) if float(text).is_integer() else float(text)
