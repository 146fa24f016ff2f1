"""Decides which columns stay private. Where an export leaves that in doubt, they are withheld."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from ...checks.columns.names import is_form_field
from ...checks.roles import ColumnUse, Role
from ...checks.wording import named
from ..sources.errors import DataError
from ..sources.reading.headers import Wanted, columns_of, folded, locate, ungrouped, unique_names
from ..sources.settings import Source
from ..sources.tables import RawTable

# What pandas, R, Excel and SQL clients add to the second column of one name.
_COPY_MARK = re.compile(r"(?:[._ :]+\d+|\s*\(\d+\)|[._][xy])$")
_REDCAP_OWN = re.compile(r"redcap_(event_name|repeat_instrument|repeat_instance|data_access_group)")
_REDCAP_NAME = re.compile(r"[a-z][a-z0-9_]*")
_RELEASE = "To publish such a column, give it `withhold: false`."


def shown_columns(uses: Iterable[ColumnUse]) -> set[str]:
    """Those that a check names for their values. Choosing or grouping rows publishes nothing."""
    return {
        use.name
        for use in uses
        if not (use.pattern or use.role in (Role.FILTER, Role.GROUP, Role.INPUT, Role.RULE))
    }


def mark_withheld(
    raw: RawTable, source: Source, unknown: set[str], uses: Sequence[ColumnUse]
) -> RawTable:
    """The table with its withheld columns marked, by the study file, the dictionary and headers.

    `unknown` are the columns that the dictionary does not describe.
    """
    found = locate(source.columns, raw.columns)
    stated = {found.get(name, name): c.withhold for name, c in source.columns.items()}
    stated = {name: w for name, w in stated.items() if w is not None and name not in source.derive}
    marked = {name for name, m in raw.metadata.items() if m.identifying and stated.get(name, True)}
    declared = {name for name, withhold in stated.items() if withhold}
    if not (marked or declared or unknown):
        return raw
    spelled = {*Wanted.of(source, uses).names, *found.values()}
    read = {
        column for use in (*uses, *source.column_uses()) for column in columns_of(use, raw.columns)
    }
    shown = shown_columns(uses) | {name for name, withhold in stated.items() if not withhold}
    known = spelled | read | (set(raw.columns) - unknown if source.dictionary else set())
    _require_headers(raw, known)

    private = (marked | declared) & set(raw.columns)
    twins = _twins(raw, private, Wanted.of(source, uses).new_names) - shown
    undescribed = {name for name in unknown - shown - private if not _is_redcaps_own(name)}
    suspects, warnings = _stand_ins(raw, declared, known)
    expected = (read | set(source.key) | shown_columns(uses)) - declared - marked
    for file in raw.files if expected else ():
        # It may have been turned on its side, so that a withheld column is its header.
        if file.columns.isdisjoint(expected) and (others := file.columns - known - private):
            suspects |= others
            warnings.append(
                f"{file.name} has no column of the key or the checks, so its other columns are "
                "withheld. Check that its first row holds the column names."
            )
    # A header in such a place may be a participant's value.
    nameless = suspects | {n for n in undescribed - known if not _REDCAP_NAME.fullmatch(n)}
    names = _by_position(raw, nameless - read)
    if twins:
        warnings.append(
            f"These columns are withheld too, as they have the name of one that is: "
            f"{named(sorted(names.get(name, name) for name in twins))}. {_RELEASE}"
        )
    if undescribed:
        warnings.append(
            "These columns are withheld, as the data dictionary does not list them and they might "
            f"identify someone: {named(sorted(names.get(name, name) for name in undescribed))}. "
            f"Download the dictionary again. {_RELEASE}"
        )
    withheld = (private - shown) | twins | undescribed | suspects
    raw = _renamed(replace(raw, withheld=frozenset(withheld)), names)
    return replace(raw, warnings=(*raw.warnings, *warnings), private=frozenset(private - shown))


def _is_redcaps_own(name: str) -> bool:
    return bool(_REDCAP_OWN.fullmatch(name)) or (name.isidentifier() and is_form_field(name))


def _require_headers(raw: RawTable, known: Collection[str]) -> None:
    """A file that has lost its header has a participant's values for column names."""
    if len(raw.files) == 1:
        return
    for file in raw.files:
        others = (other.columns for other in raw.files if other is not file)
        if file.columns.isdisjoint(known) and all(map(file.columns.isdisjoint, others)):
            raise DataError(
                f"{file.name}: none of its columns is in the study file or in another export. It "
                "may have lost its header row. Export it again, or move it out of the folder."
            )


def _twins(raw: RawTable, private: Collection[str], new_names: Mapping[str, str]) -> set[str]:
    """Other columns under the header of a private one, such as a second `name` or `name.1`."""
    twins = set()
    former = {folded(n) for old, new in new_names.items() if new in private for n in (old, new)}
    for file in raw.files:
        own = former | {folded(file.headers.get(name) or name) for name in private}
        for name, header in file.headers.items():
            spellings = {folded(header), folded(_COPY_MARK.sub("", header)), ungrouped(header)}
            if name not in private and spellings & own:
                twins.add(name)
    return twins


def _stand_ins(raw: RawTable, declared: set[str], known: set[str]) -> tuple[set[str], list[str]]:
    """Where a file lacks a withheld column, any column that is new in it might be that one."""
    suspects: set[str] = set()
    warnings = []
    for name in sorted(declared):
        beside = {column for file in raw.files if name in file.columns for column in file.columns}
        lacking = [
            file for file in raw.files if file.columns - beside - known and name not in file.columns
        ]
        new = {column for file in lacking for column in file.columns} - beside - known
        suspects |= new
        if beside and new:
            places = [n for n, column in enumerate(lacking[-1].headers, 1) if column in new]
            warnings.append(
                f"{lacking[-1].name} lacks the withheld column '{name}', but has new columns, at "
                f"position {named(places)}. They are withheld in case '{name}' was renamed. List "
                "each under `columns`, with `withhold: true` or `withhold: false`."
            )
    return suspects, warnings


def _by_position(raw: RawTable, columns: set[str]) -> dict[str, str]:
    places = {
        name: f"column_{position}"
        for file in raw.files
        for position, name in enumerate(file.headers, 1)
        if name in columns
    }
    others = [name for name in raw.columns if name not in places]
    return dict(zip(places, unique_names(places.values(), others), strict=True))


def _renamed(raw: RawTable, names: Mapping[str, str]) -> RawTable:
    if not names:
        return raw
    files = [
        replace(
            file, headers={names.get(name, name): header for name, header in file.headers.items()}
        )
        for file in raw.files
    ]
    return replace(
        raw,
        frame=raw.frame.rename(columns=names),
        withheld=frozenset(names.get(name, name) for name in raw.withheld),
        files=tuple(files),
        metadata={name: stated for name, stated in raw.metadata.items() if name not in names},
    )
