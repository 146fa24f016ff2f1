"""Finds what the store holds of a participant who is to be erased."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...checks.base import Check
from ...checks.context import FILE, ROW
from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.frames import identify
from ..outcomes import SourceState
from ..store.database import Session, table_columns
from ..store.outcomes import StoredState, stored_state
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .forgotten import erased_names, erased_rows
from .row_names import pseudonyms, row_names, spelled


@dataclass(frozen=True)
class SourceTraces:
    columns: tuple[str, ...]  # those that name a participant
    places: Mapping[str, pd.DataFrame]  # by table, the `file` and `row` of their rows
    spellings: set[str]  # their identifiers, as given and as the data write them
    row_names: set[str]  # what findings call their rows
    present: pd.Index  # what findings call everyone's present rows
    traceable: bool  # whether a row's name shows whose it is, once it has left the export
    # The columns of the export, and their values, by which later runs know their rows.
    marks: Mapping[tuple[str, ...], set[str]]


@dataclass(frozen=True)
class Traces:
    identifiers: Sequence[str]
    sources: Mapping[str, SourceTraces]
    findings: set[str]
    untraceable: set[str]  # findings on rows that have left the export, and could be anyone's

    @property
    def rows(self) -> int:
        return sum(len(source.places.get(name, ())) for name, source in self.sources.items())


def find_traces(
    session: Session,
    plan: StudyPlan,
    identifiers: Sequence[str],
    columns: Mapping[str, tuple[str, ...]],
) -> Traces:
    before, stored = stored_state(session, plan), session.frame("FROM findings")
    sources = {
        name: _in_source(session, plan, before, name, own, identifiers)
        for name, own in columns.items()
    }
    theirs: set[str] = set()
    untraceable: set[str] = set()
    for name, found in stored.groupby("check_name"):
        check = plan.checks.get(str(name))
        # A check that has left the study file may have been on any source.
        for source in [plan.source_of(str(name))] if check else sources:
            if source in sources:
                own, doubtful = _in_findings(found, check, sources[source])
                theirs, untraceable = theirs | own, untraceable | doubtful
    return Traces(identifiers, sources, theirs, untraceable - theirs)


def _in_source(
    session: Session,
    plan: StudyPlan,
    before: StoredState,
    name: str,
    columns: tuple[str, ...],
    identifiers: Sequence[str],
) -> SourceTraces:
    state, erased = before.sources[name], erased_names(identifiers, before.secret)
    key, join, raw = state.key, plan.sources[name].join, f"{name}_raw"
    join_key = join.key if join else ()
    frames, theirs = {}, {}
    for part in (raw, name):
        have = table_columns(session, part)
        wanted = dict.fromkeys(c for c in (*columns, *key, *join_key, FILE, ROW) if c in have)
        if set(columns) <= set(have) or (join and set(join_key) <= set(have)):
            frame = session.select(part, wanted)
            frames[part], theirs[part] = frame, np.zeros(len(frame), dtype=bool)
            if set(columns) <= set(have):
                theirs[part] = erased_rows(frame, columns, erased, before.secret)
    if len(frames) == 2 and state.was_attempted and not state.problems:
        # One table may say 017 where the other says 17, and only one has the joined columns.
        at = {part: pd.MultiIndex.from_frame(f[[FILE, ROW]]) for part, f in frames.items()}
        found = at[raw][theirs[raw]].append(at[name][theirs[name]])
        theirs = {part: at[part].isin(found) for part in frames}
    places, spellings, present, names = {}, set(identifiers), pd.Index([]), set()
    for part, frame in frames.items():
        places[part] = frame.loc[theirs[part], [FILE, ROW]].set_axis(["file", "row"], axis=1)
        if set(columns) <= set(frame.columns):
            spellings |= set(identify(frame[theirs[part]], columns).labels)
    if name in frames:
        present = _names(frames[name], state, before.secret)
        names = set(present[theirs[name]])
    marks = {columns: set(spellings)}
    if len(frames) == 2 and not set(columns) <= set(frames[raw].columns):
        marks = {join_key: set(identify(frames[name][theirs[name]], join_key).labels)}
    earlier = session.column(
        "SELECT key FROM finding_records WHERE source = ? AND key IS NOT NULL"
        " UNION SELECT subject FROM findings",
        name,
    )
    folded = {identifier.strip().casefold() for identifier in identifiers}
    spellings |= {text for text in earlier if text.casefold() in folded}
    names |= _holding(earlier, key, columns, spellings)
    if key == columns:
        names |= spellings | set(pseudonyms(pd.Index(sorted(spellings)), before.secret))
    traceable = key == columns or (
        set(columns) < set(key) and not (state.version and state.pseudonymous)
    )
    return SourceTraces(columns, places, spellings, names, present, traceable, marks)


def _in_findings(
    found: pd.DataFrame, check: Check | None, source: SourceTraces
) -> tuple[set[str], set[str]]:
    """The ids of one check's findings that are the participants', and of those that might be."""
    found = found[found["measure"] != STEP]
    on_staff = check.subjects_are_staff if check else (found["level"] == "confirmed").any()
    if on_staff:
        found = found[found["measure"] == ENTRY_ERROR]
    subject = check.columns_in(*OWN_SUBJECTS) if check else ()
    names = _holding(found["subject"], subject, source.columns, source.spellings)
    # Where subjects are participants, a row's name such as 17 may be someone else's identifier.
    if subject != source.columns:
        names |= source.row_names
    if subject == source.columns or check is None:
        names |= source.spellings
    theirs = set(found["finding_id"][found["subject"].isin(names)])
    if subject or source.traceable:
        return theirs, set()
    gone = (found["status"] == "resolved") | ~found["subject"].isin(source.present)
    return theirs, set(found["finding_id"][gone])


def _names(frame: pd.DataFrame, state: SourceState, secret: str) -> pd.Index:
    if state.version:
        dtypes = {name: state.dtypes[name] for name in frame.columns}
        return pd.Index(spelled(row_names(frame.astype(dtypes), state, secret)))
    short_names = frame[FILE].str.rsplit("/").str[-1]
    rows = identify(frame.assign(**{FILE: short_names}), state.key or (FILE, ROW))
    return rows.labels.take(rows.codes)


def _holding(
    names: Iterable[str], parts: tuple[str, ...], own: tuple[str, ...], wanted: set[str]
) -> set[str]:
    """The composite names, such as 17/left, whose `own` parts are a wanted identifier."""
    if not set(own) < set(parts):
        return set()
    split = {name: re.split(r"(?<!\\)/", name) for name in names if name}
    return {
        name
        for name, values in split.items()
        if len(values) == len(parts) and "/".join(values[parts.index(c)] for c in own) in wanted
    }
