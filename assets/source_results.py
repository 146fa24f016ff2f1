"""Turns a source that has been read into the tables and facts that the store keeps."""

import json
from collections.abc import Mapping, Sequence

import pandas as pd

from ..checks.context import FILE, ROW
from .fingerprints import digest
from .outcomes import GoodTable, SourceOutcome, TableShape
from .privacy.withholding import shown_columns
from .problems import Problem
from .sources.reading.headers import locate
from .sources.settings import Source
from .sources.tables import CleanTable, RawTable
from .study_plan import StudyPlan

_VIOLATIONS_SHOWN = 50
# A handful of deleted test records is no cut-off export, even in a small study.
_FEWEST_ROWS_LOST = 5
# A change to one of these settings rightly changes how many rows there are.
_ORIGIN = {"path", "redcap", "odk", "sql", "snapshots", "key", "sheet", "table"}
_PACE = {server: {"every"} for server in ("redcap", "odk", "sql")}


def good_table(source: Source, raw: RawTable, clean: CleanTable, data: str) -> GoodTable:
    """`data` is a digest of the files, the source's settings and the product's code."""
    assert clean.frame is not None
    counts, names = clean.counts, list(clean.frame.columns)
    size = counts["rows_read"] - counts["rows_collapsed"] - counts["rows_superseded"]
    seen: set[str] = set()
    dropped = {}
    for file in raw.files:
        if gone := seen - file.columns - clean.withheld:
            dropped[file.name] = tuple(sorted(gone))
        seen |= file.columns
    units = {
        column: source.columns[name].unit for name, column in locate(source.columns, names).items()
    }
    return GoodTable(
        version=digest(data, sorted(clean.types.items()), sorted(clean.withheld), clean.disguised),
        key=tuple(clean.key),
        withheld=clean.withheld,
        dtypes={name: str(dtype) for name, dtype in clean.frame.dtypes.items()},
        types=clean.types,
        units={name: unit for name, unit in units.items() if unit},
        labels={name: m.labels for name, m in raw.metadata.items() if m.labels},
        descriptions=clean.descriptions,
        short_names={file.name: file.short_name for file in raw.files},
        dropped_columns=dropped,
        disguised=clean.disguised,
        size=size,
        largest_size=size,
        origin=digest(
            source.model_dump_json(include=_ORIGIN, exclude=_PACE, exclude_defaults=True)
        ),
    )


def shrinkage(source: Source, file: str, size: int, largest: int) -> Problem | None:
    """A filtered or cut-off export is valid, and would resolve findings without a word."""
    lost = largest - size
    if lost < _FEWEST_ROWS_LOST or lost <= source.max_shrinkage * largest:
        return None
    return Problem.saying(
        "refused",
        f"{file}: the export has {size:,} rows, down from {largest:,}. If it was filtered or cut "
        "off, export it again. If the rows were removed on purpose, run the study once with "
        "`studyqc run --accept-shrinkage`.",
    )


def withheld_columns(plan: StudyPlan, name: str) -> frozenset[str]:
    """The columns that the study file marks, as it spells them, but for those that checks use."""
    marked = [column for column, rules in plan.sources[name].columns.items() if rules.withhold]
    return frozenset(marked) - shown_columns([*plan.uses(name), *plan.hints(name)])


def source_tables(
    plan: StudyPlan,
    name: str,
    raw: RawTable | None,
    clean: CleanTable | None,
    withheld: frozenset[str],
    *,
    usable: bool,
) -> dict[str, pd.DataFrame]:
    """What to store. Of a refused export, no cell is kept where any might be private."""
    raw_name, _, violations_name = plan.source_tables(name)
    in_doubt = not usable and bool(
        withheld or plan.sources[name].withholds or (clean and clean.withheld)
    )
    frames = {}
    if raw:
        frames[raw_name] = raw.frame[[FILE, ROW]] if in_doubt else raw.frame
    if clean and usable and clean.frame is not None:
        frames[name] = clean.frame
    if clean:
        violations = clean.violations
        if in_doubt:
            # Where the header row is lost, even a column's name is someone's value.
            named = [*plan.sources[name].columns, *(use.name for use in plan.uses(name))]
            known = violations["column"].isin([*named, *plan.sources[name].key])
            violations = violations.assign(
                value=violations["value"].where(violations["value"].isna()),
                column=violations["column"].where(known),
            )
        frames[violations_name] = violations
    return frames


def source_outcome(
    name: str,
    fingerprint: str,
    problems: Sequence[Problem],
    clean: CleanTable | None,
    frames: Mapping[str, pd.DataFrame],
    withheld: frozenset[str],
) -> SourceOutcome:
    tables = {
        table: TableShape.of(frame, () if table == f"{name}_violations" else withheld)
        for table, frame in frames.items()
    }
    if clean is None:
        return SourceOutcome(fingerprint, tuple(problems), tables=tables)
    first = frames[f"{name}_violations"].head(_VIOLATIONS_SHOWN)
    first = first.assign(value=first["value"].mask(first["column"].isin(withheld)).str[:200])
    return SourceOutcome(
        fingerprint,
        tuple(problems),
        tuple(clean.warnings),
        {key: int(count) for key, count in clean.counts.items()},
        clean.left_out,
        len(clean.violations),
        tuple(json.loads(first.to_json(orient="records"))),
        tables,
    )
