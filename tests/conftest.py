import gc
import os
import shutil
import signal
from contextlib import suppress
from email import message_from_bytes
from email.policy import default
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller
from hypothesis import settings

from studyqc.pipelines.demo.inbox import local_inbox
from studyqc.pipelines.run import run_checks
from tests.workbench import Workbench, free_port

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(200_000)  # as the command does

# Tests talk only to servers of their own, and never to the developer's Dagster instance.
os.environ.pop("DAGSTER_HOME", None)
os.environ.update(no_proxy="127.0.0.1,localhost", DAGSTER_DISABLE_TELEMETRY="1")

# A background job inherits SIGINT as ignored. Dagster copies that to SIGTERM, and the processes
# that tests start could then not be stopped.
with suppress(ValueError):
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    # The slow ones first, so that no worker is left with them at the end.
    items.sort(key=lambda item: item.path.parent.name != "system")


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The reference data beside the checkout. They are other people's, so never copied in."""
    require((SHARED / "data").is_dir(), "the reference data are not at ../shared/data")
    return SHARED / "data"


@pytest.fixture
def bench(tmp_path):
    return Workbench(tmp_path)


@pytest.fixture
def inbox():
    with local_inbox() as inbox:
        yield inbox


@pytest.fixture
def mailbox():
    """A local SMTP server: its Apprise `url` and the `messages` it has received."""
    box = SimpleNamespace(messages=[])

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            box.messages.append(message_from_bytes(envelope.content, policy=default))
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), ready_timeout=30)
    box.url = f"mailto://127.0.0.1:{server.port}?from=qc@example.org&to=manager@example.org"
    server.start()
    yield box
    server.stop()


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing is most of a small run's time, and these tests look at none of it."""
    monkeypatch.setattr(run_checks, "draw_plots", lambda result: ({}, []))


@pytest.fixture
def no_report(request, monkeypatch, no_plots):
    """The report is a fifth of the rest. A test marked `report` still gets it."""
    if not request.node.get_closest_marker("report"):
        monkeypatch.setattr("studyqc.pipelines.run.runner.write_report", lambda run: None)


def program(name):
    path = shutil.which(name)
    require(path, f"{name} is not installed")
    return path


@pytest.fixture(scope="session")
def chromium():
    return program("chromium")


@pytest.fixture(scope="session")
def redis_server():
    return program("redis-server")
