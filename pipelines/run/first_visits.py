"""What a check of second visits learns from the source of the first ones."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from ...assets.privacy.row_names import recheck_names
from ...assets.source_result import ReadTable, SourceResult
from ...assets.sources.reading.headers import locate
from ...assets.sources.settings import Source
from ...assets.store.outcomes import StoredState
from ...assets.study_plan import StudyPlan
from ...checks.context import Context
from ...checks.frames import identify
from ...checks.row_filter import matching_rows
from ...detectors.arrays import Flags


def with_first_visits(
    context: Context,
    frame: pd.DataFrame,
    source: SourceResult,
    other: SourceResult | None,
    read: ReadTable,
    before: StoredState,
) -> Context:
    """`other` is the source that this one joins."""
    aimed = _aimed(frame, source, before)
    if other is None:
        return replace(context, aimed=aimed)
    table, key = other.table(read), source.join_key
    first = pd.DataFrame({name: table[theirs] for name, theirs in source.joined.items()})
    theirs = identify(first[_aimed(table, other, before)], key).labels
    aimed |= identify(frame, key).names().isin(theirs)
    return replace(context, aimed=aimed, joined=first, join_key=key)


def _aimed(frame: pd.DataFrame, source: SourceResult, before: StoredState) -> Flags:
    """The rows that were offered for a second visit as suspicious."""
    if not (source.key and (aimed := before.aimed.get(source.name))):
        return frame.index.isin([])
    return recheck_names(frame, source.key, before.secret).isin(aimed)


def with_shared_codes(
    frame: pd.DataFrame, pairs: Mapping[str, str], source: SourceResult, plan: StudyPlan
) -> pd.DataFrame:
    """A code for a missing answer in one column of a pair is one in the other too."""

    def codes(column: str) -> tuple[str, ...]:
        owner = plan.joined_to(source.name) if column in source.joined else None
        return _missing_codes(plan.sources[owner or source.name], source.joined.get(column, column))

    emptied = {}
    for pair in (pair for pair in pairs.items() if set(pair) <= set(frame.columns)):
        for own, partner in (pair, pair[::-1]):
            if theirs := codes(partner):
                emptied[own] = frame[own].mask(matching_rows(frame, {own: theirs}))
    return frame.assign(**emptied)


def _missing_codes(source: Source, column: str) -> tuple[str, ...]:
    own = next((source.columns[name].missing for name in locate(source.columns, [column])), None)
    return () if own == () else (*source.missing, *(own or ()))
