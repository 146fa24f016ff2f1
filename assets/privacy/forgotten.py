"""Keeps erased participants out, although an export may still hold them."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np
import pandas as pd

from ...checks.context import FILE
from ...checks.frames import identify
from ...checks.roles import columns_in
from ...checks.wording import counted
from ...detectors.arrays import Flags
from ..source_result import SourceResult
from ..sources.errors import DataError
from ..sources.reading.headers import locate
from ..sources.settings import Source
from ..sources.tables import FileRead, RawTable
from ..store.outcomes import StoredState
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .participants import Columns, named_by_checks, spread
from .row_names import pseudonyms

_MOST_TRIED = 2000  # choices of columns; an identifier of several parts could have millions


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


def without_forgotten(
    raw: RawTable, plan: StudyPlan, before: StoredState, source: str
) -> tuple[RawTable, DataError | None]:
    """With the reason to refuse the export, if they seem to stand under another header."""
    erased, warnings, refusal = np.zeros(len(raw.frame), dtype=bool), [], None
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
            fitting = (c for c in choices if c and len(c) == len(columns))
            present = (_in(raw, _today(c, plan.sources[source])) for c in fitting)
            if found := next(filter(None, present), None):
                erased |= erased_rows(raw.frame, found, names, before.secret)
            lacking = [f for f in raw.files if f.rows and not (found and f.columns >= set(found))]
            if earlier == source and lacking:
                cause = (
                    f"{lacking[-1].name}: erased participants cannot be recognised without the "
                    f"column {', '.join(found or columns)}"
                )
                warnings.append(f"{cause}. Make sure that the export does not hold them.")
                rows = raw.frame[FILE].isin([file.name for file in lacking]).to_numpy()
                successors = _successors(raw, lacking, plan, before.sources[source])
                if _stand_in(raw.frame[rows], found or columns, successors, names, before.secret):
                    refusal = DataError(
                        f"{cause}, and another column holds one of their identifiers. If the "
                        "column was renamed, list one name under the other's `formerly`."
                    )
    raw = replace(raw, may_hold_erased=bool(warnings))
    if erased.any():
        warnings.append(
            f"Left out: {counted(int(erased.sum()), 'row')} of participants who were erased. "
            "Delete them from the data too."
        )
    return replace(raw.among(~erased), warnings=(*raw.warnings, *warnings)), refusal


def _successors(
    raw: RawTable, lacking: Sequence[FileRead], plan: StudyPlan, last: SourceResult
) -> list[str]:
    """The columns that may name participants now: those used as identifiers, then new ones."""
    beside = [file.columns for file in raw.files if file.rows and file not in lacking]
    familiar = set().union(*beside) if beside else set(last.dtypes)
    source = plan.sources[last.name]
    naming = [*source.key, *columns_in(plan.uses(last.name), *OWN_SUBJECTS)]
    naming += source.join.key if source.join else ()
    return [*locate(naming, raw.columns).values(), *(c for c in raw.columns if c not in familiar)]


def _stand_in(
    frame: pd.DataFrame, columns: Columns, successors: list[str], names: set[str], secret: str
) -> bool:
    """Whether other columns, in place of the absent ones, spell an erased identifier."""
    choices = [[c] if c in frame and frame[c].notna().any() else successors for c in columns]
    return any(
        erased_rows(frame, choice, names, secret).any()
        for choice in islice(product(*choices), _MOST_TRIED)
        if len(set(choice)) == len(choice)
    )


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
