"""Settings that may hold secrets. These are read from the environment, and never shown."""

import os
import re
from urllib.parse import quote

from ..errors import DataError

VARIABLE = re.compile(r"\$\{(\w+)\}")
_PASSWORD = re.compile(r"(://[^:/]*):(?!\$\{\w+\}@).*(?=@)", re.DOTALL)
# A password may hold characters, such as @, that mean something in a URL.
_IN_PASSWORD = re.compile(r"(?:(?<=[:=])(?=\$\{\w+\}@)|(?<=password=)|(?<=[?&]pass=))\$\{(\w+)\}")


def expanded(text: str, trimmed: str = "\r\n") -> str:
    """With each ${NAME} replaced by that environment variable, less `trimmed` at its ends."""
    for name in VARIABLE.findall(text):
        if not os.environ.get(name, "").strip():
            raise DataError(
                f"the environment variable {name} is not set. Set it where studyqc runs."
            )
    text = _IN_PASSWORD.sub(lambda found: quote(os.environ[found[1]].strip("\r\n"), safe=""), text)
    return VARIABLE.sub(lambda found: os.environ[found[1]].strip(trimmed), text)


def masked(url: str) -> str:
    """Without its password, and without the options after a ?, which may hold another."""
    start, options, _ = url.partition("?")
    if options and "@" in url[len(start) :]:
        return f"{url.partition('://')[0]}://***"  # There is no telling where the password ends.
    return _PASSWORD.sub(r"\1:***", start) + (options and "?***")
