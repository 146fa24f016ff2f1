"""Tells Dagster what a run made of each source and check."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import dagster as dg
import pandas as pd

from ..duration import spoken
from ..evaluated_check import EvaluatedCheck
from ..fingerprints import digest
from ..outcomes import TableShape
from ..source_result import SourceResult
from ..study_plan import StudyPlan
from .metadata import outlier_check_result, plain, preview, remarks, shape
from .specs import asset_key

Event = dg.MaterializeResult | dg.AssetCheckResult | dg.AssetObservation
DATA_VERSION = "dagster/data_version"


def materialised(
    plan: StudyPlan,
    name: str,
    table: TableShape,
    version: str,
    descriptions: Mapping[str, str] | None = None,
    /,
    **more: Any,
) -> dg.MaterializeResult:
    return dg.MaterializeResult(
        asset_key=asset_key(plan, name),
        metadata=shape(table, descriptions) | more,
        data_version=dg.DataVersion(version[:16]),
    )


def files_seen(plan: StudyPlan, source: SourceResult) -> dg.AssetObservation:
    """What was read. It claims nothing about the store, so it need not wait for the commit."""
    files = pd.DataFrame(map(asdict, source.inputs))
    version = digest([(file.file, file.sha256) for file in source.inputs])[:16]
    return dg.AssetObservation(
        asset_key(plan, f"{source.name}_files"),
        metadata={"files": preview(files[::-1])},
        tags={DATA_VERSION: version},
    )


def check_seen(plan: StudyPlan, check: EvaluatedCheck) -> dg.AssetObservation:
    return dg.AssetObservation(
        asset_key(plan, f"{check.name}_outliers"),
        description="The check has run. Its result is stored with the other checks'.",
        metadata={"units_assessed": check.units_assessed},
    )


def source_events(plan: StudyPlan, source: SourceResult) -> Iterator[Event]:
    version = source.fingerprint if source.problems else source.version
    for name, table in source.tables.items():
        descriptions = source.descriptions if name == source.name else None
        yield materialised(plan, name, table, version, descriptions)
    metadata = remarks(warnings=source.warnings) | dict(source.counts)
    if source.violation_count:
        metadata["violations"] = preview(source.shown_violations)
    yield dg.AssetCheckResult(
        asset_key=asset_key(plan, source.name),
        check_name="valid",
        passed=not source.problems,
        severity=dg.AssetCheckSeverity.ERROR,
        description=plain(source.verdict),
        metadata=metadata,
    )
    limit = plan.sources[source.name].fresh_within
    if limit is not None:
        yield dg.AssetCheckResult(
            asset_key=asset_key(plan, f"{source.name}_raw"),
            check_name="fresh",
            passed=f"{source.name}_raw" in source.tables and source.overdue is None,
            severity=dg.AssetCheckSeverity.WARN,
            description=source.staleness or f"An export is due every {spoken(limit)}.",
        )


def check_events(plan: StudyPlan, check: EvaluatedCheck, desk: str | None) -> Iterator[Event]:
    # A check that cannot be assessed keeps its last good tables, if it has any.
    if check.assessed or not check.ever_assessed:
        for name, table in check.tables.items():
            yield materialised(plan, name, table, check.fingerprint)
    outliers = asset_key(plan, f"{check.name}_outliers")
    yield outlier_check_result(check, desk, plan.name, asset_key=outliers, check_name=check.name)
