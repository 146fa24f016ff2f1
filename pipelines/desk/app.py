"""The desk's addresses, and the server that answers them on loopback."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ...assets.store.database import StoreError
from .access import Access
from .finding import one_finding
from .listing import open_problems
from .overviews import first_page, one_overview
from .people import all_evaluators, one_person
from .responses import page
from .reviewing import review_page, save_review
from .studies import Studies, study_page
from .uploading import upload, upload_form


def application(studies: Studies, access: Access) -> Starlette:
    app = Starlette(
        routes=[
            Route("/", first_page),
            Route("/problems", open_problems),
            Route("/studies/{study}", study_page("overview", one_overview)),
            Route("/studies/{study}/answers", study_page("answers", upload_form)),
            Route("/studies/{study}/answers", upload, methods=["POST"]),
            Route("/studies/{study}/findings/{finding_id}", study_page("finding", one_finding)),
            Route("/studies/{study}/evaluators", study_page("evaluators", all_evaluators)),
            Route("/studies/{study}/evaluator", study_page("person", one_person)),
            Route("/studies/{study}/participant", study_page("person", one_person)),
            Route("/review", review_page),
            Route("/review", save_review, methods=["POST"]),
        ],
        middleware=[Middleware(BaseHTTPMiddleware, dispatch=access.guard)],
        exception_handlers={HTTPException: _error_page, StoreError: _error_page},
    )
    app.state.studies = studies
    return app


def _error_page(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return page("message", 503, title="The results cannot be read", text=str(error), back="/")
    title = "There is no such page" if error.status_code == 404 else "That did not work"
    text = "Check the address." if error.detail == "Not Found" else error.detail
    return page("message", error.status_code, title=title, text=text, back="/")


@contextmanager
def serving(app: Starlette, listener: socket.socket) -> Iterator[Thread]:
    """Answers in a thread until the block ends. Requests are not logged: they name people."""
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(config)
    thread = Thread(target=server.run, args=([listener],))
    thread.start()
    try:
        yield thread
    finally:
        server.should_exit = True
        thread.join()
