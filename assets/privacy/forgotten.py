"""Keeps erased participants out, although an export may still hold them."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...checks.frames import identify
from ...checks.wording import counted
from ...detectors.arrays import Flags
from ..sources.reading.headers import locate
from ..sources.settings import Source
from ..sources.tables import RawTable
from ..store.outcomes import StoredState
from ..study_plan import StudyPlan
from .participants import Columns, named_by_checks, spread
from .row_names import pseudonyms


def erased_names(identifiers: Sequence[str], secret: str) -> list[str]:
    """What the store keeps of an erased identifier. Case and outer spaces do not matter."""
    texts = pd.Index(identifiers, dtype="str").str.strip().str.casefold()
    # A spreadsheet may have turned the identifier 17 into 17.0.
    return pseudonyms(texts.str.replace(r"^(\d+)\.0+$", r"\1", regex=True), secret).tolist()


def erased_rows(
    frame: pd.DataFrame, columns: Columns, names: Collection[str], secret: str
) -> Flags:
    people = identify(frame, columns)
    erased = pd.Index(erased_names(people.labels.tolist(), secret)).isin(names)
    return np.append(erased, False)[people.codes]


def without_forgotten(raw: RawTable, plan: StudyPlan, before: StoredState, source: str) -> RawTable:
    erased, warnings = np.zeros(len(raw.frame), dtype=bool), []
    own = before.forgotten.get(source, {})
    # A source that was renamed or added after an erasure has no entry of its own for it.
    settled = {name for names in own.values() for name in names}
    for earlier, entries in before.forgotten.items():
        for columns, names in ((c, set(names)) for c, names in entries.items() if c):
            if earlier == source:
                # The column may have been renamed since.
                choices = [
                    columns,
                    named_by_checks(plan).get(source),
                    _spelled_key(raw, plan, source),
                ]
            else:
                choices = [spread(plan, {earlier: columns}, lambda *_: True).get(source)]
                names -= settled
            present = (
                _in(raw, _today(c, plan.sources[source]))
                for c in choices
                if c and len(c) == len(columns)
            )
            if found := next(filter(None, present), None):
                erased |= erased_rows(raw.frame, found, names, before.secret)
            elif earlier == source:
                warnings.append(
                    f"Erased participants cannot be recognised without the column "
                    f"{', '.join(columns)}. Make sure that the export does not hold them."
                )
    if erased.any():
        warnings.append(
            f"Left out: {counted(int(erased.sum()), 'row')} of participants who were erased. "
            "Delete them from the data too."
        )
    return replace(raw.among(~erased), warnings=(*raw.warnings, *warnings))


def _spelled_key(raw: RawTable, plan: StudyPlan, source: str) -> Columns | None:
    """The key, unless it is a bare number, which may as well count visits."""
    key = _in(raw, plan.sources[source].key)
    return key if key and identify(raw.frame, key).labels.str.contains("[A-Za-z]").any() else None


def _today(columns: Columns, source: Source) -> Columns:
    old = locate(columns, source.new_names)
    return tuple(source.new_names[old[name]] if name in old else name for name in columns)


def _in(raw: RawTable, columns: Columns) -> Columns | None:
    found = locate(columns, raw.columns)
    return tuple(found[name] for name in columns) if len(found) == len(columns) else None
