"""A source, as the study file describes it."""

import codecs
from collections import Counter
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from ...checks.logic.syntax import Arithmetic, columns_read, formula
from ...checks.roles import ColumnUse, Role
from ...checks.row_filter import Where, where_uses
from ...checks.settings import Identifier, Names, Settings, refuse
from ..duration import Duration
from .column import Codes, Column, DateOrder, Mark
from .servers.settings import Odk, Redcap, Sql

_Text = Annotated[str, Field(min_length=1)]
_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class Join(Settings):
    """Adds another source's columns to each row, such as a participant's to each visit."""

    source: str
    """The source whose columns are added. It must have one row for each value of the key."""
    key: Identifier
    """The column or columns that the two sources share."""
    source_key: Identifier | None = None
    """The key's names in the other source, where they differ."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.source_key and len(self.source_key) != len(self.key):
            raise ValueError("source_key must name as many columns as key, in the same order")
        return self


class Source(Settings):
    """One table of the study, in one export or many."""

    path: str = ""
    """A file or a pattern such as exports/*.csv, relative to the study file."""
    redcap: Redcap | None = None
    """A REDCap project to pull, in place of `path`."""
    odk: Odk | None = None
    """A form on ODK Central to pull, in place of `path`."""
    sql: Sql | None = None
    """A table or query in a SQL database to pull, in place of `path`."""
    key: Names = ()
    """The column or columns that tell one row from every other."""
    missing: Codes = ()
    """Codes that stand for a missing value in any column."""
    columns: dict[str, Column] = Field(default_factory=dict)
    """Rules by column name. Columns that are not listed are inferred."""
    max_invalid_share: float = Field(default=0.1, ge=0, le=1)
    """The export is refused when more than this share of a column, or of the rows, is invalid."""
    max_shrinkage: float = Field(default=0.05, ge=0, le=1)
    """The export is refused when it has lost more than this share of its rows. 1 turns that off."""
    latest_wins: bool = False
    """Where files differ under one key, keep the latest file's row and set none aside."""
    snapshots: bool = False
    """Each file of the pattern is a full export, so only the newest is read."""
    where: Where | None = None
    """Keep only the rows that hold these values, such as {consent: 1}."""
    derive: dict[_Text, Arithmetic] = Field(default_factory=dict)
    """New columns that are computed from others, such as {minutes: end - start}."""
    dictionary: _Text | None = None
    """A REDCap data dictionary, which supplies types, ranges, choices and identifiers."""
    join: Join | None = None
    """Another source whose columns are added to each row."""
    fresh_within: Duration | None = None
    """How old the newest export may be, such as '36 hours'."""
    deps: Names = ()
    """Keys of your own Dagster assets that must run first, such as warehouse/load."""
    encoding: str | None = None
    """The text encoding, such as cp1251. Default: UTF-8, or as the file marks itself."""
    separator: str | None = None
    """The character between cells, or 'tab'. Default: detected."""
    decimal: Mark | None = None
    """The decimal mark. Needed only where the numbers leave it open, as 1,234 does."""
    date_order: DateOrder | None = None
    """The order of day, month and year. Needed only where it is open, as in 03/04/2024."""
    header_row: int | None = Field(default=None, ge=1, le=1000)
    """The row that holds the column names, counted from 1. Default: detected."""
    sheet: _Text | None = None
    """The sheet of a workbook. Needed only when several could be meant."""
    table: _Text | None = None
    """The table of a DuckDB or SQLite file. Needed only when several could be meant."""

    # Beside a pull from ODK Central, the file that says which columns hold places or numbers.
    _odk_fields: str | None = PrivateAttr(None)

    @property
    def odk_fields(self) -> str | None:
        return self._odk_fields

    def with_odk_fields(self, file: str) -> Self:
        described = self.model_copy()
        described._odk_fields = file
        return described

    @property
    def server(self) -> Redcap | Odk | Sql | None:
        return self.redcap or self.odk or self.sql

    @property
    def origin(self) -> str:
        """Where the data come from, without any secret."""
        return self.server.label if self.server else self.path

    @property
    def withholds(self) -> bool:
        """Whether it may have private columns, as far as is known without reading it."""
        marked = any(column.withhold for column in self.columns.values())
        return marked or bool(self.dictionary or self.redcap or self.odk or self.odk_fields)

    @property
    def new_names(self) -> dict[str, str]:
        """Today's name for each one under `formerly`."""
        return {old: name for name, column in self.columns.items() for old in column.formerly}

    def column_uses(self) -> list[ColumnUse]:
        """The columns that `where` and `derive` read."""
        return where_uses(self.where) + [
            ColumnUse(f"derive.{name}", column, Role.INPUT, "any")
            for name, expression in self.derive.items()
            for column in columns_read(formula(expression))
        ]

    @field_validator("path", "dictionary")
    @classmethod
    def _local(cls, path: str | None) -> str | None:
        if path and ("://" in path or "\0" in path):
            raise ValueError("download the export first, or pull it with `redcap`, `odk` or `sql`")
        return path

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError("name a text encoding, such as utf-8, cp1252 or cp1251") from None
        return codecs.lookup(encoding).name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = _SEPARATORS.get(separator.lower(), separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ValueError("write one character in quotes, such as ';', or the word tab")
        return separator

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for setting, names in (
            ("key", self.key),
            ("columns", self.columns),
            ("derive", self.derive),
        ):
            spellings = Counter(name.strip().casefold() for name in names)
            if twice := [name for name in names if spellings[name.strip().casefold()] > 1]:
                raise ValueError(f"{setting} names '{twice[-1]}' twice; remove one")
        if self.latest_wins and not (self.key or self.dictionary or self.server):
            raise ValueError("latest_wins needs a key, to tell which rows are the same; add one")
        if self.sheet and self.table:
            raise ValueError("sheet is for a workbook and table for a database; remove one")
        return self

    @model_validator(mode="after")
    def _old_names_are_free(self) -> Self:
        listed = (*self.columns, *self.key, *self.derive, *(self.join.key if self.join else ()))
        taken = {name.strip().casefold() for name in (*listed, "_file", "_row")}
        for name, column in self.columns.items():
            for old in column.formerly:
                if old.strip().casefold() in taken:
                    cause = f"this source names '{old}' elsewhere too. Keep an old name only here"
                    refuse([(("columns", name, "formerly"), cause)])
                taken.add(old.strip().casefold())
        return self

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        given = [name for name in ("path", "redcap", "odk", "sql") if getattr(self, name)]
        if not given:
            refuse([(("path",), "this setting is missing. Add it, or `redcap`, `odk` or `sql`")])
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} both say where the data are; remove one")
        of_files = ["snapshots", "encoding", "separator", "header_row", "sheet", "table"]
        refuse(
            [
                ((name,), f"this is a setting for files, and does not go with `{given[0]}`")
                for name in of_files + ["dictionary"] * bool(self.redcap)
                if self.server and getattr(self, name)
            ]
        )
        return self

    @model_validator(mode="after")
    def _derives_in_order(self) -> Self:
        names = list(self.derive)
        for position, (name, expression) in enumerate(self.derive.items()):
            place = ("derive", name)
            if name in (*self.key, *(self.join.key if self.join else ()), "_file", "_row"):
                refuse([(place, "a derived column cannot identify rows. Give it another name")])
            for column in set(columns_read(formula(expression))) & set(names[position:]):
                cause = f"'{column}' is not derived yet. Derive it first, or use a new name"
                refuse([(place, cause)])
        return self
