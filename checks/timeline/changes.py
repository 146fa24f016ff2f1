"""Adds to a kind's assessment what has changed between the earlier rows and the latest."""

from dataclasses import replace

from ...detectors.arrays import Flags
from ..result import Assessment
from ..row_filter import Where
from .empty_columns import empty_columns
from .labels import stopped_matching
from .order import TableTimeline
from .steps import shared_steps, with_steps


def with_changes(
    found: Assessment,
    timeline: TableTimeline,
    chosen: Flags,
    where: Where | None,
    measured: list[str],
    *,
    on_staff: bool,
) -> tuple[Assessment, list[tuple[str, str]]]:
    """The assessment with its steps, and the losses as topics and sentences."""
    assert found.used is not None
    measured = list(dict.fromkeys([*measured, *found.columns]))
    losses, warnings = empty_columns(timeline, chosen, found.used, measured)
    losses += stopped_matching(timeline, where or {})
    found = with_steps(found, shared_steps(timeline, chosen, measured), on_staff)
    return replace(found, warnings=[*found.warnings, *warnings]), losses
