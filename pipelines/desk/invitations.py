"""Personal tokens. Only their hashes are kept, in a file beside the studies' stores."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from filelock import FileLock

from ...assets.files import write_whole
from ...checks.errors import suggestion
from ..errors import UsageError

LONGEST_NAME = 100


def token_hash(token: str) -> str:
    """A token is random and long, so no slow hash is needed."""
    return sha256(token.encode(errors="replace")).hexdigest()


@dataclass(frozen=True)
class Invitations:
    out: Path

    @property
    def path(self) -> Path:
        return self.out / "private" / "invitations.json"

    def hashes(self) -> dict[str, str]:
        """By name. Read each time, so that revoking acts at once. A damaged file has none."""
        try:
            return {name: str(own) for name, own in json.loads(self.path.read_bytes()).items()}
        except (OSError, ValueError, AttributeError):
            return {}

    def invite(self, name: str) -> str:
        """Gives the token. Any earlier one of that name ends."""
        if not 0 < len(name) <= LONGEST_NAME:
            raise UsageError(f"--invite: give a name of at most {LONGEST_NAME} characters.")
        with self._editing() as hashes:
            hashes[name] = token_hash(token := secrets.token_hex(16))
        return token

    def revoke(self, name: str) -> None:
        with self._editing() as hashes:
            if hashes.pop(name, None) is None:
                raise UsageError(f"--revoke: '{name}' has no token. {suggestion(name, hashes)}")

    @contextmanager
    def _editing(self) -> Iterator[dict[str, str]]:
        with FileLock(self.path.with_suffix(".lock")):
            yield (hashes := self.hashes())
            write_whole(self.path, json.dumps(hashes, indent=1))
