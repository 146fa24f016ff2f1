"""The settings of a drafted source: its key, missing codes and columns."""

import re
from collections.abc import Collection
from typing import Any

from ...checks.columns.names import unit
from ...checks.columns.vocabulary import UNITS
from .codes import Codes, shared_codes
from .models import term
from .roles import Roles
from .yaml_text import Block, Noted

_MOST_LISTED = 30  # A wider table lists only the columns that need a setting.
_EXAMPLES = {"date_order": "dmy", "decimal": '","'}


def source_settings(roles: Roles, codes: Codes, used: Collection[str]) -> Block:
    """`used` names the columns that the checks read."""
    table = roles.table
    block = Block({k: Block(v) if type(v) is dict else v for k, v in table.sheet.settings.items()})
    shared = shared_codes(codes, table)
    block["missing"] = Noted([*map(_number, shared)], "these look like codes for a missing value")
    block["key"] = Noted(roles.key, "what tells one row from another")
    if not roles.key:
        block["key"] = Noted(None, "key: [id]  # if some columns tell one row from another")
    for setting, example in _EXAMPLES.items():
        if unread := [n for n, asked in table.clean.open_questions.items() if asked == setting]:
            note = f"{setting}: {example}  # decide this to read {', '.join(unread[:5])}"
            block[setting] = Noted(None, note)
    if len(roles.duration) == 2 and (derived := roles.duration_column) and derived in used:
        start, end = map(term, roles.duration)
        block["derive"] = Block({derived: Noted(f"{end} - {start}", "how long the form took")})
    own = {name: [code for code in listed if code not in shared] for name, listed in codes.items()}
    types = _types(roles)
    unread = table.clean.violations.query("rule == 'type'")["column"]
    columns, mixed = Block(), {name for name in unread if name in types and table[name].is_number}
    for name in table.own:
        rules, note = _rules(roles, name, used, types.get(name), own.get(name, [])), ""
        if name in mixed and name not in used and name not in roles.measures:
            rules["type"], note = "category", "some of its cells are no numbers"
        if name in roles.floors:
            rules["min"] = _number(f"{roles.floors[name]:g}")
            note = "it holds a 0, which cannot be a measurement"
        if name in (*roles.personal, *table.raw.withheld) and name in used:
            note = "it identifies people, but is published as the checks use it"
        elif name in roles.personal:
            rules, note = {"withhold": True}, "looks like an identifier, so it is not published"
        elif name in roles.may_be_names:
            rules, note = {"withhold": True}, "may hold names; remove this line if it does not"
        columns[name] = Noted(rules, note)
    if any(entry.value for entry in columns.values()):
        block["columns"] = Noted(columns, "add min, max, values or required")
    return block


def _types(roles: Roles) -> dict[str, str]:
    """Of the columns whose type is not better left to the dictionary or to a check."""
    table = roles.table
    types: dict[str, str] = {name: table[name].type for name in table.own}
    types |= dict.fromkeys(roles.measures, "number")  # Whole so far, perhaps not tomorrow.
    types |= dict.fromkeys([*roles.groups, *roles.places, *roles.test], "category")
    types |= dict.fromkeys([*roles.participant, *roles.evaluator], "id")
    left = {item for scale in roles.scales for item in scale.items}
    left |= {name for name in roles.duration[:1] if types.get(name) in ("text", "category")}
    left |= {name for name in roles.key if name.startswith("redcap_")}
    if table.raw.record_id:
        left |= {table.raw.record_id, *(n for n, said in table.raw.metadata.items() if said.type)}
    return {name: kind for name, kind in types.items() if name not in left}


def _rules(
    roles: Roles, name: str, used: Collection[str], kind: str | None, codes: list[str]
) -> dict[str, Any]:
    table, column = roles.table, roles.table[name]
    # A column that is listed can refuse the export, so one that has faults is left alone.
    sound = name not in table.raw.withheld and name not in table.faulty
    plain = kind == "text" or column.levels < 2 or name in roles.assigned
    worth_listing = len(table.own) <= _MOST_LISTED and sound and not plain
    rules: dict[str, Any] = {}
    # With any setting but no type, a column of 12 and 35B would be read as numbers.
    if kind and (name in used or name in roles.key or codes or worth_listing):
        rules["type"] = kind
    noted = (
        UNITS.get(table.raw.metadata[name].note.strip("()[] ").lower()) if column.label else None
    )
    if (
        name in used
        and name in roles.measures
        and (said := noted or unit(name) or unit(column.label))
    ):
        rules["unit"] = said
    return rules | ({"missing": [*map(_number, codes)]} if codes else {})


def _number(text: str) -> object:
    """So that a code such as -99 is written without quotes."""
    if not re.fullmatch(r"-?([1-9]\d*(\.\d+)?|0\.\d+)", text):
        return text
    return int(float(text)) if float(text).is_integer() else float(text)
