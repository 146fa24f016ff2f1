"""Turns study files into Dagster definitions."""

from collections.abc import Iterable
from pathlib import Path

import dagster as dg

from ...assets.dagster.specs import file_specs
from ...assets.store.database import Store
from ..alerts.broken_study import load_or_tell
from ..study_file.loading import AnyPath
from ..study_file.settings import Study
from .sensors import exports_sensor, outbox_sensor
from .step import job_name, study_assets


def build_definitions(
    study_files: AnyPath | Iterable[AnyPath],
    out: AnyPath = "studyqc-out",
    *,
    executor: dg.ExecutorDefinition | None = None,
) -> dg.Definitions:
    """Assets, checks, a job, a schedule and sensors for each study, writing under `out`.

    Every name starts with the study's, and no resource is claimed, so the result merges into
    another project. `executor` runs the studies' jobs; by default they run in process.
    A mistake in a study file raises `StudyFileError`.
    """
    definitions = []
    for study in load_or_tell(study_files, Path(out).absolute()):
        store = Store(Path(out).absolute(), study.name)
        definitions.append(study_definitions(study, store, study_assets(study, store), executor))
    return dg.Definitions.merge(*definitions)


def study_definitions(
    study: Study,
    store: Store,
    assets: dg.AssetsDefinition,
    executor: dg.ExecutorDefinition | None = None,
    *,
    with_deps: bool = True,
) -> dg.Definitions:
    """`with_deps` puts the user's own assets that the sources name into the study's job."""
    deps = [key for source in study.sources.values() for key in source.deps] if with_deps else []
    # One that another code location makes shows in the lineage, but cannot run in this job.
    upstream = dg.AssetSelection.assets(*deps).materializable() if deps else None
    job = dg.define_asset_job(
        job_name(study),
        selection=dg.AssetSelection.assets(assets) | upstream if upstream else [assets],
        description=f"Checks the data of {study.name}.",
        executor_def=executor or dg.in_process_executor,
    )
    schedules = []
    if study.schedule:
        schedules.append(
            dg.ScheduleDefinition(
                name=f"{study.name}_schedule",
                job=job,
                cron_schedule=study.schedule,
                execution_timezone=study.timezone,
                default_status=dg.DefaultScheduleStatus.RUNNING,
            )
        )
    return dg.Definitions(
        assets=[*file_specs(study), assets],
        jobs=[job],
        schedules=schedules,
        sensors=[sensor(study, store, job.name) for sensor in (exports_sensor, outbox_sensor)],
    )
