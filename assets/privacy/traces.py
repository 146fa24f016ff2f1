"""Finds what the store holds of a participant who is to be erased."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ...checks.base import Check
from ...checks.context import FILE, ROW
from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.frames import identify
from ...checks.registry import KINDS
from ..outcomes import SourceState
from ..store.database import Session, table_columns
from ..store.outcomes import StoredState, stored_state
from ..store.targets import stored_targets
from ..study_plan import OWN_SUBJECTS, StudyPlan
from .forgotten import erased_names, erased_rows
from .mentions import Mentions
from .row_names import pseudonyms, row_names, spelled

_OFFERED = 5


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
    people: set[str]  # everyone's identifiers
    is_withheld: bool  # whether those are private
    is_known: bool  # whether a row, a finding's record or an earlier erasure is theirs


@dataclass(frozen=True)
class Traces:
    identifiers: Sequence[str]
    sources: Mapping[str, SourceTraces]
    findings: set[str]
    untraceable: set[str]  # findings on rows that have left the export, and could be anyone's

    @property
    def rows(self) -> int:
        return sum(len(source.places.get(name, ())) for name, source in self.sources.items())

    @property
    def is_known(self) -> bool:
        return bool(self.findings) or any(source.is_known for source in self.sources.values())

    @property
    def mentions(self) -> list[Mentions]:
        """For each way to write their identifiers."""
        sources = self.sources.values()
        theirs = {text.strip().lower() for source in sources for text in source.spellings} - {""}
        others = {text.lower() for source in sources for text in source.people} - theirs
        # The longest first, or erasing 17 would leave a part of 1-17.
        ordered = sorted(theirs, key=len, reverse=True)
        return [Mentions(own, [other for other in others if own in other]) for own in ordered]

    def nearest(self, identifier: str) -> list[str]:
        """Those that have it for a part, as A/17 and P017 have 17, or else are spelt alike."""
        people = sorted({p for s in self.sources.values() if not s.is_withheld for p in s.people})
        parts = _parts(identifier)
        holding = [person for person in people if parts and parts <= _parts(person)]
        return holding[:_OFFERED] or get_close_matches(identifier, people, _OFFERED)


def _parts(identifier: str) -> set[str]:
    return {part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", identifier.casefold())}


def unknown_among(session: Session, plan: StudyPlan, traces: Traces) -> list[str]:
    """The identifiers of which the store holds nothing."""
    if len(traces.identifiers) == 1:
        return [] if traces.is_known else list(traces.identifiers)
    columns = {name: source.columns for name, source in traces.sources.items()}
    present = set().union(*(source.people for source in traces.sources.values()))
    return [
        identifier
        for identifier in traces.identifiers
        if identifier not in present
        and not find_traces(session, plan, [identifier], columns).is_known
    ]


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
    targets = stored_targets(session)
    theirs: set[str] = set()
    untraceable: set[str] = set()
    for name, found in stored.groupby("check_name"):
        check = plan.checks.get(str(name))
        kinds = [check] if check else [KINDS[t.kind] for t in targets.get(str(name), ()) if t.kind]
        on_staff = bool(kinds) and all(kind.subjects_are_staff for kind in kinds)
        # A check that has left the study file may have been on any source.
        for source in [plan.source_of(str(name))] if check else sources:
            if source in sources:
                own, doubtful = _in_findings(found, check, sources[source], on_staff=on_staff)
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
    people: set[str] = set()
    for part, frame in frames.items():
        places[part] = frame.loc[theirs[part], [FILE, ROW]].set_axis(["file", "row"], axis=1)
        if set(columns) <= set(frame.columns):
            spellings |= set(identify(frame[theirs[part]], columns).labels)
            people |= set(identify(frame, columns).labels)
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
    records = session.column("SELECT DISTINCT key FROM finding_records WHERE source = ?", name)
    is_known = (
        any(map(len, places.values()))
        or not names.isdisjoint(records)
        or any(set(erased) & set(own) for own in before.forgotten.get(name, {}).values())
    )
    is_withheld = not state.withheld.isdisjoint(columns)
    return SourceTraces(
        columns, places, spellings, names, present, traceable, marks, people, is_withheld, is_known
    )


def _in_findings(
    found: pd.DataFrame, check: Check | None, source: SourceTraces, *, on_staff: bool
) -> tuple[set[str], set[str]]:
    """The ids of one check's findings that are the participants', and of those that might be."""
    found = found[found["measure"] != STEP]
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
