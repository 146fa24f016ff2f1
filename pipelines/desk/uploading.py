"""The page at which the sites' answered sheets are uploaded."""

from email import message_from_bytes, policy
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from ...assets.sources.errors import DataError
from ...assets.store.database import Session
from ...assets.store.reviews import ReviewRefused
from ...assets.store.stored_study import StoredStudy
from ..export.answered import import_answers, read_sheet
from .responses import body_of
from .reviewing import blank_form, remember, reviewer_of
from .studies import study_page

LARGEST_UPLOAD = 10 * 1024**2
_TOO_LARGE = "The files are over 10 MB. Upload fewer at once, or use `studyqc import`."


def upload_form(request: Request, session: Session, study: StoredStudy) -> dict[str, Any]:
    return {"form": blank_form(request, study.today), "imported": None, "error": ""}


async def upload(request: Request) -> Response:
    body = await body_of(request, LARGEST_UPLOAD, _TOO_LARGE)
    return await run_in_threadpool(_import, request, body)


def _import(request: Request, body: bytes) -> Response:
    store = request.app.state.studies.store(request.path_params["study"])
    typed, files = _parts(request.headers.get("content-type", ""), body)
    outcome: dict[str, Any]
    try:
        reviewer = reviewer_of(request, typed)
        if not files:
            raise DataError("Choose the workbook that the site has sent back.")
        with TemporaryDirectory(dir=store.folder) as folder:
            sheets = []
            for name, content in files:
                # The reader goes by the content, and the name that was sent touches no path.
                (path := Path(folder, "sheet")).write_bytes(content)
                sheets.append(read_sheet(path, name))
        outcome = {"imported": import_answers(store, sheets, reviewer)}
    except (DataError, ReviewRefused) as error:
        outcome = {"error": str(error)}
    response = study_page("answers", lambda *given: upload_form(*given) | outcome)(request)
    if "error" in outcome:
        response.status_code = 400
    else:
        remember(response, reviewer)
    return response


def _parts(content_type: str, body: bytes) -> tuple[str, list[tuple[str, bytes]]]:
    """The name that was typed, and each file's name and content."""
    header = f"Content-Type: {content_type}\r\n\r\n".encode(errors="replace")
    typed, files = "", []
    for part in message_from_bytes(header + body, policy=policy.HTTP).walk():
        if not isinstance(content := part.get_payload(decode=True), bytes):
            continue
        if name := part.get_filename():
            files.append((PureWindowsPath(name).name[:200] or "The file", content))
        elif part.get_param("name", header="content-disposition") == "reviewer":
            typed = content.decode(errors="replace")
    return typed, files
