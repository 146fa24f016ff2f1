"""Turns a source that has been read into the tables and facts that the store keeps."""

import json
from dataclasses import replace

from ...assets.fingerprints import digest
from ...assets.outcomes import TableShape
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...assets.sources.reading.headers import locate
from ...assets.sources.settings import Source
from ...assets.sources.tables import CleanTable, RawTable
from ...assets.study_plan import StudyPlan
from ...checks.context import FILE, ROW

_VIOLATIONS_SHOWN, _LONGEST_VALUE = 50, 200
# A handful of deleted test records is no cut-off export, even in a small study.
_FEWEST_ROWS_LOST = 5
# A change to one of these settings rightly changes how many rows there are.
_ORIGIN = {"path", "redcap", "odk", "sql", "snapshots", "key", "sheet", "table"}
_PACE = {server: {"every"} for server in ("redcap", "odk", "sql")}


def accepted(
    found: SourceResult, source: Source, raw: RawTable, clean: CleanTable, data: str
) -> SourceResult:
    """With `clean` as its good table. `data` is a digest of the files, settings and code."""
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
    return replace(
        found,
        version=digest(data, sorted(clean.types.items()), sorted(clean.withheld), clean.disguised),
        key=tuple(clean.key),
        withheld=clean.withheld | clean.unpublished,
        unpublished=clean.unpublished,
        dtypes={name: str(dtype) for name, dtype in clean.frame.dtypes.items()},
        types=clean.types,
        rules=clean.rules,
        units={name: unit for name, unit in units.items() if unit},
        labels={name: m.labels for name, m in raw.metadata.items() if m.labels},
        fields={name: m.entry for name, m in raw.metadata.items() if m.entry},
        joined=clean.joined,
        join_key=clean.join_key,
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


def unless_shrunk(
    today: SourceResult, earlier: SourceResult, tolerated: float, file: str
) -> SourceResult:
    """A filtered or cut-off export is valid, and would resolve findings without a word."""
    largest = earlier.largest_size if earlier.origin in ("", today.origin) else 0
    lost = largest - today.size
    if lost < _FEWEST_ROWS_LOST or lost <= tolerated * largest:
        return replace(today, largest_size=max(largest, today.size))
    text = (
        f"{file}: the export has {today.size:,} rows, down from {largest:,}. If it was filtered or "
        "cut off, export it again. If the rows were removed on purpose, run the study once with "
        "`studyqc run --accept-shrinkage`."
    )
    return earlier.without_attempt(Problem.saying("refused", text))


def with_tables(
    found: SourceResult, plan: StudyPlan, raw: RawTable, clean: CleanTable | None
) -> SourceResult:
    """With the tables to store. Of a refused export, no cell is kept where any might be private."""
    name, source = found.name, plan.sources[found.name]
    withholds = found.withheld or source.withholds or (clean and clean.withheld)
    in_doubt = found.problems and (withholds or raw.may_hold_erased)
    frames = {f"{name}_raw": raw.frame[[FILE, ROW]] if in_doubt else raw.frame}
    if clean and clean.frame is not None and not found.problems:
        frames[name] = clean.frame
    tables = {table: TableShape.of(frame, found.withheld) for table, frame in frames.items()}
    if clean is None:
        return replace(found, frames=frames, tables=tables)
    violations = clean.violations
    if in_doubt:
        # Where the header row is lost, even a column's name is someone's value.
        named = [*source.columns, *(use.name for use in plan.uses(name)), *source.key]
        violations = violations.assign(
            value=violations["value"].where(violations["value"].isna()),
            column=violations["column"].where(violations["column"].isin(named)),
        )
    first = violations.head(_VIOLATIONS_SHOWN)
    values = first["value"].mask(first["column"].isin(found.withheld)).str[:_LONGEST_VALUE]
    return replace(
        found,
        frames=frames | {f"{name}_violations": violations},
        tables=tables | {f"{name}_violations": TableShape.of(violations)},
        warnings=tuple(clean.warnings),
        counts={key: int(count) for key, count in clean.counts.items()},
        left_out=clean.left_out,
        violation_count=len(violations),
        first_violations=tuple(json.loads(first.assign(value=values).to_json(orient="records"))),
    )
