"""The rules check that every draft gets."""

from datetime import date

import pandas as pd

from ...checks.logic.syntax import as_name
from .roles import Roles
from .suggestion import Suggestion
from .yaml_text import Block, Noted

# A rule that more rows than this break is more likely a wrong guess than that many errors.
_MOST_BROKEN = 0.05


def rules_check(roles: Roles) -> Suggestion:
    table, rules = roles.table, {}
    dates = [name for name in (roles.time, *roles.dates) if name and table[name].type == "date"]
    for name in dates[:1]:
        if (table[name].values.dt.normalize() > pd.Timestamp(date.today())).mean() <= _MOST_BROKEN:
            rules["not_in_the_future"] = {"must": f"{as_name(name)} <= today"}
    if len(roles.duration) == 2 and all(table[name].type == "date" for name in roles.duration):
        start, end = roles.duration
        if (table[end].values < table[start].values).mean() <= _MOST_BROKEN:
            rules["ends_after_it_starts"] = {"must": f"{as_name(end)} >= {as_name(start)}"}
    what = "the dictionary's logic, invalid values" if table.raw.record_id else "invalid values"
    return Suggestion(
        "logic", {"kind": Noted("rules", f"{what} and your own rules"), "rules": Block(rules)}
    )
