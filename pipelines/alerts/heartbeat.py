"""Tells an outside monitor that a run went well, so that it can notice when none does."""

from pydantic import SecretStr

from .destination import expanded
from .service import Undeliverable, is_login_page, is_web_page

_WAIT = 20


def heartbeat_url(written: SecretStr) -> str:
    url = expanded(written)
    if not url.lower().startswith(("http://", "https://")):
        raise Undeliverable("it is no web address. Give one that starts with https://")
    return url


def call_heartbeat(written: SecretStr) -> None:
    """Raises `Undeliverable`. The request carries nothing about the study."""
    import requests

    try:
        with requests.get(heartbeat_url(written), timeout=_WAIT, stream=True) as answer:
            if not answer.ok:
                raise Undeliverable(
                    f"the monitor answered with HTTP status {answer.status_code}. Check its URL"
                )
            # A redirect loses nothing of this call, but a monitor answers with no web page.
            if (answer.history and is_web_page(answer)) or is_login_page(answer):
                raise Undeliverable(
                    "the call ended on a login page or was redirected to some other web page. "
                    "Give a URL that reaches the monitor without signing in"
                )
    except (requests.RequestException, ValueError):
        # The error's own text holds the URL.
        raise Undeliverable("the monitor was out of reach. Check its URL") from None
