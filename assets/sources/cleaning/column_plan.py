"""Works out, before any cell is read, what the study file asks of each column."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from ....checks.errors import suggestion
from ....checks.roles import ColumnUse, Content, Role, columns_in
from ..column import Mark, Metadata
from ..errors import DataError
from ..parsing.numbers import marks_in
from ..parsing.reading import Notation, Purpose
from ..reading.headers import columns_of, folded, locate, odata_column, ungrouped
from ..settings import Source
from ..tables import RawTable
from .redcap import Layout, find_layout


@dataclass(frozen=True)
class ColumnPlan:
    """Every name here is one of the raw table's."""

    purposes: Mapping[str, Purpose]
    notation: Notation
    key: tuple[str, ...]
    join_key: tuple[str, ...]
    redcap: Layout | None


def make_plan(raw: RawTable, source: Source, uses: Sequence[ColumnUse]) -> ColumnPlan:
    columns, joined_on = raw.columns, source.join.key if source.join else ()
    found = locate([*source.key, *joined_on, *source.columns], columns)
    key = tuple(found[name] for name in source.key if name in found)
    join_key = tuple(found[name] for name in joined_on if name in found)
    redcap = find_layout(raw, key)
    if redcap and not key:
        key = redcap.key
    needs: dict[str, set[Content]] = defaultdict(set)
    in_rules = set(columns_in(uses, Role.RULE))
    uses = [use for use in uses if use.role is not Role.RULE]
    named = {use.name for use in uses}
    for use in uses:
        for column in columns_of(use, columns):
            # A pattern for the items may also match the respondent's column.
            if column == use.name or column not in named:
                needs[column].add(use.holds)
    declared = {found[name]: rules for name, rules in source.columns.items() if name in found}
    metadata = dict(raw.metadata)
    if redcap:
        metadata[redcap.record] = replace(metadata.get(redcap.record, Metadata()), type="id")
    purposes = {
        name: Purpose(
            name,
            declared.get(name),
            metadata.get(name, Metadata()),
            needs[name],
            name in key + join_key,
        )
        for name in columns
    }
    purposes |= {name: _unread(purposes[name]) for name in raw.withheld - in_rules}
    return ColumnPlan(purposes, _notation(raw, source), key, join_key, redcap)


def _unread(purpose: Purpose) -> Purpose:
    """A withheld column that nothing reads is not given a type by guess, and cannot stop a run."""
    has_rules = purpose.settings.model_dump(exclude={"withhold", "formerly"}, exclude_defaults=True)
    if purpose.needs or purpose.in_key or has_rules:
        return purpose
    stated = replace(purpose.metadata, type=purpose.metadata.type or "text")
    return Purpose(purpose.name, metadata=stated)


def missing_columns(
    raw: RawTable, source: Source, uses: Sequence[ColumnUse], added: Sequence[str]
) -> list[DataError]:
    """One refusal for each name that the study file expects in vain."""
    own = {
        **{name: "columns" for name in source.columns if name not in source.derive},
        **dict.fromkeys(source.join.key if source.join else (), "join.key"),
        **dict.fromkeys(source.key, "key"),
    }
    found, available = locate(own, raw.columns), [*raw.columns, *added, *source.derive]
    absent = {name: setting for name, setting in own.items() if name not in found}
    absent |= {use.name: use.setting for use in uses if not columns_of(use, available)}
    refusals = []
    for name, setting in absent.items():
        alike = [
            column for column in available if folded(name) in (folded(column), ungrouped(column))
        ]
        if source.odk_fields:  # OData gave one name to several fields.
            alike = alike or [h for h in raw.files[0].headers.values() if odata_column(h) == name]
        brief = f"{raw.name}: there is no column '{name}', which {setting} names."
        detail = ""
        if renamed := locate([name], source.new_names):
            brief += f" It is merged into '{source.new_names[renamed[name]]}': use that name."
        elif len(alike) > 1:
            brief += f" It could be any of {', '.join(alike)}: write one in full."
        elif alike and alike[0] in added:
            brief += " It comes by the join, so its rules belong to the other source."
        elif alike:
            brief += f" The study file also spells it '{alike[0]}': use one spelling."
        else:
            brief += " Export it, or correct the name."
            # In a file without a header, the names on offer are a participant's values.
            detail = suggestion(name, [other for other in available if other not in raw.withheld])
            is_private = raw.withheld or source.withholds or raw.may_hold_erased
            if is_private and not detail.startswith("Did"):
                detail = ""
        refusals.append(DataError(brief, detail))
    return refusals


def _notation(raw: RawTable, source: Source) -> Notation:
    separators = {file.separator for file in raw.files}

    def written(name: str) -> pd.Series:
        """A column's texts. Stored numbers do not show how anyone writes a number."""
        stated, cells = raw.metadata.get(name, Metadata()), raw.frame[name]
        if None in separators and stated.decimal == ".":
            return cells[:0]
        return cells[~cells.isin(stated.stored_numbers)] if stated.stored_numbers else cells

    @cache
    def table_mark(seen: Mark) -> Mark | None:
        if seen == "." and separators == {","}:
            return "."
        marks = marks_in(filter(len, map(written, raw.columns)))
        if seen == ",":
            return marks.pop() if len(marks) == 1 else None
        # Semicolons are the mark of a country that writes a thousand as 1.000.
        return "." if marks == {"."} or not (marks or ";" in separators) else None

    return Notation(
        source.missing, source.decimal, source.date_order, table_mark, ";" in separators
    )
