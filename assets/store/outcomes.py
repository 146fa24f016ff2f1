"""Keeps the outcome of each source and check from one run to the next."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from typing import Any, TypeVar

import pandas as pd
from pydantic import TypeAdapter

from ..evaluated_check import FLAGGED_ROWS
from ..outcomes import CheckOutcome, GoodTable, Remembered, SourceOutcome
from ..study_plan import StudyPlan
from .database import Session, Store, quoted

Outcome = TypeVar("Outcome", SourceOutcome, GoodTable, CheckOutcome)
_KINDS: dict[type, str] = {SourceOutcome: "source", GoodTable: "table", CheckOutcome: "check"}


@cache
def _adapter(label: str) -> TypeAdapter[Any]:
    return TypeAdapter(next(kind for kind in _KINDS if _KINDS[kind] == label))


def stored_outcomes(session: Session, kind: type[Outcome]) -> dict[str, Outcome]:
    label = _KINDS[kind]
    rows = session.execute("SELECT name, state FROM private.outcomes WHERE kind = ?", [label])
    return {
        name: _adapter(label).validate_python(json.loads(text)) for name, text in rows.fetchall()
    }


def keep_outcome(session: Session, name: str, outcome: Outcome) -> None:
    place: list[str] = [_KINDS[type(outcome)], name]
    session.execute("DELETE FROM private.outcomes WHERE kind = ? AND name = ?", place)
    state = json.dumps(asdict(outcome), default=sorted)
    session.execute("INSERT INTO private.outcomes VALUES (?, ?, ?)", [*place, state])


def remembered(session: Session, plan: StudyPlan) -> Remembered:
    tables = stored_outcomes(session, GoodTable)
    hidden = dict(session.execute("SELECT name, withheld FROM private.tables").fetchall())
    return Remembered(
        session.column("FROM private.secret")[0],
        stored_outcomes(session, SourceOutcome),
        tables,
        stored_outcomes(session, CheckOutcome),
        {
            name: session.column(f"SELECT count(*) FROM {quoted(name)}")[0]
            for name in plan.sources
            if name in hidden and name not in tables
        },
        {name: frozenset(hidden.get(name, ())) for name in plan.sources},
        _forgotten(session),
        _repairs(session, plan),
    )


def _forgotten(session: Session) -> dict[str, dict[tuple[str, ...], tuple[str, ...]]]:
    found: dict[str, dict[tuple[str, ...], tuple[str, ...]]] = {}
    for source, columns, names in session.execute(
        "SELECT source, columns, list_sort(list(DISTINCT pseudonym)) FROM private.forgotten"
        " GROUP BY ALL ORDER BY ALL"
    ).fetchall():
        found.setdefault(source, {})[tuple(columns)] = tuple(names)
    return found


def _repairs(session: Session, plan: StudyPlan) -> dict[str, dict[str, tuple[pd.Timestamp, ...]]]:
    """A finding's latest review counts each time it was open, so a wrong date can be corrected."""
    rows = session.execute(
        """
        WITH spells AS (
            SELECT *, (
                SELECT count(*) FROM history.events e
                WHERE e.finding_id = r.finding_id AND e.run_at <= r.reviewed_at
                    AND e.event IN ('new', 'returned')
            ) AS spell FROM history.reviews r
        )
        SELECT check_name, subject, list_sort(list(DISTINCT fixed_on))
        FROM (
            FROM spells
            QUALIFY review_id = max(review_id) OVER (PARTITION BY finding_id, spell)
        ) JOIN findings USING (finding_id)
        WHERE fixed_on IS NOT NULL AND measure NOT IN ('entry_error', 'episode') GROUP BY ALL
        """
    ).fetchall()
    repairs: dict[str, dict[str, tuple[pd.Timestamp, ...]]] = {}
    for name, subject, days in rows:
        if name in plan.checks and plan.checks[name].subjects_are_staff:
            repairs.setdefault(name, {})[subject] = tuple(map(pd.Timestamp, days))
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
    session.execute("DELETE FROM private.plots WHERE check_name = ?", [check])
    session.append(
        "private.plots",
        [
            {"check_name": check, "place": place, "title": title, "image": image}
            for place, (title, image) in enumerate(plots.items())
        ],
    )
