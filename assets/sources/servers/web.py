"""Asks a web API, with timeouts, a few retries, and errors that quote nothing."""

import json
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from ..errors import DataError
from ..reading.limits import MAX_BYTES
from .credentials import expanded
from .settings import checked_address

if TYPE_CHECKING:
    from requests import PreparedRequest, Response

T = TypeVar("T")

CONNECT_SECONDS = 10
REPLY_SECONDS = 120
RETRY_PAUSES = (1.0, 4.0, 10.0)
_LONGEST_PAUSE = 65  # A limit by the minute has ended by then.


class Unavailable(DataError):
    """A fault that may pass, so the request is worth repeating."""

    pause = 0.0  # the seconds that the server asks us to wait


class OutOfTime(Exception):
    """The pull would outlast the time that its caller has."""


@dataclass(frozen=True)
class Clock:
    deadline: float | None = None  # by `time.monotonic`

    @classmethod
    def within(cls, seconds: float | None) -> "Clock":
        return cls(None if seconds is None else time.monotonic() + seconds)

    def allows(self, seconds: float) -> float:
        """As many of these seconds as are left."""
        left = seconds if self.deadline is None else self.deadline - time.monotonic()
        if left <= 0 < seconds:
            raise OutOfTime
        return max(0, min(seconds, left))

    def wait(self, seconds: float) -> None:
        if self.allows(seconds) < seconds:
            raise OutOfTime
        time.sleep(seconds)

    def retrying(self, attempt: Callable[[], T]) -> T:
        for pause in RETRY_PAUSES:
            try:
                return attempt()
            except Unavailable as fault:
                if fault.pause > _LONGEST_PAUSE:
                    raise
                logging.getLogger("studyqc").info("Trying again, as %s", fault.brief)
                self.wait(max(pause, fault.pause))
        return attempt()


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    retry_after: str = ""
    etag: str = ""
    date: str = ""

    def content(self) -> bytes:
        """The body of a reply that succeeded."""
        if self.status != 200:
            raise self._failure()
        return self.body

    def json(self) -> Any:
        """Numbers stay as the server wrote them."""
        try:
            return json.loads(self.content(), parse_float=str, strict=False)
        except (ValueError, RecursionError):
            is_data = self.body.lstrip()[:1] in (b"[", b"{", b"")
            raise Unavailable(
                "its reply broke off. Run again, and check the connection if this goes on."
                if is_data
                else "it sent a web page or an error message in place of data. It may be down "
                "for maintenance; otherwise check `url`."
            ) from None

    def _failure(self) -> DataError:
        status = f"it answered with HTTP status {self.status}"
        if self.status in (408, 429) or self.status >= 500:
            cause = "is limiting requests" if self.status == 429 else "may be down"
            fault = Unavailable(f"{status}, and {cause}. If this goes on, ask its administrator.")
            fault.pause = float(self.retry_after) if self.retry_after.isdecimal() else 0
            return fault
        if 300 <= self.status < 400:
            return DataError(f"{status}, which points elsewhere. Write its final address in `url`.")
        return DataError(f"{status}. Check `url`, and that this computer may use the server.")


def address(url: str) -> str:
    try:
        return checked_address(expanded(url).strip())
    except ValueError as error:
        raise DataError(f"its `url` cannot be used: {error}.") from None


class Client:
    def __init__(self, clock: Clock) -> None:
        import requests

        self.clock, self.bearer = clock, ""
        self._session = requests.Session()

    def close(self) -> None:
        self._session.close()

    def send(self, method: str, url: str, **content: Any) -> Reply:
        """One attempt. The library's own errors are dropped, as they may quote the request."""
        import requests

        waits = self.clock.allows(CONNECT_SECONDS), self.clock.allows(REPLY_SECONDS)
        try:
            # A redirect would carry the credentials to an address that the user never named.
            with self._session.request(
                method,
                url,
                auth=self._signed,
                timeout=waits,
                stream=True,
                allow_redirects=False,
                **content,
            ) as response:
                body = self._body(response)
        except requests.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" not in str(error):
                raise Unavailable("no secure connection could be made. Check `url`.") from None
            raise DataError(
                "its TLS certificate cannot be verified. If your institution signs its own, set "
                "the environment variable REQUESTS_CA_BUNDLE to the file with its certificate."
            ) from None
        except requests.Timeout:
            raise Unavailable(
                "it did not answer in time. If this goes on, ask its administrator."
            ) from None
        except requests.RequestException:
            raise Unavailable(
                "it is out of reach, or the connection broke off. Check `url` and the network."
            ) from None
        said = (response.headers.get(name, "") for name in ("Retry-After", "ETag", "Date"))
        return Reply(response.status_code, body, *said)

    def _signed(self, request: "PreparedRequest") -> "PreparedRequest":
        """Also keeps requests from sending a password out of ~/.netrc."""
        if self.bearer:
            request.headers["Authorization"] = f"Bearer {self.bearer}"
        return request

    def _body(self, response: "Response") -> bytes:
        body, started = bytearray(), time.monotonic()
        for part in response.iter_content(16_384):
            body += part
            self.clock.allows(1)
            if len(body) > MAX_BYTES / 4 or time.monotonic() - started > 5 * REPLY_SECONDS:
                raise DataError("one of its replies does not end. Check `url`.")
        return bytes(body)
