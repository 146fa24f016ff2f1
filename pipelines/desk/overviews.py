"""The desk's first page: how each study is going."""

from collections.abc import Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response

from ...assets.store.database import Session, StoreError
from ...assets.store.stored_study import StoredStudy, stored_study
from ..overview import overview
from ..overview.workers import SORTS, Worker, sorted_by
from ..report.coverage import stored_coverage
from .listing import FILTERS, open_problems
from .responses import page
from .studies import Studies


def first_page(request: Request) -> Response:
    """Links in alerts lead here too, with a filter."""
    if not FILTERS.isdisjoint(request.query_params):
        return open_problems(request)
    studies: Studies = request.app.state.studies
    lines, unreadable, not_run = [], {}, studies.not_run()
    for store in studies.stores():
        try:
            with store.session() as session:
                study = stored_study(session, store.name)
                lines.append((study, stored_coverage(session, study), overview(session, study)))
        except StoreError as error:
            unreadable[store.name] = str(error)
    if len(lines) != 1 or unreadable or not_run:
        return page("studies", request=request, lines=lines, unreadable=unreadable, not_run=not_run)
    ((study, coverage, found),) = lines
    return page(
        "overview",
        request=request,
        study=study,
        coverage=coverage,
        found=found,
        sorting=sorting(request),
    )


def one_overview(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    return {"found": overview(session, study), "sorting": sorting(request)}


Sorted = tuple[list[Worker], Callable[[str], tuple[str, str]]]


def sorting(request: Request) -> Callable[[str, list[Worker]], Sorted]:
    """For a table: its rows in the order asked for, and each heading's address and `aria-sort`."""

    def of_table(table: str, listed: list[Worker]) -> Sorted:
        asked = request.query_params.get(table, "")
        column = asked.removeprefix("-") if asked.removeprefix("-") in SORTS else "open_findings"
        reverse = asked.startswith("-")

        def heading(name: str) -> tuple[str, str]:
            flip = "-" * (name == column and not reverse)
            query = request.url.include_query_params(**{table: flip + name}).query
            order = "ascending" if (name == "name") != reverse else "descending"
            return f"?{query}#{table}", order * (name == column)

        return sorted_by(listed, column, reverse), heading

    return of_table
