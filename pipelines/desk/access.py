"""Who may use the desk: a browser that has given a token, on the desk's own pages."""

import hmac
import re
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException
from starlette.middleware.base import RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from ..report.rendering import CONTENT_POLICY
from .invitations import Invitations, token_hash
from .responses import form_of, here, own_path, page, redirect

_HEADERS = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_READING = ("GET", "HEAD")


def is_loopback(host: str) -> bool:
    """With any port, as an SSH tunnel may end at another."""
    return bool(re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host))


@dataclass(frozen=True)
class Access:
    token: str
    port: int
    proxies: Collection[str]  # origins, beyond loopback, that the study files give under `desk`

    async def guard(self, request: Request, answer: RequestResponseEndpoint) -> Response:
        if refusal := self._refusal(request):
            response: Response = PlainTextResponse(refusal, 403)
        elif request.method == "POST" and request.url.path == "/sign-in":
            response = await self._sign_in(request)
        elif (holder := self._holder(request)) is not None:
            request.state.signed_in_as = holder
            response = await answer(request)
        elif request.method in _READING:
            response = page("sign_in", 401, back=own_path(here(request)), error="")
        else:
            error = "Nothing was saved. The desk may have been restarted, and needs its token."
            response = page("sign_in", 401, back="/", error=error)
        response.headers.update(_HEADERS)
        return response

    def _refusal(self, request: Request) -> str | None:
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if is_loopback(host):
            own = [f"http://{host}", *self.proxies]
        else:
            own = [proxy for proxy in self.proxies if urlsplit(proxy).netloc == host]
        if not own:
            return (
                "The desk does not answer to this host name. Open the address that it printed, or "
                "give this one under `desk` in the study file and start the desk again."
            )
        # Another site may link to a page, as webmail does, but may not fetch or embed one.
        embedded = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and (
            request.headers.get("sec-fetch-dest") != "document"
        )
        if embedded or (origin not in own and (origin or request.method not in _READING)):
            return "The desk answers only requests that come from its own pages."
        return None

    async def _sign_in(self, request: Request) -> Response:
        try:
            form = await form_of(request)
        except HTTPException as error:
            return PlainTextResponse("That is too long for a token.", error.status_code)
        back = own_path(form.get("back", "/"))
        given = token_hash(form.get("token", "").strip())
        if not any(_same(given, known) for known in self._hashes(request).values()):
            return page("sign_in", 401, back=back, error="That is not this desk's token.")
        response = redirect(back)
        secure = request.headers["origin"].startswith("https:")
        response.set_cookie(
            self._cookie, self._pass(given), httponly=True, samesite="lax", secure=secure
        )
        return response

    @property
    def _cookie(self) -> str:
        """Browsers share cookies among a host's ports, and two desks may run side by side."""
        return f"studyqc-desk-{self.port}"

    def _hashes(self, request: Request) -> dict[str, str]:
        """Of the tokens that work, by their holder's name. The shared one has none."""
        return Invitations(request.app.state.studies.out).hashes() | {"": token_hash(self.token)}

    def _holder(self, request: Request) -> str | None:
        cookie, hashes = request.cookies.get(self._cookie, ""), self._hashes(request)
        return next((name for name in hashes if _same(cookie, self._pass(hashes[name]))), None)

    def _pass(self, hashed: str) -> str:
        message = f"{self._cookie} {hashed}".encode(errors="replace")
        return hmac.new(self.token.encode(), message, "sha256").hexdigest()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode(errors="replace"))
