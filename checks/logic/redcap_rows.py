"""A REDCap export as REDCap's logic sees it: by record, event, form and repeat."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..context import Context
from .evaluation import CellsRead, Evaluation
from .operands import Operand, column_operand
from .redcap_syntax import redcap_logic
from .tree import UNKNOWN, LogicError, Reference, applied, parts, without_today

_EVENT, _INSTRUMENT, _INSTANCE = (
    f"redcap_{part}" for part in ("event_name", "repeat_instrument", "repeat_instance")
)
_SMART = {
    "event-name": _EVENT,
    "current-instance": _INSTANCE,
    "record-dag-name": "redcap_data_access_group",
}
_STEPS = {"previous-instance": -1, "current-instance": 0, "next-instance": 1}


class RedcapRows(Evaluation):
    """Without a dictionary, every column is a field on a form that every row has."""

    def __init__(self, frame: pd.DataFrame, context: Context) -> None:
        super().__init__(frame, len(frame), context)
        self.fields = {name: field for name, field in context.fields.items() if name in frame}
        self._names = {str(name).lower(): name for name in frame.columns}
        self._names |= {field.name: name for name, field in self.fields.items()}
        self._names |= {word: self._names[c] for word, c in _SMART.items() if c in self._names}
        ids = (name for name, field in self.fields.items() if field.kind == "record id")
        self._names["record-name"] = next(ids, frame.columns[0])
        self._forms: dict[str, list[str]] = defaultdict(list)
        for name, field in self.fields.items():
            self._forms[field.form].append(name)
        self._written: dict[str, Flags] = {}
        self._begun: dict[str, Flags] = {}
        self._applies: dict[str, Flags] = {}
        self._pointed: dict[tuple[str, str | None, str | None], Ints] = {}
        self._cells: dict[str, Operand] = {}

    def column_of(self, reference: Reference) -> str | None:
        return self._names.get(reference.name)

    def _own(self, name: str) -> Operand:
        """A column's cells, row by row."""
        if name not in self._cells:
            self._cells[name] = column_operand(self.columns[name], name)
        return self._cells[name]

    def is_written(self, name: str) -> Flags:
        """The export has something in this cell, be it a missing code or an invalid value."""
        if name not in self._written:
            export, written = self.context.written, ~self._own(name).blank
            if export is not None and name in export:
                cells = export[name]
                if not np.array_equal(written, pd.notna(cells.array)):
                    written = ~column_operand(cells, name).blank
            self._written[name] = written
        return self._written[name]

    def has_answer(self, name: str) -> Flags:
        """A valid value, or a tick."""
        if self.fields[name].kind == "checkbox":
            return self._own(name).numbers == 1
        return ~self._own(name).blank & self.is_written(name)

    def is_filled(self, name: str) -> Flags:
        if self.fields[name].kind == "checkbox":
            return self.has_answer(name)
        return ~self._own(name).blank | self.is_written(name)

    def begun(self, form: str) -> Flags:
        """Someone has entered a value on the form, or has marked it as more than incomplete."""
        if form not in self._begun:
            begun = np.zeros(self.rows, dtype=bool)
            for name in self._forms[form]:
                if self.fields[name].kind == "status":
                    begun |= self._own(name).numbers > 0
                elif self.fields[name].kind in ("answer", "checkbox"):
                    begun |= self.is_filled(name) & self.is_written(name)
            self._begun[form] = begun
        return self._begun[form]

    def has_status(self, form: str) -> bool:
        return any(self.fields[name].kind == "status" for name in self._forms[form])

    def applies(self, form: str) -> Flags:
        """The rows of the events and repeats that have this form.

        REDCap exports a form's status and checkboxes wherever it applies, and nothing elsewhere.
        """
        if form not in self._applies:
            own = (n for n in self._forms[form] if self.fields[n].kind != "record id")
            seen = np.logical_or.reduce([np.zeros(self.rows, bool), *map(self.is_written, own)])
            self._applies[form] = np.bincount(self._sorts, seen)[self._sorts] > 0
        return self._applies[form]

    def shown(self, name: str) -> Floats:
        """(rows,) 1 where the branching logic shows the field, and NaN where that is not known."""
        logic = [without_today(redcap_logic(text)) for text in self.fields[name].shown_if]
        return self.holds(applied("and", *logic)) if logic else np.ones(self.rows)

    @cached_property
    def _places(self) -> pd.DataFrame:
        def texts(name: str) -> pd.Index:
            if name not in self._names:
                return pd.Index([""] * self.rows, dtype="str")
            cells = self._own(self._names[name]).as_text
            return cells.folded.append(pd.Index([""], dtype="str"))[cells.data]

        names = {"record": "record-name", "event": _EVENT, "form": _INSTRUMENT}
        places = pd.DataFrame({part: texts(name) for part, name in names.items()})
        return places.assign(instance=pd.to_numeric(texts(_INSTANCE), errors="coerce").fillna(1))

    @cached_property
    def _sorts(self) -> Ints:
        return self._places.groupby(["event", "form"]).ngroup().to_numpy()

    @cached_property
    def _repeats_forms(self) -> bool:
        return _INSTRUMENT in self._names and bool((self._places["form"] != "").any())

    @cached_property
    def _repeating(self) -> pd.Series:
        """The events at which each form repeats."""
        return self._places.groupby("form")["event"].unique()

    def rows_read(self, reference: Reference) -> Ints:
        """(rows,) where the reference points from each row; -1 if the export has no such row."""
        field = self.fields.get(self._names[reference.name])
        may_be_elsewhere = field and field.kind != "record id" and self._repeats_forms
        if not (reference.event or reference.instance or may_be_elsewhere):
            return np.arange(self.rows)
        key = (field.form if field else "", reference.event, reference.instance)
        if key not in self._pointed:
            self._pointed[key] = self._find(*key)
        return self._pointed[key]

    def _find(self, form: str, event: str | None, instance: str | None) -> Ints:
        here = self._places
        wanted = here.assign(event=event) if event else here
        repeats = wanted["event"].isin(self._repeating.get(form, ()) if form else ())
        wanted = wanted.assign(form=np.where(repeats, form, ""))
        is_own = (wanted == here).all(axis=1)
        if instance is None:
            # Which repeat of another form is meant, only REDCap's version decides.
            numbers = here["instance"].where(is_own, np.where(repeats, 0, 1))
        elif instance in _STEPS:
            numbers = here["instance"] + _STEPS[instance]
        elif instance in ("first-instance", "last-instance"):
            place = ["record", "event", "form"]
            ends = here.groupby(place)["instance"].agg("min" if "first" in instance else "max")
            numbers = ends.reindex(pd.MultiIndex.from_frame(wanted[place])).to_numpy()
        else:
            numbers = int(instance[:9]) if instance.isdecimal() else 0
        known = here.drop_duplicates()
        found = pd.MultiIndex.from_frame(known).get_indexer(
            pd.MultiIndex.from_frame(wanted.assign(instance=numbers))
        )
        return np.append(known.index, -1)[found]

    def read(self, reference: Reference) -> Operand:
        if (name := self.column_of(reference)) is None:
            return self(UNKNOWN)
        operand, field, rows = self._own(name), self.fields.get(name), self.rows_read(reference)
        if reference.name == "current-instance":
            return Operand(self._places["instance"].to_numpy(dtype=float))
        if field and field.kind == "checkbox":
            return Operand(1.0 * self.has_answer(name)).take(rows, rows < 0)
        # A missing code or an invalid value is blank here, and a carried value is blank there.
        doubtful = operand.blank == self.is_written(name)
        if field and field.kind != "record id" and doubtful.any():
            elsewhere = ~self.applies(field.form)
            operand = operand.take(
                np.where(elsewhere, -1, np.arange(self.rows)), doubtful & ~elsewhere
            )
        else:
            operand = operand.take(np.arange(self.rows), doubtful)
        return operand.take(rows, rows < 0)

    def cells(self, reference: Reference, rows: Ints) -> list[CellsRead]:
        name = self.column_of(reference)
        if name is None or "-" in reference.name:
            return []
        called = " at ".join(filter(None, (name, reference.event, reference.instance)))
        return [CellsRead(name, self.rows_read(reference)[rows], called)]

    def is_beyond_the_export(self, logic: tuple[str, ...]) -> bool:
        """It reads a field that was not exported, or something like [user-name] or `today`."""
        return any(
            part == UNKNOWN
            or (
                isinstance(part, Reference)
                and (not self.column_of(part) or "-" in (part.event or ""))
            )
            for text in logic
            for part in parts(without_today(redcap_logic(text)))
        )

    def has_event(self, event: str) -> bool:
        return bool((self._places["event"] == event).any())

    def judged_rows(self, references: list[Reference]) -> Flags:
        """Where a custom rule is judged: on the begun forms that it reads, and once a record."""
        fields = [r for r in references if self.column_of(r) and "-" not in r.name]
        if not fields:
            return np.ones(self.rows, dtype=bool)
        judged, own = np.zeros(self.rows, dtype=bool), [r for r in fields if not r.event]
        for reference in own or fields[:1]:
            rows, field = self.rows_read(reference), self.fields.get(self._names[reference.name])
            is_here = (rows == np.arange(self.rows)) | bool(own and reference.instance in _STEPS)
            is_due = self.applies if field and field.kind == "status" else self.begun
            judged |= is_here & (is_due(field.form) if field else True)
        return judged


def hidden_cells(frame: pd.DataFrame, context: Context) -> dict[str, Flags]:
    """By column with branching logic, the rows in which it may not have been asked."""
    hidden = {}
    if branched := [name for name, field in context.fields.items() if field.shown_if]:
        rows = RedcapRows(frame, context)
        for name in (name for name in branched if name in frame):
            try:
                shown = rows.shown(name)
            except LogicError:
                continue
            if not np.isnan(shown).all():
                hidden[name] = (shown != 1) | ~rows.begun(rows.fields[name].form)
    return hidden
