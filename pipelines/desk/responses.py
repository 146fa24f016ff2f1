"""Pages, redirects and forms, as every part of the desk uses them."""

import re
from typing import Any

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse

from ..report.rendering import render

_LARGEST_FORM = 200_000


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(render(f"desk/{template}.html", **values), status)


def here(request: Request) -> str:
    """The path and query of this request."""
    query = request.scope["query_string"].decode("latin-1")
    return request.scope["raw_path"].decode("latin-1") + (f"?{query}" if query else "")


def own_path(path: str) -> str:
    """`path`, unless a browser would take it for another site's address."""
    return path if re.fullmatch(r"/(?![/\\])[!-~]*", path) else "/"


def redirect(path: str) -> RedirectResponse:
    return RedirectResponse(own_path(path), 303)


async def form_of(request: Request) -> QueryParams:
    too_long = "That was too much text. Go back and shorten the note."
    return QueryParams(await body_of(request, _LARGEST_FORM, too_long))


async def body_of(request: Request, limit: int, too_long: str) -> bytes:
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > limit:
            raise HTTPException(413, too_long)
    return bytes(body)


def page_number(request: Request) -> int:
    given = request.query_params.get("page", "")
    return int(given) if re.fullmatch(r"[1-9][0-9]{0,8}", given) else 1
