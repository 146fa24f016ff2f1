"""The review form, and who is deciding."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, get_args
from urllib.parse import quote, unquote

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import URL, QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ...assets.store.database import Store
from ...assets.store.reviews import Decision, Review, Reviewer, ReviewRefused, review_findings
from ...assets.store.stored_study import stored_study
from ..report.problems import Filter, problems
from .invitations import LONGEST_NAME
from .responses import form_of, own_path, page, redirect

_REVIEWER = "studyqc-reviewer"
_YEAR = 365 * 86_400


@dataclass(frozen=True)
class Form:
    """What the form's fields hold."""

    reviewer: str
    note: str
    fixed_on: str
    signed_in: bool


def blank_form(request: Request, today: date) -> Form:
    own = request.state.signed_in_as
    return Form(
        own or unquote(request.cookies.get(_REVIEWER, "")), "", today.isoformat(), bool(own)
    )


def reviewer_of(request: Request, typed: str) -> Reviewer:
    """A personal token says who it is, whatever was typed."""
    own = request.state.signed_in_as
    return Reviewer(own or typed.strip()[:LONGEST_NAME], bool(own))


def remember(response: Response, reviewer: Reviewer) -> None:
    response.set_cookie(_REVIEWER, quote(reviewer.name, safe=""), max_age=_YEAR, httponly=True)


def review_page(request: Request) -> Response:
    return _page(request, request.query_params, None, "")


async def save_review(request: Request) -> Response:
    return await run_in_threadpool(_save, request, await form_of(request))


def _save(request: Request, sent: QueryParams) -> Response:
    typed, note, day = (sent.get(name, "").strip() for name in ("reviewer", "note", "fixed_on"))
    own = request.state.signed_in_as
    form = Form(own or typed, note, day, bool(own))
    decision: Any = sent.get("decision")
    chosen = _chosen(request, sent.getlist("finding"))
    if decision not in get_args(Decision) or not chosen:
        raise HTTPException(400, "Nothing was saved, as no finding or no decision was chosen.")
    try:
        reviewer, fixed_on = reviewer_of(request, typed), _day(day) if decision == "fixed" else None
        review = Review(
            decision, reviewer, note.replace("\r\n", "\n") or None, fixed_on, sent.getlist("seen")
        )
        warnings = review_findings(chosen, review)
    except ReviewRefused as refusal:
        return _page(request, sent, form, str(refusal))
    back = URL(own_path(sent.get("back", "/")))
    back = back.include_query_params(**{decision: sum(map(len, chosen.values()))})
    if warnings:
        text = " ".join(warnings)
        response: Response = page("message", title="Saved", text=text, back=str(back))
    else:
        response = redirect(str(back))
    remember(response, reviewer)
    return response


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None


def _chosen(request: Request, names: Sequence[str]) -> dict[Store, list[str]]:
    """The form names each finding as STUDY/ID."""
    ids: dict[str, list[str]] = {}
    for study, _, finding_id in (name.partition("/") for name in dict.fromkeys(names)):
        ids.setdefault(study, []).append(finding_id)
    return {request.app.state.studies.store(study): own for study, own in ids.items()}


def _page(request: Request, sent: QueryParams, form: Form | None, error: str) -> Response:
    back, listed = own_path(sent.get("back", "/")), []
    names = sent.getlist("listed" if "every" in sent else "finding")
    for store, ids in _chosen(request, names).items():
        with store.session() as session:
            study = stored_study(session, store.name)
            wanted = Filter("all", ids=ids)
            found = problems(session, study, wanted, size=len(ids), findings_each=len(ids))
        listed += [(study, finding) for entry in found.entries for finding in entry.findings]
    if not listed:
        text = error or "Tick the box beside each finding that you want to review."
        return page("message", 400, title="No finding is selected", text=text, back=back)
    form = form or blank_form(request, listed[0][0].today)
    return page("review", 400 if error else 200, listed=listed, form=form, back=back, error=error)
