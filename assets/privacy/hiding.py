"""Keeps misplaced values out of what is published.

It acts on a table that is already validated, so a wrong guess can cost no row, group or number.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ...checks.context import FILE, ROW
from ...checks.wording import counted
from ...detectors.arrays import Flags
from ..files import replacing
from ..sources.parsing.cells import Cells, among, series
from ..sources.reading.headers import columns_of, locate
from ..sources.tables import CleanTable, RawTable
from ..study_plan import StudyPlan
from .misplaced import MANY, SEVERAL, ColumnValues, identifying, known_cells, pooled, slipped_cells
from .row_names import pseudonyms
from .withholding import shown_columns

# By withheld column, hashes of its values. They show whether the next export has moved them.
Digests = Mapping[str, np.ndarray]
_FILE = "withheld.parquet"
_WHOLE_COLUMN = 0.25  # With this share of a file's values misplaced, the rest are in doubt too.


def hide_misplaced(
    raw: RawTable, clean: CleanTable, plan: StudyPlan, name: str, earlier: Digests, secret: str
) -> tuple[RawTable, CleanTable, Digests]:
    """The tables with more columns withheld or cells disguised, and the digests to keep."""
    if not raw.private:
        return raw, clean, {}
    source, uses = plan.sources[name], [*plan.uses(name), *plan.hints(name)]
    read = {c for use in (*uses, *source.column_uses()) for c in columns_of(use, raw.columns)}
    read |= {*clean.key, *(source.join.key if source.join else ())}
    declared = locate(source.columns, raw.columns)
    released = {c for n, c in declared.items() if source.columns[n].withhold is False}
    # What the study file or a label spells out is no secret, and a check may be looking for it.
    listed = set(_texts(plan.model_dump(exclude_defaults=True)))
    listed |= {t for c, m in raw.metadata.items() if not m.identifying for t in m.labels.values()}
    withheld: dict[str, ColumnValues] = {}
    others: dict[str, ColumnValues] = {}
    for column in (c for c in raw.columns if c not in (raw.withheld - raw.private) | released):
        cells = Cells.of(raw.frame[column])
        if (telling := identifying(cells, listed)).any() or column in raw.private:
            group = withheld if column in raw.private else others
            group[column] = ColumnValues(cells, telling, column in read)

    earlier = {column: earlier[column] for column in withheld if column in earlier}
    known, files = pooled(earlier.values()), raw.file_numbers()
    found = {c: known_cells(v, withheld.values(), known, files) for c, v in others.items()}
    for header, own in () if source.server else withheld.items():
        for column, rows in slipped_cells(header, own, others).items():
            found[column] |= rows
    misplaced = pooled(v.digests[v.rows[found[c]]] for c, v in others.items())
    digests = earlier  # Once values have left their column, it is no guide to the next export.
    if np.isin(misplaced, pooled(own.digests for own in withheld.values())).all():
        visible = np.setdiff1d(pooled(v.digests for v in others.values()), misplaced)
        digests = {c: np.setdiff1d(v.digests[v.identifying], visible) for c, v in withheld.items()}
        digests = {column: values for column, values in digests.items() if len(values) >= MANY}
    shown = shown_columns(uses)
    for column, rows in found.items():
        if rows.any():
            raw, clean = _hide(raw, clean, column, others[column], rows, column in shown, secret)
    return raw, clean, digests


def _hide(
    raw: RawTable,
    clean: CleanTable,
    name: str,
    column: ColumnValues,
    rows: Flags,
    is_shown: bool,
    secret: str,
) -> tuple[RawTable, CleanTable]:
    hidden = np.bincount(column.rows[rows], minlength=len(column.counts)) > 0
    is_whole, files = False, raw.file_numbers()
    for file in np.unique(files[rows]):
        own = np.unique(column.rows[files == file])
        if hidden[own].sum() >= max(SEVERAL, _WHOLE_COLUMN * np.count_nonzero(column.counts[own])):
            is_whole, hidden[own] = True, hidden[own] | column.single[own]
    texts = series(column.texts.filter(hidden)).str.lower().tolist()
    is_text = clean.types.get(name) in ("id", "category", "text")
    keeps_numbers = not is_text and not column.words[hidden].all()
    # A key or a `by` column has its pseudonyms already, and a copy of coordinates is no guess.
    if is_whole and not is_shown and (column.is_read or keeps_numbers):
        clean, effect = replace(clean, withheld=clean.withheld | {name}), "It is withheld too."
    else:
        effect = "Such a value is shown as a pseudonym."
        raw = replace(
            raw, frame=raw.frame.assign(**{name: _disguised(raw.frame[name], texts, secret)})
        )
        values = clean.violations["value"]
        values = values.mask(clean.violations["column"] == name, _disguised(values, texts, secret))
        clean = replace(clean, violations=clean.violations.assign(value=values))
        if clean.frame is not None and is_text:
            old, new = clean.frame[name], _disguised(clean.frame[name], texts, secret)
            changed = old.notna() & (old.astype("str") != new.astype("str"))
            true_values = {name: dict(zip(new[changed], old[changed], strict=True))}
            frame = clean.frame.assign(**{name: new})
            clean = replace(clean, frame=frame, disguised={**clean.disguised, **true_values})
        if keeps_numbers and is_shown:
            effect = "A check reads it as a number, so a finding may quote it."
        elif (keeps_numbers or is_whole) and not is_shown:
            clean = replace(clean, unpublished=clean.unpublished | {name})
            effect = "The column is not published."
    file, row = raw.frame[[FILE, ROW]].iloc[rows.argmax()]
    warning = (
        f"{file}: column '{name}' seems to hold withheld values in "
        f"{counted(int(rows.sum()), 'row')}, first in row {row}. {effect} Check whether cells were "
        "copied, swapped or shifted. If they are in their place, give the column `withhold: false`."
    )
    # Another warning on this column may quote one of them.
    kept = [w for w in clean.warnings if name not in w or not any(t in w.lower() for t in texts)]
    return raw, replace(clean, warnings=[*kept, warning])


def _disguised(column: pd.Series, texts: list[str], secret: str) -> pd.Series:
    """With a pseudonym for each of these texts, one to one."""
    cells = Cells.of(column)
    hidden, names = among(cells.texts, texts), series(cells.texts)
    names[hidden] = pseudonyms(pd.Index(names[hidden]), secret)
    disguised = column.astype("str").mask(hidden[cells.codes], names.to_numpy()[cells.codes])
    return disguised.astype(str(column.dtype))


def _texts(settings: object) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | list | tuple):
        for part in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(part)


def read_digests(folder: Path) -> Digests:
    with suppress(OSError, pa.ArrowException):
        by_column = pd.read_parquet(folder / _FILE).groupby("column")["digest"]
        return {str(name): digests.to_numpy(np.uint64) for name, digests in by_column}
    return {}


def keep_digests(folder: Path, digests: Digests) -> None:
    if parts := [pd.DataFrame({"column": n, "digest": d}) for n, d in digests.items()]:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(folder / _FILE) as draft:
            pd.concat(parts).to_parquet(draft, index=False)
    else:
        (folder / _FILE).unlink(missing_ok=True)
