"""The layout of a REDCap export: one row for each record, event and repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....checks.columns.names import is_form_status
from ....detectors.arrays import Flags, Ints
from ..parsing.reading import Purpose
from ..reading.headers import folded
from ..tables import RawTable

# As raw and labelled exports name them.
_STRUCTURE = {
    "event": ("redcapeventname", "eventname"),
    "instrument": ("redcaprepeatinstrument", "repeatinstrument"),
    "instance": ("redcaprepeatinstance", "repeatinstance"),
}


@dataclass(frozen=True)
class Layout:
    record: str
    event: str | None = None
    instrument: str | None = None
    instance: str | None = None

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(c for c in (self.record, self.event, self.instrument, self.instance) if c)

    @property
    def optional(self) -> tuple[str, ...]:
        """The parts of the key that are empty on a row that is no repeat."""
        return tuple(column for column in (self.instrument, self.instance) if column)


def find_layout(raw: RawTable, key: Sequence[str]) -> Layout | None:
    columns = raw.columns
    names = {folded(column): column for column in columns}
    # Other systems have an event name too. REDCap's labelled export also has "Complete?".
    spellings = 2 if "complete?" in names or "repeatinstance" in names else 1
    parts = {
        part: names[name]
        for part, known in _STRUCTURE.items()
        for name in known[:spellings]
        if name in names
    }
    named = [column for column in key if column not in parts.values()]
    record = raw.record_id
    if parts and not record:
        if len(columns) > 1 and columns[1] in parts.values() and columns[0] not in parts.values():
            record = columns[0]
        elif len(named) == 1:
            record = named[0]
    return Layout(record, **parts) if record else None


def carry_baseline(
    columns: dict[str, pd.Series], layout: Layout, purposes: Mapping[str, Purpose]
) -> tuple[int, list[str]]:
    """Copy what was asked only once to the participant's other rows, in place.

    Returns the number of cells filled, and warnings.
    """
    if len(layout.key) == 1:
        return 0, []
    records = pd.factorize(columns[layout.record], use_na_sentinel=False)[0]
    once = _AskedOnce(columns, layout, records)
    carried, warnings, status = 0, [], None
    # A form's status column follows its fields, and is filled wherever the form applies.
    for name in reversed(list(purposes)):
        purpose, filled = purposes[name], columns[name].notna().to_numpy()
        if is_form_status(name):
            status = filled
            continue
        if name in layout.key or purpose.settings.carry is False or filled.all():
            continue
        if purpose.settings.carry:
            if (columns[name].groupby(records).nunique() > 1).any():
                warnings.append(
                    f"Column '{name}' was not carried, as a participant has several values in it."
                )
                continue
        elif not once(filled if status is None or (filled & ~status).any() else status):
            continue
        elif purpose.is_measured:
            # Copies of one measurement would pass for evidence.
            if "any" in purpose.needs:
                warnings.append(
                    f"Column '{name}' is a covariate, but also an outcome, item or time, so it was "
                    "not carried to other rows. Give the checks a source each, on the same file."
                )
            continue
        elif "id" in purpose.needs:
            warnings.append(
                f"Column '{name}' is filled in once for each participant, and is taken to hold "
                "for all their rows. Give it `carry: true` to confirm that, or `carry: false`."
            )
        columns[name] = columns[name].groupby(records).transform("last")
        carried += int(columns[name].notna().sum() - filled.sum())
    return carried, warnings


class _AskedOnce:
    """Whether some rows are no repeats, one a participant, and all at one event of each arm."""

    def __init__(self, columns: Mapping[str, pd.Series], layout: Layout, records: Ints) -> None:
        self.records = records
        self.repeats = np.zeros(len(records), dtype=bool)
        for name in layout.optional:
            self.repeats |= columns[name].notna().to_numpy()
        self.events, self.arms = np.zeros(len(records), dtype=np.int64), np.zeros(1)
        if layout.event:
            self.events, names = pd.factorize(columns[layout.event].astype("str").fillna(""))
            self.arms = pd.factorize(names.str.extract(r"(?i)arm[_ ](\d+)", expand=False))[0]

    def __call__(self, rows: Flags) -> bool:
        if not rows.any() or self.repeats[rows].any() or np.bincount(self.records[rows]).max() > 1:
            return False
        arms = self.arms[np.unique(self.events[rows])]
        return len(set(arms)) == len(arms)
