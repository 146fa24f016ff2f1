"""The open problems of every study, with filters."""

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from ...assets.store.database import StoreError
from ...assets.store.stored_study import stored_study
from ...checks.names import natural
from ..report.coverage import stored_coverage
from ..report.problems import Filter, problems
from .responses import page, page_number
from .studies import Studies

_ENTRIES, _ENTRIES_AMONG_STUDIES = 25, 10
FILTERS = frozenset({"study", "view", "check", "level", "words", "rule", "site", "order", "page"})
_SITES = "SELECT name, coalesce(label, name) FROM private.workloads WHERE role = 'site'"
_VIEWS = {
    "open": "Open",
    "new": "New or worse",
    "unreviewed": "Not yet reviewed",
    "acknowledged": "Acknowledged",
    "fixed": "Fixed",
    "dismissed": "Dismissed",
    "resolved": "No longer flagged",
    "all": "Open and closed",
}


def open_problems(request: Request) -> Response:
    studies: Studies = request.app.state.studies
    asked = request.query_params
    wanted = Filter(
        asked.get("view") or "open",
        asked.get("check", ""),
        asked.get("level", ""),
        asked.get("words", "").strip(),
        rule=asked.get("rule", ""),
        site=asked.get("site", ""),
        oldest_first=asked.get("order") == "oldest",
    )
    if wanted.view not in _VIEWS or wanted.level not in ("", "confirmed", "suspect"):
        raise HTTPException(400, "The desk has no such filter.")
    stores = [studies.store(asked["study"])] if asked.get("study") else studies.stores()
    size = _ENTRIES if len(stores) == 1 else _ENTRIES_AMONG_STUDIES
    number = page_number(request) if len(stores) == 1 else 1
    sections, unreadable, sites = [], {}, dict[str, str]()
    for store in stores:
        try:
            with store.session() as session:
                study = stored_study(session, store.name)
                found = problems(session, study, wanted, size=size, skip=(number - 1) * size)
                sites |= dict(session.execute(_SITES).fetchall())
                sections.append((study, stored_coverage(session, study), found))
        except StoreError as error:
            unreadable[store.name] = str(error)
    return page(
        "problems",
        request=request,
        sections=sections,
        names=[store.name for store in studies.stores()],
        checks=sorted({check for study, *_ in sections for check in study.checks}),
        sites=sorted(sites.items(), key=lambda site: natural(site[1])),
        not_run=studies.not_run(),
        unreadable=unreadable,
        alone=len(stores) == len(sections) == 1,
        wanted=wanted,
        filtered=wanted != Filter(),
        views=_VIEWS,
        number=number,
        size=size,
    )
