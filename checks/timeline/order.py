"""The order in which a table's rows were made, and what else changes along it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..column_rules import Type
from ..columns.description import DescribedColumn, Likely, is_place
from ..columns.personal import find_personal, may_hold_names
from ..context import FILE, ROW, Context
from ..frames import days, identify, is_date, times
from ..roles import ColumnUse, Role, columns_in
from ..wording import calendar_day

REDCAP_FORMS = ("redcap_event_name", "redcap_repeat_instrument")
_FEWEST_OF_A_FILE, _LATEST_ROWS = 5, 30
# Rows are of a new sort when this share of them has a label that the earlier rows lack.
_NEW_SORT = 0.8
_ROWS_FOR_EACH_LABEL, _FEW_LABELS = 5, 8


@dataclass(frozen=True)
class TableTimeline:
    """By the check's time column if it holds dates, and otherwise by file and row."""

    frame: pd.DataFrame
    reads: Sequence[ColumnUse]
    context: Context
    _described: dict[str, DescribedColumn] = field(default_factory=dict)

    def columns_in(self, *roles: Role) -> tuple[str, ...]:
        return columns_in(self.reads, *roles)

    @cached_property
    def names(self) -> list[str]:
        """The table's own columns."""
        once = self.frame.columns.drop_duplicates(keep=False)
        return sorted(name for name in once if isinstance(name, str) and name not in (FILE, ROW))

    @cached_property
    def present(self) -> Flags:
        """(rows, names) the cell is filled."""
        return self.frame[self.names].notna().to_numpy()

    @cached_property
    def date_column(self) -> str | None:
        return next((n for n in self.columns_in(Role.TIME)[:1] if is_date(self.frame[n])), None)

    @cached_property
    def day(self) -> Floats | None:
        return days(self.frame[self.date_column]) if self.date_column else None

    @cached_property
    def file_order(self) -> Ints:
        """Empty for a bare DataFrame, whose order means nothing."""
        if FILE not in self.frame or ROW not in self.frame:
            return np.arange(0)
        return np.lexsort([self.frame[ROW].to_numpy(), pd.factorize(self.frame[FILE])[0]])

    @cached_property
    def order(self) -> Ints:
        """Rows without a date have no place among dated ones."""
        if self.day is None:
            return self.file_order
        rows = self.file_order
        if not len(rows):
            rows = np.argsort(pd.util.hash_pandas_object(self.frame.index).to_numpy())
        rows = rows[np.isfinite(self.day[rows])]
        return rows[np.argsort(self.day[rows], kind="stable")]

    def groups(self, chosen: Flags) -> Iterator[tuple[str | None, Ints]]:
        """The chosen rows in order, for each group of `by`. One person's rows are no group."""
        rows, by = self.order[chosen[self.order]], self.columns_in(Role.GROUP)
        if not by:
            yield None, rows
        elif not any(map(self.names_people, by)):
            yield from self.split(rows, by)

    def split(self, rows: Ints, columns: tuple[str, ...]) -> Iterator[tuple[str, Ints]]:
        groups = identify(self.frame, columns)
        for code, own in sorted(pd.Series(rows).groupby(groups.codes[rows]).indices.items()):
            if code >= 0:
                yield groups.labels[code], rows[own]

    def in_group(self, label: str | None, sentence: str) -> str:
        by = "/".join(self.columns_in(Role.GROUP))
        return sentence if label is None else f"{by} {label}: {sentence}"

    def latest(self, due: Flags) -> Iterator[tuple[str, Ints]]:
        """The newest file's rows and the latest by time, each with words for them."""
        frame = self.frame
        if FILE in frame and frame[FILE].iat[0] != frame[FILE].iat[-1]:
            rows = np.flatnonzero(due & (frame[FILE] == frame[FILE].iat[-1]).to_numpy())
            if len(rows) >= _FEWEST_OF_A_FILE:
                yield f"rows of {frame[FILE].iat[-1]}", rows
        for name in self.columns_in(Role.TIME)[:1]:
            time = times(frame, name)
            dated = due & np.isfinite(time)
            if dated.sum() > 2 * _LATEST_ROWS:
                since = np.partition(time[dated], -_LATEST_ROWS)[-_LATEST_ROWS]
                yield f"latest rows by {name}", np.flatnonzero(dated & (time >= since))

    def when(self, row: int) -> str:
        """The row's date, or else its file and number."""
        if self.day is None or np.isnan(self.day[row]) or self.date_column in self.context.withheld:
            return self.place(row)
        return calendar_day(self.day[row])

    def place(self, row: int) -> str:
        if not len(self.file_order):
            return f"position {row}"
        return f"row {self.frame[ROW].iat[row]} of {self.frame[FILE].iat[row]}"

    def column(self, name: str) -> DescribedColumn:
        if name not in self._described:
            cells = self.frame[name]
            guess: Type = "number" if cells.dtype.kind in "iuf" else "category"
            kind = "date" if cells.dtype.kind == "M" else self.context.types.get(name, guess)
            if kind == "date" and cells.dtype.kind != "M":
                kind = guess
            labels = self.context.labels.get(name, {})
            self._described[name] = DescribedColumn(name, cells, kind, labels)
        return self._described[name]

    @cached_property
    def label_columns(self) -> list[str]:
        """Those whose values recur. A new unit, device or version of the form excuses nothing."""
        return [
            column.name
            for column in map(self.column, self.names)
            if column.type != "date" and column.levels * _ROWS_FOR_EACH_LABEL <= column.count
            if not column.title.has("unit", "device", "manner")
        ]

    def names_people(self, name: str) -> bool:
        column = self.column(name)
        is_id = any(column.title.says(word, "id", "row") for word in ("id", "person", "household"))
        is_subject = name in self.columns_in(Role.PARTICIPANT, Role.RECORD)
        return is_subject or is_id or bool(find_personal([column]))

    def may_quote(self, name: str) -> bool:
        """Whether a message that is mailed may list the column's values."""
        if name in self.context.withheld or self.names_people(name):
            return False
        column = self.column(name)
        is_own = column.levels > max(_ROWS_FOR_EACH_LABEL, column.count / _ROWS_FOR_EACH_LABEL)
        return not (is_own or may_hold_names(column) or self._may_hold_ids(name))

    def _may_hold_ids(self, name: str) -> bool:
        """Long numbers, or many labels with a number, whatever the column is called."""
        labels = pd.Series(self.frame[name].dropna().unique()).astype("str")
        is_many = len(labels) > _FEW_LABELS and not self.is_visit(name)
        return bool(labels.str.contains(r"\d" if is_many else r"\d{4}").mean() > 0.5)

    def is_visit(self, name: str) -> bool:
        column = self.column(name)
        named = column.title.says("occasion", "id", "name", "since", others=1)
        return name in REDCAP_FORMS or named or column.could_be(Likely.FORM)

    def is_site(self, name: str) -> bool:
        return name in self.columns_in(Role.SITE) or is_place(self.column(name), ("site", "region"))

    def has_new_labels(self, name: str, earlier: Ints, later: Ints) -> bool:
        codes = self.column(name).codes
        is_new = (codes[later] >= 0) & ~np.isin(codes[later], codes[earlier])
        return bool(is_new.mean() >= _NEW_SORT and (codes[earlier] >= 0).mean() >= _NEW_SORT)

    def are_another_sort(self, name: str, earlier: Ints, later: Ints) -> bool:
        """Whether the `later` rows are of another site or arm, which explains a change in `name`.

        A file may be sorted by any label. In time, only a site, arm or second visit takes over.
        """
        for other in self.label_columns:
            column = self.column(other)
            if other == name or not self.has_new_labels(other, earlier, later):
                continue
            if self.day is None:
                explains = column.can_label and not column.is_graded
            elif self.is_visit(other):
                explains = len(np.unique(column.codes[earlier])) == 1
            else:
                explains = self.is_site(other) or column.could_be(Likely.GROUP)
            if explains:
                return True
        return False
