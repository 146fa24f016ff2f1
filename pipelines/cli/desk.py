"""`studyqc desk`, and the desk that `studyqc ui` starts."""

import os
import secrets
import signal
import socket
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from urllib.parse import urlsplit

from ...assets.store.database import Store, StoreError
from ...assets.store.stored_study import stored_study
from ..desk.access import Access, is_loopback
from ..desk.app import application, serving
from ..desk.invitations import Invitations
from ..desk.studies import Studies
from ..errors import UsageError
from ..study_file.loading import load_studies
from ..study_file.settings import Study
from .stores import chosen_stores
from .terminal import FAILED, complain, say

HOST = "127.0.0.1"
_USUAL_PORT = 3001
_TOKEN = "STUDYQC_DESK_TOKEN"
_SHORTEST_TOKEN = 16


def desk(arguments: Namespace) -> int:
    chosen_stores(arguments.out, arguments.studies)  # Refuses a folder without results.
    if arguments.invite is not None:
        token = Invitations(arguments.out).invite(name := " ".join(arguments.invite.split()))
        say(f"The token of {name} is {token}")
        say("It opens every study at this desk. It is not kept, so pass it on now.")
        return 0
    if arguments.revoke is not None:
        Invitations(arguments.out).revoke(name := " ".join(arguments.revoke.split()))
        say(f"The token of {name} no longer works. Their reviews stay.")
        return 0
    studies = load_studies(arguments.studies)
    with suppress(KeyboardInterrupt):
        with open_desk(arguments.out, studies, arguments.port, "--port") as server:
            say("Ctrl-C stops it.")
            # Not join(): once interrupted, it takes the thread for ended while it still runs.
            while server.is_alive():
                time.sleep(0.5)
        complain("The desk stopped by itself.")
        return FAILED
    return 0


@contextmanager
def open_desk(
    out: Path, studies: list[Study], port: int | None, option: str, reserved: int = 0
) -> Iterator[Thread]:
    """For these studies, or else for all under `out`. From here on, SIGTERM acts as Ctrl-C.

    `option` is the one that gives `port`. Dagster is about to take the `reserved` port.
    """
    addresses = [study.desk for study in studies]
    for store in () if studies else Store.all_in(out):
        # A store that cannot be read says so on the desk's first page.
        with suppress(StoreError), store.session() as session:
            addresses.append(stored_study(session, store.name).desk)
    # SIGINT too: a background job inherits it as ignored, and Dagster then ignores both.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    given = os.environ.get(_TOKEN, "").strip()
    if 0 < len(given) < _SHORTEST_TOKEN:
        raise UsageError(
            f"{_TOKEN} is too easy to guess. Use at least {_SHORTEST_TOKEN} characters, or unset "
            "it and the desk makes a token of its own."
        )
    parts = {address: urlsplit(address) for address in addresses if address}
    local = {a: url.port or 80 for a, url in parts.items() if is_loopback(url.netloc)}
    with _listener(port, next(iter(local.values()), _USUAL_PORT), option, reserved) as listener:
        port = listener.getsockname()[1]
        access = Access(given or secrets.token_hex(16), port, parts.keys() - local)
        shown = Studies(out, [study.name for study in studies])
        with serving(application(shown, access), listener) as server:
            say(f"The desk is at http://{HOST}:{port}/")
            say(f"Its token is in {_TOKEN}." if given else f"Its token is {access.token}")
            for address in (address for address in local if local[address] != port):
                say(f"Warning: alerts link to {address}, which is not this desk's port.")
            yield server


def _listener(asked: int | None, usual: int, option: str, reserved: int) -> socket.socket:
    """A port that no one asked for gives way to any free one."""
    port = usual if asked is None else asked
    if 0 < port < 65536 and port != reserved:
        with suppress(OSError):
            return socket.create_server((HOST, port))
    if asked is not None:
        raise UsageError(f"Port {asked} is in use or invalid. Choose another with {option}.")
    say(f"Port {usual} is in use, so the desk takes another.")
    return socket.create_server((HOST, 0))
