"""Sends a message through Apprise, so that each recipient gets each part of it once."""

import logging
import re
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from ...assets.fingerprints import digest

if TYPE_CHECKING:
    from apprise import Apprise
    from requests import PreparedRequest, Response

# Apprise's own 4 seconds report a slow service as failed, although it has the message.
ANSWER_WAIT = 60.0
_SHORTEST_PART = 400
_TOO_LONG = ("400", "413", "414", "422")
_LOGIN_PAGE = re.compile(
    rb"<input[^>]+type=.?password|<title[^>]*>[^<]*\b(log|sign)[ -]?(in|on)\b", re.IGNORECASE
)
_OPEN_IT = "Give a URL that takes messages directly, without signing in"
_PAGE_READ = 200_000  # bytes


class Undeliverable(Exception):
    """The message says why, without any part of the URL."""


class Unanswered(Undeliverable):
    """The service may well have the message."""


def open_service(url: str) -> "Apprise":
    from apprise import Apprise, AppriseAsset

    # Apprise's own log lines quote parts of the URL.
    logging.getLogger("apprise").propagate = False
    service = Apprise(
        asset=AppriseAsset(
            app_id="studyqc",
            app_desc="studyqc",
            image_url_mask="",
            image_url_logo="",
            # A redirect drops the message, and the page at its end answers that all is well.
            http_redirects=False,
        )
    )
    # Apprise knows the web addresses of Slack, Discord and Teams as they are pasted.
    if not (
        service.add([url]) or (re.match("(?i)https?://", url) and service.add([_webhook(url)]))
    ):
        raise Undeliverable("Apprise cannot read its URL. Check the scheme and its parts")
    plugin: Any = service[0]
    if not re.search(r"[?&]rto=", url):
        plugin.socket_read_timeout = ANSWER_WAIT
    if not re.search(r"[?&]cto=", url):
        # For mail, this one bounds every answer of the server.
        plugin.socket_connect_timeout = ANSWER_WAIT if url.startswith("mailto") else 15.0
    return service


def is_web_page(answer: "Response") -> bool:
    return "html" in answer.headers.get("Content-Type", "").lower()


def is_login_page(answer: "Response") -> bool:
    return is_web_page(answer) and bool(
        _LOGIN_PAGE.search(next(answer.iter_content(_PAGE_READ), b""))
    )


def _answers_to(plugin: Any) -> list["Response"]:
    """A list that gains each answer to a plain webhook.

    Apprise shows no answer that it takes for a success. Its only way in is the `auth` that it
    passes to requests, which may be a function of the request.
    """
    from requests.auth import HTTPBasicAuth
    from requests.utils import get_netrc_auth

    answers: list[Response] = []
    given = plugin.request_auth

    def watch(request: "PreparedRequest") -> "PreparedRequest":
        request.register_hook("response", lambda answer, **_: answers.append(answer))
        login = given or get_netrc_auth(request.url or "")
        return HTTPBasicAuth(*login)(request) if login else request

    if plugin.service_name in ("JSON", "Form", "XML"):
        plugin.__class__ = type("Webhook", (type(plugin),), {"request_auth": staticmethod(watch)})
    return answers


def _webhook(url: str) -> str:
    """Any other web address gets JSON. A leading minus makes Apprise pass a parameter on."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    query = urlencode([(f"-{key}", value) for key, value in parse_qsl(parts.query, True)])
    scheme = "jsons" if parts.scheme == "https" else "json"
    return f"{scheme}://{parts.netloc}{parts.path}{'?' if query else ''}{query}"


def send(service: "Apprise", title: str, body: str, sent: dict[str, int]) -> None:
    """`sent` has, for each recipient, how much of the body they have got so far."""
    plugin: Any = service[0]
    targets = getattr(plugin, "targets", None)
    several = isinstance(targets, list) and len(targets) > 1
    failures, answers = [], _answers_to(plugin)
    for target in list(targets or ()) if several else [None]:
        if several:
            plugin.targets = [target]
        recipient = digest(target if several else targets)[:16]
        try:
            for end in _send_parts(service, title, body, sent.get(recipient, 0)):
                if answers and is_login_page(answers[-1]):
                    raise Undeliverable(f"the service answered with a login page. {_OPEN_IT}")
                sent[recipient] = end
        except Undeliverable as failure:
            failures.append(failure)
    if several and 0 < len(failures) < len(targets or ()):
        raise Undeliverable(
            f"{len(failures)} of its {len(targets or ())} addresses refused it, and the others "
            "have it. Check the addresses"
        )
    if failures:
        raise failures[0]


def _send_parts(service: "Apprise", title: str, body: str, start: int) -> Iterator[int]:
    """Yields where each part ended, once it has gone out."""
    from apprise import NotifyFormat, NotifyType

    plugin: Any = service[0]
    # Many services count the title, and what escaping adds, against the body's limit.
    room = max(int(0.9 * plugin.body_maxlen) - len(title) - 20, 40)
    while start < len(body):
        end, began = _part_end(body, start, room), time.monotonic()
        # As text: mail would otherwise go out as unescaped HTML.
        outcome = service.notify(
            title=f"{title} (continued)" if start else title,
            body=body[start:end].strip() or ".",
            body_format=NotifyFormat.TEXT,
            notify_type=NotifyType.WARNING,
        )
        if outcome:
            start = end
            yield end
            continue
        status = re.search(r"error=(\d{3})\b", " ".join(map(str, outcome.logs())))
        if status and status[1] in _TOO_LONG and end - start > _SHORTEST_PART:
            # A plain webhook does not say how much it takes.
            room = (end - start) // 2
        elif status and status[1].startswith("3"):
            raise Undeliverable(
                f"the service answered with a redirect (HTTP status {status[1]}), as it does when "
                f"it has moved or wants a login. {_OPEN_IT}"
            )
        elif status:
            raise Undeliverable(f"the service answered with HTTP status {status[1]}. Check its URL")
        elif time.monotonic() - began >= plugin.socket_read_timeout > plugin.socket_connect_timeout:
            raise Unanswered("the service took it, but did not answer in time")
        else:
            raise Undeliverable(
                "the service was out of reach or refused it. Check its address and password"
            )


def _part_end(body: str, start: int, room: int) -> int:
    """At the end of a line if there is one, or else of a word."""
    if len(body) - start <= room:
        return len(body)
    breaks = (body.rfind(sign, start + 1, start + room) for sign in "\n ")
    return next((place + 1 for place in breaks if place > 0), start + room)
