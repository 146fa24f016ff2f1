"""Reads an export without a study file, with its missing codes applied."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...assets.sources.cleaning.clean import clean_source
from ...assets.sources.column import Column
from ...assets.sources.errors import DataError
from ...assets.sources.tables import CleanTable, RawTable
from .columns import Columns
from .origin import Origin

_MONTH, _CELLS_READ = r"(0?[1-9]|1[0-2])/(19|20)\d\d|(19|20)\d\d-(0[1-9]|1[0-2])", 200


@dataclass(frozen=True)
class Survey:
    settings: dict[str, Any]  # the source's, so far
    raw: RawTable
    clean: CleanTable
    columns: Columns
    rehearsal: bool  # whether all rows are previews or the like, which a run leaves out


def survey(origin: Origin, codes: Mapping[str, list[str]]) -> Survey:
    """`codes` are the missing codes by column. Raises `DataError`."""
    raw = origin.raw
    rules = {name: Column(missing=tuple(own)) for name, own in codes.items()}
    for name in raw.columns:
        # Months such as 03/2024 are read as dates only where the study file says so.
        cells = raw.frame[name].head(_CELLS_READ).dropna().astype("str")
        if len(cells) and name not in raw.withheld and cells.str.fullmatch(_MONTH).all():
            rules[name] = Column(type="date", missing=tuple(codes.get(name, ())) or None)
    source = origin.source.model_copy(update={"columns": rules, "max_invalid_share": 1})
    clean = clean_source(raw, source, [])
    rehearsal = not clean.counts["rows_kept"] and bool(clean.no_data_marks)
    if rehearsal:  # Before a survey opens, its previews are all that shows the columns.
        clean = clean_source(raw, source.model_copy(update={"where": clean.no_data_marks}), [])
    if clean.frame is None:
        raise DataError(clean.refusals[0].brief, clean.refusals[0].detail)
    frame = clean.frame[raw.columns].reset_index(drop=True)
    columns = Columns(frame, clean.types, raw.metadata)
    return Survey(origin.settings, raw, clean, columns, rehearsal)
