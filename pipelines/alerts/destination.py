"""A place that alerts go to. Its URL holds secrets, so it is never stored, shown or logged."""

import re
import string

from pydantic import Field, SecretStr, field_validator

from ...assets.fingerprints import digest
from ...assets.sources.errors import DataError
from ...assets.sources.servers import credentials
from ...checks.settings import Settings
from .service import Undeliverable, open_service, send

# Chat services act on <!channel>, <https://...|link> and @everyone even in plain text.
_CHAT_COMMAND = re.compile(r"<(?=[!@#]|\w+:)|@(?=everyone|here|channel|all\b)")


class Destination(Settings):
    url: SecretStr
    """An Apprise URL or a webhook's address. ${NAME} is read from the environment."""
    name: str | None = Field(default=None, pattern=r"^[\w .@-]{1,60}$")
    """What to call it. A named destination keeps its record when its URL changes."""
    suspects: bool = False
    """Also report evaluators who are suspect but not confirmed."""
    details: bool = False
    """Include participant identifiers and values."""

    @field_validator("url")
    @classmethod
    def _looks_like_url(cls, url: SecretStr) -> SecretStr:
        if not re.match(r"\w+://|\$\{\w+\}", url.get_secret_value()):
            raise ValueError("give an Apprise URL such as mailtos://..., or ${NAME} for a variable")
        return url

    @property
    def label(self) -> str:
        url = self.url.get_secret_value()
        if whole := credentials.VARIABLE.fullmatch(url):
            return self.name or whole[1]
        return self.name or f"{re.findall(r'[a-zA-Z]+|$', url)[0]}-{digest(url)[:6]}"

    def verify(self) -> None:
        """Raise `Undeliverable` if the URL could not work, without contacting anyone."""
        open_service(expanded(self.url))

    def send(self, title: str, body: str, sent: dict[str, int] | None = None) -> None:
        """`sent` is kept up to date, so that a later try can go on where this one broke off."""
        text = _CHAT_COMMAND.sub("\\g<0>\N{ZERO WIDTH SPACE}", body)
        send(open_service(expanded(self.url)), title, text, {} if sent is None else sent)


def expanded(written: SecretStr) -> str:
    """The URL with each ${NAME} read from the environment."""
    try:
        return credentials.expanded(written.get_secret_value(), string.whitespace)
    except DataError as unset:
        raise Undeliverable(unset.brief.removesuffix(".")) from None
