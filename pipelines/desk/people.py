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
from ..overview.workers import workers
from ..report.problems import Filter, evaluator_role, evaluator_scope, problems
from .overviews import sorting
from .visits import visits_of

_FINDINGS = 200
_PLAIN_NAMES = {
    "n": "Number assessed",
    "by": "Group",
    "raw_mean": "Their own mean",
    "deviation": "Difference from the others",
    "lower": "Lower end of its interval",
    "upper": "Upper end of its interval",
    "adjusted_p": "P-value, allowing for the number of evaluators",
    "state": "Verdict",
    "status": "Verdict",
    "detectable_shift": "Smallest shift likely to be found",
    "wild_values": "Far values",
    "drift_start": "Change began",
    "drift_size": "Size of the change",
    "drift_adjusted_p": "P-value of the change",
    "drift_state": "Verdict on a change",
    "evidence": "Evidence (3 means 1,000 to 1)",
    "family": "Strongest sign",
    "tem": "Technical error of measurement",
    "passed": "Within the limits",
}


@dataclass(frozen=True)
class Standing:
    """How one check sees an evaluator."""

    scores: pd.DataFrame
    plots: Mapping[str, bytes]


def all_evaluators(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    return {"people": workers(session, study, "evaluator"), "sorting": sorting(request)}


def one_person(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    """The name is in the query, where a slash or a dot means nothing."""
    on_staff = request.url.path.endswith("/evaluator")
    name, scope = request.query_params.get("name", ""), request.query_params.get("scope", "")
    wanted = Filter("all", on_staff=on_staff, subject=name, scope=scope)
    found = problems(session, study, wanted, size=1, findings_each=_FINDINGS).entries
    standings = _standings(session, study, name, scope) if on_staff else {}
    visits = {} if on_staff or scope else visits_of(session, study, name)
    # Someone whom no check could assess is still in the table of evaluators.
    staff = [w for w in workers(session, study, "evaluator") if (w.name, w.scope) == (name, scope)]
    staff = staff if on_staff else []
    if not (found or standings or visits or staff):
        raise HTTPException(404, f"The study {study.name} has nothing on {name}.")
    role = "Evaluator" if on_staff else "Participant"
    if found or standings:
        role = found[0].role if found else evaluator_role(study, next(iter(standings)))
    values = {"name": name, "role": role, "entry": next(iter(found), None)}
    return values | {"standings": standings, "visits": visits, "staff": staff}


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
            standings[check] = Standing(
                _rounded(scores.drop(columns="subject")).rename(columns=_plain_name), shown
            )
    return standings


def _rounded(scores: pd.DataFrame) -> pd.DataFrame:
    numbers = scores.select_dtypes("float").map(lambda x: amount(x, 3), na_action="ignore")
    return scores.assign(**{name: numbers[name] for name in numbers})


def _plain_name(column: str) -> str:
    return _PLAIN_NAMES.get(column, column.replace("_", " ").capitalize())
