"""Keeps the outcome of each source and check from one run to the next."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace

import pandas as pd
from pydantic import TypeAdapter

from ...checks.context import Repairs
from ..evaluated_check import FLAGGED_ROWS
from ..outcomes import CheckOutcome, SourceState
from ..source_result import SourceResult
from ..study_plan import StudyPlan
from .database import Session, Store, quoted, table_columns
from .lifecycle import NEWS_AGAIN, NO_REPAIR
from .rechecks import aimed_records
from .targets import last_number, stored_targets

_SOURCE, _CHECK = TypeAdapter(SourceState), TypeAdapter(CheckOutcome)


@dataclass(frozen=True)
class StoredState:
    """What the store holds at the start of a run."""

    secret: str  # makes pseudonyms
    sources: Mapping[str, SourceResult]  # all of the study's, even those never read
    checks: Mapping[str, CheckOutcome] = field(default_factory=dict)
    # By source: the pseudonyms of erased participants, by the columns that identify them.
    # The empty key lists erasures that do not apply to this source.
    forgotten: Mapping[str, Mapping[tuple[str, ...], tuple[str, ...]]] = field(default_factory=dict)
    # By check, and by the occasion of the finding that was fixed: empty if it has none.
    repairs: Mapping[str, Mapping[str, Repairs]] = field(default_factory=dict)
    # By source, the `recheck_names` of the records that were offered again as suspicious.
    aimed: Mapping[str, frozenset[str]] = field(default_factory=dict)


def stored_state(session: Session, plan: StudyPlan) -> StoredState:
    sources = stored_sources(session, plan.sources)
    for name, source in sources.items():
        if not source.version:
            # After an upgrade or a recovery there may be a table, and nothing known about it.
            count = f"SELECT count(*) FROM {quoted(name)}"
            rows = session.column(count)[0] if table_columns(session, name) else 0
            sources[name] = replace(source, key=plan.sources[name].key, largest_size=rows)
    (secret,) = session.column("FROM private.secret")
    checks = stored_checks(session)
    repairs, aimed = _repairs(session, plan), aimed_records(session)
    return StoredState(secret, sources, checks, _forgotten(session), repairs, aimed)


def stored_sources(session: Session, names: Iterable[str]) -> dict[str, SourceResult]:
    withheld = dict(session.execute("SELECT name, withheld FROM private.tables").fetchall())
    # A store may keep the facts of the last good table in a row of their own, of kind 'table'.
    query = "SELECT state FROM private.outcomes WHERE kind != 'check' AND name = ? ORDER BY kind"
    sources = {}
    for name in names:
        state = {k: v for text in session.column(query, name) for k, v in json.loads(text).items()}
        state["withheld"] = withheld.get(name, ())
        sources[name] = SourceResult(name=name, **vars(_SOURCE.validate_python(state)))
    return sources


def stored_checks(session: Session) -> dict[str, CheckOutcome]:
    rows = session.execute("SELECT name, state FROM private.outcomes WHERE kind = 'check'")
    return {name: _CHECK.validate_python(json.loads(text)) for name, text in rows.fetchall()}


def keep_outcome(session: Session, name: str, outcome: SourceState | CheckOutcome) -> None:
    is_check = isinstance(outcome, CheckOutcome)
    state = {
        f.name: getattr(outcome, f.name) for f in fields(CheckOutcome if is_check else SourceState)
    }
    text = json.dumps(
        state, default=lambda part: vars(part) if is_dataclass(part) else sorted(part)
    )
    session.execute(
        "DELETE FROM private.outcomes WHERE (kind = 'check') = ? AND name = ?", [is_check, name]
    )
    kind = "check" if is_check else "source"
    session.execute("INSERT INTO private.outcomes VALUES (?, ?, ?)", [kind, name, text])


def _forgotten(session: Session) -> dict[str, dict[tuple[str, ...], tuple[str, ...]]]:
    found: dict[str, dict[tuple[str, ...], tuple[str, ...]]] = {}
    for source, columns, names in session.execute(
        "SELECT source, columns, list_sort(list(DISTINCT pseudonym)) FROM private.forgotten"
        " GROUP BY ALL ORDER BY ALL"
    ).fetchall():
        found.setdefault(source, {})[tuple(columns)] = tuple(names)
    return found


def _repairs(session: Session, plan: StudyPlan) -> dict[str, dict[str, Repairs]]:
    """Only the last review of each spell that a finding was open counts: it may correct a date."""
    rows = session.execute(
        f"""
        WITH spells AS (
            SELECT *, (
                SELECT count(*) FROM history.events e
                WHERE e.finding_id = r.finding_id AND e.run_at <= r.reviewed_at
                    AND e.event IN {("new", *NEWS_AGAIN)}
            ) AS spell FROM history.reviews r
        )
        SELECT check_name, coalesce(target, 0), coalesce(occasion, ''), subject,
            list_sort(list(DISTINCT fixed_on))
        FROM (
            FROM spells
            QUALIFY review_id = max(review_id) OVER (PARTITION BY finding_id, spell)
        ) JOIN findings USING (finding_id) LEFT JOIN private.finding_facts USING (finding_id)
        WHERE fixed_on IS NOT NULL AND measure NOT IN {NO_REPAIR} GROUP BY ALL ORDER BY ALL
        """
    ).fetchall()
    targets = stored_targets(session)
    repairs: dict[str, dict[str, Repairs]] = {}
    for name, target, occasion, subject, days in rows:
        on_staff = name in plan.checks and plan.checks[name].subjects_are_staff
        if on_staff and target == last_number(targets.get(name, ())):
            own = repairs.setdefault(name, {})
            own[occasion] = {**own.get(occasion, {}), subject: tuple(map(pd.Timestamp, days))}
    return repairs


def read_table(store: Store, name: str) -> pd.DataFrame:
    with store.session() as session:
        if (check := name.removeprefix(FLAGGED_ROWS.format(""))) != name:
            return session.frame("FROM private.flagged_rows WHERE check_name = ?", check)
        return session.frame(f"FROM {quoted(name)}")


def stored_plots(session: Session, check: str) -> dict[str, bytes]:
    query = "SELECT title, image FROM private.plots WHERE check_name = ? ORDER BY place"
    return dict(session.execute(query, [check]).fetchall())


def keep_plots(session: Session, check: str, plots: Mapping[str, bytes]) -> None:
    rows = [{"place": i, "title": title, "image": plots[title]} for i, title in enumerate(plots)]
    session.rewrite("private.plots", "check_name", check, rows)
