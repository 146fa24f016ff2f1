"""Finds what the store holds of a participant who is to be erased."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache

import numpy as np
import pandas as pd

from ...checks.context import FILE, ROW
from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.frames import identify
from ..outcomes import SourceState
from ..store.database import Session, table_columns
from ..store.outcomes import StoredState, stored_state
from ..store.record_tables import EVERY_RECORD
from ..study_plan import StudyPlan
from .forgotten import erased_names, erased_rows
from .mentions import Mentions
from .namings import findings_by_naming
from .row_names import pseudonyms, row_names, spelled

_OFFERED = 5


@dataclass(frozen=True)
class SourceTraces:
    columns: tuple[str, ...]  # those that name a participant
    places: Mapping[str, pd.DataFrame]  # by table, the `file` and `row` of their rows
    spellings: set[str]  # their identifiers, as given and as the data write them
    row_names: set[str]  # what findings call their rows
    others: pd.Index  # what findings call everyone else's present rows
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
    records: pd.DataFrame  # the `finding_id` and `key` of their rows behind anyone's findings
    untraceable_records: set[str]  # findings whose records could be anyone's
    unknown_records: pd.DataFrame  # as `records`: those of them that have left the export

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
    before = stored_state(session, plan)

    @cache
    def named_by(source: str, key: tuple[str, ...]) -> SourceTraces:
        own, state = columns[source], before.sources[source]
        # A column that is gone may have been renamed, so today's key takes its place.
        if set(own) <= set(key) or set(key) <= set(table_columns(session, source)):
            state = replace(state, key=key)
        return _in_source(session, plan, before, state, source, own, identifiers)

    sources = {name: named_by(name, before.sources[name].key) for name in columns}
    stored = session.frame("FROM findings")
    records = session.frame(f"SELECT DISTINCT finding_id, key FROM ({EVERY_RECORD})")
    is_theirs = pd.Series(False, records.index)
    unknown = [records[:0]]
    theirs: set[str] = set()
    untraceable: set[str] = set()
    untraceable_records: set[str] = set()
    for naming, ids in findings_by_naming(session, plan).items():
        if naming.source not in sources:
            continue
        key = before.sources[naming.source].key if naming.key is None else naming.key
        rows, subjects = (named_by(naming.source, each) for each in (key, naming.subject or key))
        behind = records[records["finding_id"].isin(ids)]
        behind = behind.assign(is_theirs=behind["key"].isin(rows.row_names))
        is_theirs |= behind["is_theirs"].reindex(records.index, fill_value=False)
        untraceable_records.update(() if rows.traceable else ids)
        if not rows.traceable:
            unknown.append(behind[~behind["key"].isin(rows.others if key else ())])
        found = stored[stored["finding_id"].isin(ids) & (stored["measure"] != STEP)]
        if naming.on_staff:
            found = found[found["measure"] == ENTRY_ERROR]
        is_resolved = found["status"] == "resolved"
        # A name that they share with someone else does not show whose a finding is.
        own = found["subject"].isin(subjects.row_names.difference(subjects.others))
        # Without a key, a resolved finding's place may be someone else's by now.
        if naming.subject != rows.columns:
            own |= _on_their_rows(found, behind) & (bool(key) | ~is_resolved)
        theirs.update(found["finding_id"][own])
        has_records = found["finding_id"].isin(behind["finding_id"])
        if not subjects.traceable:
            gone = is_resolved | ~found["subject"].isin(subjects.others)
            untraceable.update(found["finding_id"][gone & ~(has_records & rows.traceable)])
    return Traces(
        identifiers,
        sources,
        theirs,
        untraceable - theirs,
        records[is_theirs],
        untraceable_records,
        pd.concat(unknown)[records.columns],
    )


def _in_source(
    session: Session,
    plan: StudyPlan,
    before: StoredState,
    state: SourceState,
    name: str,
    columns: tuple[str, ...],
    identifiers: Sequence[str],
) -> SourceTraces:
    erased = erased_names(identifiers, before.secret)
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
    places, spellings, others, names = {}, set(identifiers), pd.Index([]), set()
    people: set[str] = set()
    for part, frame in frames.items():
        places[part] = frame.loc[theirs[part], [FILE, ROW]].set_axis(["file", "row"], axis=1)
        if set(columns) <= set(frame.columns):
            spellings |= set(identify(frame[theirs[part]], columns).labels)
            people |= set(identify(frame, columns).labels)
    if name in frames and set(key) <= set(frames[name].columns):
        present = _names(frames[name], state, before.secret)
        names, others = set(present[theirs[name]]), present[~theirs[name]]
    marks = {columns: set(spellings)}
    if len(frames) == 2 and not set(columns) <= set(frames[raw].columns):
        marks = {join_key: set(identify(frames[name][theirs[name]], join_key).labels)}
    earlier = session.column(
        f"SELECT key FROM ({EVERY_RECORD}) WHERE source = ? AND key IS NOT NULL"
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
    records = session.column(f"SELECT DISTINCT key FROM ({EVERY_RECORD}) WHERE source = ?", name)
    is_known = (
        any(map(len, places.values()))
        or not names.isdisjoint(records)
        or any(set(erased) & set(own) for own in before.forgotten.get(name, {}).values())
    )
    is_withheld = not state.withheld.isdisjoint(columns)
    return SourceTraces(
        columns, places, spellings, names, others, traceable, marks, people, is_withheld, is_known
    )


def _on_their_rows(found: pd.DataFrame, records: pd.DataFrame) -> pd.Series:
    """Whether each finding has only their rows behind it, or is named after one of them."""
    only_theirs = records.groupby("finding_id")["is_theirs"].all()
    named = found.merge(
        records[records["is_theirs"]],
        left_on=["finding_id", "subject"],
        right_on=["finding_id", "key"],
    )
    return found["finding_id"].isin([*only_theirs.index[only_theirs], *named["finding_id"]])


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
