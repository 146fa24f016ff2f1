"""Merges a column with the headers that the study file lists under `formerly`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ....checks.column_rules import InvalidCells
from ....detectors.arrays import Flags
from ..column import Metadata
from ..parsing.cells import flags
from ..parsing.reading import Notation, Purpose, Reading
from ..settings import Source
from ..tables import FileRead, RawTable
from .headers import locate


def merge_former(raw: RawTable, source: Source, new_names: Mapping[str, str]) -> RawTable:
    """`new_names` maps each old header to its column. Of several, the first listed comes first."""
    notation = Notation(source.missing, source.decimal, source.date_order, lambda _: None, False)
    for old, new in new_names.items():
        if old not in raw.frame:
            continue
        frame, metadata, conflicts = raw.frame, dict(raw.metadata), raw.conflicts
        if old in metadata:
            stated = metadata.pop(old)
            metadata[new] = metadata[new].after(stated) if new in metadata else stated
        if new in frame:
            rules = next((source.columns[name] for name in locate(source.columns, [new])), None)
            purpose = Purpose(new, rules, metadata.get(new, Metadata()))
            cells, differing = _merged(frame[new], frame[old], purpose, notation)
            frame = frame.drop(columns=old).assign(**{new: cells})
            message = f"differs from the one under '{old}', which is not used"
            conflicts += (InvalidCells(np.flatnonzero(differing), new, "formerly", message, True),)
        else:
            frame = frame.rename(columns={old: new})
        files = tuple(_renamed(file, old, new) for file in raw.files)
        raw = replace(raw, frame=frame, files=files, metadata=metadata, conflicts=conflicts)
    return replace(raw, record_id=new_names.get(raw.record_id or "", raw.record_id))


def _merged(
    new: pd.Series, old: pd.Series, purpose: Purpose, notation: Notation
) -> tuple[pd.Series, Flags]:
    """With the rows that hold two different values. A missing code gives way to a value."""
    first, second = Reading(new, purpose, notation), Reading(old, purpose, notation)
    ours, theirs = first.cells.codes, second.cells.codes
    has_new, has_old = first.filled[ours], second.filled[theirs]
    alike = flags(pc.equal(first.cells.texts.take(ours), second.cells.texts.take(theirs)))
    if not purpose.identifies:
        alike = alike | (first.numbers.values[ours] == second.numbers.values[theirs])
    takes_old = first.empty[ours] | (has_old & ~has_new)
    cells = new.astype("str").mask(takes_old, old.astype("str"))
    return cells, has_new & has_old & ~alike


def _renamed(file: FileRead, old: str, new: str) -> FileRead:
    headers = {new if name == old else name: header for name, header in file.headers.items()}
    return replace(
        file, headers=headers | {new: file.headers[new]} if new in file.headers else headers
    )
