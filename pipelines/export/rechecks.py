"""A list of records to visit again, which says neither why nor what was answered."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...assets.privacy.row_names import recheck_names
from ...assets.source_result import SourceResult
from ...assets.store.database import Session, quoted, table_columns
from ...assets.store.outcomes import stored_checks, stored_sources
from ...assets.store.rechecks import AIMED, RANDOM, keep_offered, offered
from ...assets.store.stored_study import StoredStudy
from ...checks.frames import identify
from ...checks.roles import Role
from ...checks.row_filter import matching_rows
from ...checks.wording import counted, named
from ...detectors.agreement.sampling import choose_rechecks
from ...detectors.arrays import Flags, Floats
from ..errors import UsageError


@dataclass(frozen=True)
class RecheckList:
    table: pd.DataFrame
    remarks: list[str]


def draw_rechecks(
    session: Session, study: StoredStudy, count: int, only: str | None, by: str | None
) -> RecheckList:
    """Stores what it offers. `only` names the check on the first visits."""
    checks, source = _first_visits(session, study, only)
    state = stored_sources(session, [source])[source]
    check, staff = checks[0], study.columns(checks[0], Role.EVALUATOR)
    frame = session.frame(f"FROM {quoted(source)}").astype(dict(state.dtypes))
    renamed = {name: _names_in_first_visits(session, study, name, source) for name in checks}
    answers = {renamed[name](own) for name in checks for own in study.checks[name].second_answers()}
    if by in answers:
        raise UsageError(f"--by: {by} is asked again, so the list must not show it.")
    shown = _shown_columns(study, check, state, frame, by)
    (secret,) = session.column("FROM private.secret")
    names = pd.Series(recheck_names(frame, state.key, secret))
    before, people = names.map(offered(session, source)), identify(frame, staff)
    free = before.isna().to_numpy() & (people.codes >= 0) & ~_visited(session, study, source, frame)
    for name in (name for name in checks if name == check or study.checks[name].second_answers()):
        where = {
            renamed[name](column): own for column, own in (study.checks[name].where or {}).items()
        }
        if known := {column: own for column, own in where.items() if column in frame}:
            free &= matching_rows(frame, known)
    if not free.any():
        raise UsageError(
            f"--recheck: every record of {source} has been offered or checked again already."
        )
    suspicion = _suspicion(session, check, state, len(frame))
    at_random, aimed = choose_rechecks(
        count,
        people.codes.clip(0),
        suspicion,
        free,
        (before == RANDOM).to_numpy(),
        np.random.default_rng(),
    )
    keep_offered(
        session,
        source,
        dict.fromkeys(names[at_random], RANDOM) | dict.fromkeys(names[aimed], AIMED),
    )
    rows = np.r_[at_random, aimed]
    remarks = [
        f"{len(at_random):,} were drawn at random, and {len(aimed):,} chosen as the most "
        "suspicious. The list does not say which."
    ]
    if np.isnan(suspicion).all():
        remarks.append("To aim at suspicious records, run a profile check on this source first.")
    if len(rows) < count:
        remarks.append("No other record is left to offer.")
    if left := len(np.setdiff1d(people.codes[free], people.codes[at_random])):
        remarks.append(f"The random ones miss {counted(left, 'evaluator')}, whose turn comes next.")
    table = frame.iloc[rows][shown].sort_values(shown)
    return RecheckList(
        pd.DataFrame({name: identify(table, (name,)).names() for name in shown}), remarks
    )


def _first_visits(session: Session, study: StoredStudy, only: str | None) -> tuple[list[str], str]:
    """The checks on the staff of one source, a profile first if there is one, and that source."""

    def source_of(name: str) -> str:
        own = study.source_of(name)
        join = study.sources[own].get("join")
        return join["source"] if join and study.checks[name].second_answers() else own

    def fits(name: str) -> bool:
        stored = set(table_columns(session, source_of(name)))
        return bool(staff := study.columns(name, Role.EVALUATOR)) and stored >= set(staff)

    def is_profile(name: str) -> bool:
        return "suspicion" in study.checks[name].tables()

    every = [name for name in study.checks if fits(name)]
    names = [name for name in every if only in (None, name)]
    checked = {source_of(name) for name in names if study.checks[name].second_answers()}
    names = [name for name in names if source_of(name) in checked] or names
    names = [name for name in names if is_profile(name)] or names
    if not names:
        raise UsageError("--recheck: this needs a check on staff, such as a profile, that has run.")
    if len(set(map(source_of, names))) > 1:
        raise UsageError(
            f"--recheck: add --check with one of {named(names)}, to say whose records are meant."
        )
    source, staff = source_of(names[0]), study.columns(names[0], Role.EVALUATOR)
    names = [
        n for n in every if (source_of(n), study.columns(n, Role.EVALUATOR)) == (source, staff)
    ]
    return sorted(names, key=lambda name: (not is_profile(name), name != only)), source


def _names_in_first_visits(
    session: Session, study: StoredStudy, check: str, source: str
) -> Callable[[str], str]:
    """What a check's column is called in the source of the first visits; empty if it has none."""
    if (own := study.source_of(check)) == source:
        return str
    joined = stored_sources(session, [own])[own].joined
    return lambda column: joined.get(column, "")


def _shown_columns(
    study: StoredStudy, check: str, source: SourceResult, frame: pd.DataFrame, by: str | None
) -> list[str]:
    """Where to go, and whom to ask for."""
    if source.problems or not source.version:
        raise UsageError(
            f"--recheck: the last export of {source.name} was not read. Run the study first."
        )
    if not source.key or source.pseudonymous:
        raise UsageError(
            f"--recheck: the list names records by their key. Give {source.name} a `key` that is "
            "not withheld."
        )
    if by and (by not in frame or by in source.withheld):
        raise UsageError(f"--by: {source.name} has no column '{by}' that may be shown.")
    places = study.columns(check, Role.SITE, Role.CLUSTER)
    places = tuple(name for name in places if name in frame and name not in source.withheld)
    return list(dict.fromkeys([*filter(None, [by]), *places, *source.key]))


def _visited(session: Session, study: StoredStudy, source: str, frame: pd.DataFrame) -> Flags:
    """The records that have a second visit already, whoever chose them."""
    visited = np.zeros(len(frame), dtype=bool)
    for name, check in study.checks.items():
        own, answers = study.source_of(name), list(check.second_answers().values())
        join: Mapping = study.sources[own].get("join") or {}
        if not (answers and set(answers) <= set(table_columns(session, own))):
            continue
        if own == source:
            visited |= frame[answers].notna().any(axis=1).to_numpy()
        elif join.get("source") == source:
            second = identify(session.select(own, join["key"]), tuple(join["key"])).labels
            visited |= (
                identify(frame, tuple(join["source_key"] or join["key"])).names().isin(second)
            )
    return visited


def _suspicion(session: Session, check: str, source: SourceResult, rows: int) -> Floats:
    scores, outcome = np.full(rows, np.nan), stored_checks(session).get(check)
    is_current = outcome and outcome.assessed and outcome.table_version == source.version
    if is_current and table_columns(session, table := f"{check}_suspicion"):
        found = session.select(table, ["position", "suspicion"])
        scores[found["position"]] = found["suspicion"]
    return scores
