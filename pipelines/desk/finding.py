"""A finding's page: its plot, its records and its history."""

from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from ...assets.store.answers import answer_counts, with_answers
from ...assets.store.database import Session
from ...assets.store.reviews import why_not_fixable
from ...assets.store.stored_study import StoredStudy
from ..report.problems import Filter, problems
from ..report.records import of_todays_table, participants, records_of
from .history import history_of
from .pairs import side_by_side
from .responses import page_number
from .reviewing import blank_form

_RECORDS = 30  # even, so that a page parts no pair


def one_finding(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    finding_id, number = request.path_params["finding_id"], page_number(request)
    found = problems(session, study, Filter("all", ids=[finding_id]), size=1)
    if not found.entries:
        raise HTTPException(404, f"The study {study.name} has no finding {finding_id}.")
    (entry,) = found.entries
    check = entry.findings[0].check_name
    records = records_of(session, [finding_id], _RECORDS, (number - 1) * _RECORDS)
    is_current = bool(of_todays_table(session, study, [finding_id]))
    whose = participants(session, study, check, records) if is_current else None
    return {
        "entry": entry,
        "records": with_answers(session, records.assign(participant=whose)),
        "answers": answer_counts(session, finding_id),
        "pairs": side_by_side(session, study, check, records) if is_current else [],
        "is_current": is_current,
        "history": history_of(session, finding_id),
        "plot": _plot(session, check, finding_id),
        "obstacle": why_not_fixable(session, study, check) if entry.on_staff else None,
        "form": blank_form(request, study.today),
        "number": number,
        "size": _RECORDS,
    }


def _plot(session: Session, check: str, finding_id: str) -> tuple[str, bytes] | None:
    """The finding's own picture, or else its check's first."""
    return session.execute(
        "SELECT title, image FROM private.plots WHERE check_name = ? ORDER BY"
        " title IN (SELECT plot FROM private.finding_facts WHERE finding_id = ?) IS TRUE DESC,"
        " place LIMIT 1",
        [check, finding_id],
    ).fetchone()
