"""The servers that a source can be pulled from, as the study file describes them."""

import re
from datetime import timedelta
from ipaddress import ip_address
from typing import Annotated, ClassVar, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_serializer, model_validator

from ....checks.settings import Names, Settings
from ...duration import Duration
from .credentials import VARIABLE, masked
from .sql_guard import STANDARD, SYNTAXES, objection

_Text = Annotated[str, Field(min_length=1)]


def checked_address(url: str) -> str:
    """ValueError unless a password may be sent there. The message never quotes the address."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("write the server's address as a browser shows it, starting with https://")
    if "@" in parts.netloc or parts.query:
        raise ValueError("write the address without a user name, a password or anything after a ?")
    if parts.scheme == "http" and not _is_this_computer(parts.hostname or ""):
        raise ValueError("use https://, as http:// would send the password and data unencrypted")
    return url


def _is_this_computer(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(url: str) -> str:
    return url if VARIABLE.search(url) and not re.search("[@?]", url) else checked_address(url)


_Address = Annotated[str, AfterValidator(_address)]


class Server(Settings):
    product: ClassVar[str]

    url: str
    every: Duration = timedelta(minutes=15)
    """How often a watched study asks the server for its data."""

    @field_serializer("url")
    def _without_secrets(self, url: str) -> str:
        return masked(url)

    @property
    def label(self) -> str:
        """Names the server in messages."""
        return f"{self.product} at {masked(self.url)}"


class Redcap(Server):
    """A REDCap project. Its data dictionary comes with the records."""

    product: ClassVar[str] = "REDCap"

    url: _Address
    """The address of the API, such as https://redcap.example.org/api/."""
    token: SecretStr
    """The project's API token. Write ${NAME} to read it from the environment."""
    forms: Names = ()
    """Pull only these instruments. Default: all."""


class Odk(Server):
    """A form on ODK Central."""

    product: ClassVar[str] = "ODK Central"

    url: _Address
    """The server's address, such as https://central.example.org."""
    project: int = Field(ge=1)
    """The project's number, as in the browser's address bar."""
    form: _Text
    """The form's ID."""
    email: _Text
    """The e-mail address of a user who may view the project."""
    password: SecretStr
    """That user's password. Write ${NAME} to read it from the environment."""
    repeat: _Text | None = None
    """A repeat of the form. Each of its entries is a row, with its submission's columns."""


class Sql(Server):
    """A table or a query in a SQL database."""

    product: ClassVar[str] = "The database"

    url: _Text = Field(repr=False)
    """A SQLAlchemy URL, such as postgresql://reader:${PASSWORD}@db.example.org/study."""
    table: _Text | None = None
    """A table or view, or schema.table."""
    query: _Text | None = None
    """One SELECT statement, in place of `table`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not re.match(r"[\w+]+://|\$\{\w+\}", self.url):
            raise ValueError("write `url` as in postgresql://reader:${PASSWORD}@host/database")
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`")
        # Only the server can say which rules it follows, so each pull checks the query again.
        syntaxes = (STANDARD, *SYNTAXES.values())
        if self.query and all(objection(self.query, syntax) for syntax in syntaxes):
            raise ValueError(objection(self.query, STANDARD))
        return self
