"""Keeps a study's nightly job from filling Dagster's history with what it holds already."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import dagster as dg

from ...assets.dagster.events import DATA_VERSION, Event

_CODE_VERSION = "dagster/code_version"
# Of an unchanged check's metadata, what is small and may have changed with a review.
_KEPT = ("state", "open_findings", "rows_given", "rows_assessed", "desk")


@dataclass(frozen=True)
class CurrentAssets:
    """The assets whose latest materialisation is of today's code: data version and run, by key."""

    versions: dict[dg.AssetKey, tuple[str | None, str]]

    @classmethod
    def of(cls, context: dg.AssetExecutionContext, keys: Collection[dg.AssetKey]) -> Self:
        versions = {}
        for record in context.instance.get_asset_records(list(keys)) if keys else ():
            key, last = record.asset_entry.asset_key, record.asset_entry.last_materialization
            tags = last.asset_materialization.tags if last and last.asset_materialization else None
            code = context.assets_def.specs_by_key[key].code_version
            if last and tags and tags.get(_CODE_VERSION) == code:
                versions[key] = tags.get(DATA_VERSION), last.run_id
        return cls(versions)

    def repeats(self, event: dg.MaterializeResult) -> bool:
        known = self.versions.get(event.asset_key) if event.asset_key else None
        return bool(known and event.data_version and known[0] == event.data_version.value)

    def shortened(self, event: dg.AssetCheckResult) -> Event:
        """The result on an asset that stands, with a link in place of its tables and plots."""
        assert event.asset_key is not None
        metadata = {name: value for name, value in event.metadata.items() if name in _KEPT}
        run = dg.MetadataValue.dagster_run(self.versions[event.asset_key][1])
        return dg.AssetCheckResult(
            passed=event.passed,
            asset_key=event.asset_key,
            check_name=event.check_name,
            severity=event.severity,
            description=event.description,
            metadata={**metadata, "unchanged since the run": run},
        )


class EventFilter:
    """Passes on the events of what is selected, but for materialisations that say nothing new.

    Those are left out only in the study's own job. Elsewhere someone has asked for the asset, or
    has put their own downstream of it, and Dagster would skip that.
    """

    def __init__(self, context: dg.AssetExecutionContext, own_job: bool) -> None:
        self._assets = context.selected_asset_keys
        self._checks = {(key.asset_key, key.name) for key in context.selected_asset_check_keys}
        self._specs = context.assets_def.specs_by_key
        self._standing = CurrentAssets.of(context, self._assets if own_job else ())
        self._skipped: set[dg.AssetKey] = set()

    def apply(self, event: Event) -> Event | None:
        key = event.asset_key
        if isinstance(event, dg.AssetCheckResult):
            if (key, event.check_name) not in self._checks:
                return None
            return self._standing.shortened(event) if key in self._skipped else event
        if isinstance(event, dg.AssetObservation):
            return event
        if key is None or key not in self._assets:
            return None
        # After a parent that was made anew, the UI would show the asset as stale.
        parents = {dep.asset_key for dep in self._specs[key].deps}
        renewed = {
            p for p in parents - self._skipped if p in self._assets or p.path[0] != key.path[0]
        }
        if self._standing.repeats(event) and not renewed:
            self._skipped.add(key)
            return None
        return event
