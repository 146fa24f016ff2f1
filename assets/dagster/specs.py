"""A study's assets and asset checks, as the lineage view shows them."""

import dagster as dg

from ...checks.findings import OUTLIERS
from ...checks.registry import kind_version
from ..fingerprints import code_version, digest
from ..study_plan import StudyPlan


def asset_key(plan: StudyPlan, name: str) -> dg.AssetKey:
    return dg.AssetKey([plan.name, name])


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
    def spec(name: str, text: str, deps: list[str], *kinds: str, code: str = "") -> dg.AssetSpec:
        return dg.AssetSpec(
            asset_key(plan, name),
            description=text,
            deps=[asset_key(plan, dep) for dep in deps],
            group_name=plan.name,
            kinds=set(kinds),
            skippable=True,
            code_version=f"{code_version()}.{digest(code)[:8]}" if code else code_version(),
        )

    # Settings count as code, so that the UI shows an asset as stale once they are edited.
    specs = []
    for name, source in plan.sources.items():
        own = [dg.AssetKey.from_user_string(key) for key in source.deps]
        raw, clean, violations = plan.source_tables(name)
        joined = [other for other in [plan.joined_to(name)] if other]
        for table, text, deps, kinds in (
            (raw, "Every cell as it came, with its file and row.", [f"{name}_files"], []),
            (clean, "The validated, typed rows that checks read.", [raw, *joined], ["pandera"]),
            (violations, "Each invalid cell and each row set aside.", [raw], ["pandera"]),
        ):
            made = spec(table, text, deps, "duckdb", *kinds, code=source.model_dump_json())
            specs.append(made.merge_attributes(deps=own if table == raw else []))
    for name, check in plan.checks.items():
        deps = [plan.source_of(name), *(f"{other}_outliers" for other in plan.read_by(name))]
        code = kind_version(check.kind) + check.model_dump_json()
        specs += [
            spec(f"{name}_{suffix}", table.description, deps, "duckdb", code=code)
            for suffix, table in {**check.all_tables(), "outliers": OUTLIERS}.items()
        ]
    outliers = [f"{name}_outliers" for name in plan.checks] or list(plan.sources)
    return [
        *specs,
        spec("findings", "Every finding, with its history and review.", outliers, "duckdb"),
        spec("alerts", "The digests sent or waiting to be sent.", ["findings"], "apprise"),
        spec("published", "The database that analysts open.", ["findings"], "duckdb"),
        spec("report", "This run on one page, for reading or printing.", ["findings"], "html"),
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
