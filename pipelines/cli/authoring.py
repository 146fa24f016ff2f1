"""`studyqc init` and `studyqc schema`."""

import json
import re
import sys
from argparse import Namespace
from pathlib import Path
from shlex import quote
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pydantic import ValidationError

from ...assets.sources.errors import DataError
from ...assets.sources.servers.credentials import masked
from ..errors import UsageError
from ..study_file.settings import Study
from .init_options import ROLES
from .terminal import say, write

if TYPE_CHECKING:
    from ..init import Origin

_NEEDS = {"redcap": (), "odk": ("project", "form"), "sql": ("table",)}
_SECRETS = {
    "redcap": {"token": "${REDCAP_TOKEN}"},
    "odk": {"email": "${ODK_EMAIL}", "password": "${ODK_PASSWORD}"},
    "sql": {},
}


def init(arguments: Namespace) -> int:
    from ..init import make_draft
    from .asking import ask

    target = arguments.output
    if target.exists() and not arguments.force:
        raise UsageError(
            f"{target} exists and was left alone. Name another file with --output, or replace it "
            "with --force."
        )
    for given in filter(None, (arguments.export, arguments.dictionary)):
        if given.resolve() == target.resolve():
            raise UsageError(f"{target} holds your data. Name another file with --output.")
    chosen = {role: names for role in ROLES if (names := getattr(arguments, role))}
    at_a_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    with TemporaryDirectory(prefix="studyqc-") as scratch:
        origin = _origin(arguments, target.absolute().parent, Path(scratch))
        draft = make_draft(origin, chosen, ask if at_a_terminal else None)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(draft.text, encoding="utf-8")
    for line in draft.explanation:
        say(line)
    say(f"Wrote {target}. Its types, keys and checks are guesses: read it, then")
    say(f"studyqc run {quote(str(target))}", 2)
    return 0


def _origin(arguments: Namespace, folder: Path, scratch: Path) -> "Origin":
    from ..init import from_export, from_server

    kind = next((kind for kind in _NEEDS if getattr(arguments, kind) is not None), None)
    for server, options in _NEEDS.items():
        for option in options:
            if server == kind and getattr(arguments, option) is None:
                raise UsageError(f"--{server} needs --{option}. Add it.")
            if server != kind and getattr(arguments, option) is not None:
                raise UsageError(f"--{option} goes only with --{server}. Remove it.")
    if kind and (arguments.dictionary or arguments.encoding):
        option = "dictionary" if arguments.dictionary else "encoding"
        raise UsageError(f"--{option} goes only with an export. A server sends its own.")
    url = getattr(arguments, kind) if kind else ""
    if kind == "sql" and _holds_password(url):
        raise UsageError(
            "--sql: the address would put a password in the study file. Keep the password in an "
            "environment variable, and name that in single quotes: "
            "'postgresql://reader:${DB_PASSWORD}@host/study'."
        )
    try:
        if kind is None:
            return from_export(arguments.export, arguments.dictionary, folder, arguments.encoding)
        named = {option: getattr(arguments, option) for option in _NEEDS[kind]}
        name = arguments.form or arguments.table or "study"
        return from_server(name, {kind: {"url": url, **named, **_SECRETS[kind]}}, folder, scratch)
    except DataError as unread:  # There is no study file yet.
        raise DataError(
            unread.brief.replace("the source's `encoding`", "--encoding"), unread.detail
        ) from None
    except ValidationError as invalid:
        error = invalid.errors()[0]
        option = str(error["loc"][-1] if hasattr(arguments, str(error["loc"][-1])) else kind)
        raise UsageError(f"--{option}: {error['msg'].removeprefix('Value error, ')}.") from None


def _holds_password(url: str) -> bool:
    start, _, options = url.partition("?")
    in_options = re.search(r"(?i)(pass|pwd|secret|token|key)\w*(=|%3D)(?!\$\{)|@", options)
    return masked(start) != start or bool(in_options)


def schema(_: Namespace) -> int:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    write(json.dumps(dialect | Study.model_json_schema(), indent=2), sys.stdout)
    return 0
