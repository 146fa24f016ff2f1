"""Pages on people: all of a study's evaluators, and all that is known of one person."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from starlette.exceptions import HTTPException
from starlette.requests import Request

from ...assets.store.database import Session, quoted
from ...assets.store.outcomes import stored_plots
from ...assets.store.stored_study import StoredStudy
from ...assets.store.tables import stored_tables
from ...checks.wording import amount
from ..report.problems import Filter, evaluator_role, evaluator_scope, problems

_FINDINGS = 200


@dataclass(frozen=True)
class Standing:
    """How one check sees an evaluator."""

    scores: pd.DataFrame
    plots: Mapping[str, bytes]


def all_evaluators(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    checks: dict[tuple[str, str], list[str]] = {}
    for check in _staff_checks(session, study):
        query = f"SELECT DISTINCT subject FROM {quoted(f'{check}_scores')} WHERE subject NOTNULL"
        for name in session.column(query):
            checks.setdefault((name, evaluator_scope(study, check, name)), []).append(check)
    flagged = problems(session, study, Filter(on_staff=True), size=10_000, findings_each=1)
    entries = {(entry.subject, entry.scope): entry for entry in flagged.entries}
    order = [*entries, *sorted(checks.keys() - entries)]
    return {"people": [(*who, entries.get(who), checks.get(who, [])) for who in order]}


def one_person(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    """The name is in the query, where a slash or a dot means nothing."""
    on_staff = request.url.path.endswith("/evaluator")
    name, scope = request.query_params.get("name", ""), request.query_params.get("scope", "")
    wanted = Filter("all", on_staff=on_staff, subject=name, scope=scope)
    found = problems(session, study, wanted, size=1, findings_each=_FINDINGS).entries
    standings = _standings(session, study, name, scope) if on_staff else {}
    if not found and not standings:
        raise HTTPException(404, f"The study {study.name} has nothing on {name}.")
    role = found[0].role if found else evaluator_role(study, next(iter(standings)))
    return {"name": name, "role": role, "entry": next(iter(found), None), "standings": standings}


def _staff_checks(session: Session, study: StoredStudy) -> list[str]:
    tables = stored_tables(session)
    return [n for n, c in study.checks.items() if c.subjects_are_staff and f"{n}_scores" in tables]


def _standings(session: Session, study: StoredStudy, name: str, scope: str) -> dict[str, Standing]:
    standings = {}
    for check in _staff_checks(session, study):
        scores = session.frame(f"FROM {quoted(f'{check}_scores')} WHERE subject = ?", name)
        if len(scores) and evaluator_scope(study, check, name) == scope:
            own = session.column(
                "SELECT plot FROM private.finding_facts JOIN findings USING (finding_id)"
                " WHERE check_name = ? AND subject = ?",
                check,
                name,
            )
            plots = stored_plots(session, check)
            shown = {title: plots[title] for title in [*list(plots)[:1], *own] if title in plots}
            standings[check] = Standing(_rounded(scores.drop(columns="subject")), shown)
    return standings


def _rounded(scores: pd.DataFrame) -> pd.DataFrame:
    numbers = scores.select_dtypes("float").map(lambda x: amount(x, 3), na_action="ignore")
    return scores.assign(**{name: numbers[name] for name in numbers})
