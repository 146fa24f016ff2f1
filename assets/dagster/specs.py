"""A study's assets and asset checks, as the lineage view shows them."""

import dagster as dg

from ...checks.findings import OUTLIERS
from ...checks.settings import Settings
from ..fingerprints import code_version, digest
from ..study_plan import StudyPlan


def asset_key(plan: StudyPlan, name: str) -> dg.AssetKey:
    return dg.AssetKey([plan.name, name])


def _spec(
    plan: StudyPlan, name: str, description: str, deps: list[str], *kinds: str
) -> dg.AssetSpec:
    return dg.AssetSpec(
        asset_key(plan, name),
        description=description,
        deps=[asset_key(plan, dep) for dep in deps],
        group_name=plan.name,
        kinds=set(kinds),
        skippable=True,
        code_version=code_version(),
    )


def _versioned(spec: dg.AssetSpec, settings: Settings) -> dg.AssetSpec:
    """The settings count as code, so that the UI shows an asset as stale once they are edited."""
    version = f"{code_version()}.{digest(settings.model_dump_json())[:8]}"
    return spec.replace_attributes(code_version=version)


def file_specs(plan: StudyPlan) -> list[dg.AssetSpec]:
    """The exports, which something else writes."""
    return [
        dg.AssetSpec(
            asset_key(plan, f"{name}_files"),
            description=f"The export files that {name} is read from.",
            group_name=plan.name,
            kinds={"file"},
            metadata={"path": dg.MetadataValue.text(source.origin)},
        )
        for name, source in plan.sources.items()
    ]


def asset_specs(plan: StudyPlan) -> list[dg.AssetSpec]:
    specs = []
    for name, source in plan.sources.items():
        own = [dg.AssetKey.from_user_string(key) for key in source.deps]
        raw, clean, violations = plan.source_tables(name)
        joined = [other for other in [plan.joined_to(name)] if other]
        for table, description, deps, kinds in (
            (raw, "Every cell as it came, with its file and row.", [f"{name}_files"], []),
            (clean, "The validated, typed rows that checks read.", [raw, *joined], ["pandera"]),
            (violations, "Each invalid cell and each row set aside.", [raw], ["pandera"]),
        ):
            spec = _spec(plan, table, description, deps, "duckdb", *kinds)
            specs.append(
                _versioned(spec, source).merge_attributes(deps=own if table == raw else [])
            )
    for name, check in plan.checks.items():
        deps = [plan.source_of(name), *(f"{other}_outliers" for other in plan.read_by(name))]
        specs += [
            _versioned(_spec(plan, f"{name}_{suffix}", table.description, deps, "duckdb"), check)
            for suffix, table in {**check.all_tables(), "outliers": OUTLIERS}.items()
        ]
    outliers = [f"{name}_outliers" for name in plan.checks] or list(plan.sources)
    return [
        *specs,
        _spec(plan, "findings", "Every finding, with its history and review.", outliers, "duckdb"),
        _spec(plan, "alerts", "The digests sent or waiting to be sent.", ["findings"], "apprise"),
        _spec(plan, "published", "The database that analysts open.", ["findings"], "duckdb"),
        _spec(
            plan, "report", "This run on one page, for reading or printing.", ["findings"], "html"
        ),
    ]


def check_specs(plan: StudyPlan) -> list[dg.AssetCheckSpec]:
    def spec(name: str, asset: str, description: str) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(
            name,
            asset=asset_key(plan, asset),
            description=description,
            blocking=asset in plan.sources,
        )

    return [
        *(spec("valid", name, "The export is complete enough to use.") for name in plan.sources),
        *(
            spec("fresh", f"{name}_raw", "A new export has come in time.")
            for name, source in plan.sources.items()
            if source.fresh_within is not None
        ),
        *(spec(name, f"{name}_outliers", check.purpose) for name, check in plan.checks.items()),
        spec("delivered", "alerts", "No alert is waiting for a destination."),
    ]
