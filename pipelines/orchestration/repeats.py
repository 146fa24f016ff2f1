"""Keeps a study's nightly job from filling Dagster's history with what it holds already."""

import dagster as dg

from ...assets.dagster.events import DATA_VERSION, Event

_CODE_VERSION = "dagster/code_version"
# Of an unchanged check's metadata, what is small and may have changed with a review.
_KEPT = ("state", "open_findings", "rows_given", "rows_assessed", "desk")


class EventFilter:
    """Passes on the events of what is selected, but for materialisations that say nothing new.

    Those are left out only in the study's own job. Elsewhere someone has asked for the asset, or
    has put their own downstream of it, and Dagster would skip that.
    """

    def __init__(self, context: dg.AssetExecutionContext, own_job: bool) -> None:
        self._assets = context.selected_asset_keys
        self._checks = {(key.asset_key, key.name) for key in context.selected_asset_check_keys}
        self._specs = context.assets_def.specs_by_key
        # The data version and run of each asset that today's code has materialised.
        self._latest: dict[dg.AssetKey, tuple[str | None, str]] = {}
        for record in context.instance.get_asset_records(list(self._assets)) if own_job else ():
            key, last = record.asset_entry.asset_key, record.asset_entry.last_materialization
            tags = last.asset_materialization.tags if last and last.asset_materialization else None
            if last and tags and tags.get(_CODE_VERSION) == self._specs[key].code_version:
                self._latest[key] = tags.get(DATA_VERSION), last.run_id
        self._skipped: set[dg.AssetKey] = set()

    def start_afresh(self) -> None:
        """For when Dagster's history has been cleared."""
        self._latest.clear()

    def apply(self, event: Event) -> Event | None:
        key = event.asset_key
        if isinstance(event, dg.AssetCheckResult):
            if (key, event.check_name) not in self._checks:
                return None
            return _shortened(event, self._latest[key][1]) if key in self._skipped else event
        if isinstance(event, dg.AssetObservation):
            return event
        if key is None or key not in self._assets:
            return None
        # After a parent that was made anew, the UI would show the asset as stale.
        parents = {dep.asset_key for dep in self._specs[key].deps}
        renewed = {
            p for p in parents - self._skipped if p in self._assets or p.path[0] != key.path[0]
        }
        version = event.data_version and event.data_version.value
        if key in self._latest and self._latest[key][0] == version and not renewed:
            self._skipped.add(key)
            return None
        return event


def _shortened(event: dg.AssetCheckResult, run_id: str) -> Event:
    """The result on an unchanged asset, with a link in place of its tables and plots."""
    metadata = {name: value for name, value in event.metadata.items() if name in _KEPT}
    link = {"unchanged since the run": dg.MetadataValue.dagster_run(run_id)}
    return event.with_metadata(metadata | link)
