"""`studyqc ui`: Dagster's web server and daemon, and the desk, on loopback."""

import os
import socket
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

import yaml

from ...assets.files import write_whole
from ..alerts.broken_study import STUDY_FILE, load_or_tell
from ..errors import UsageError
from ..orchestration.home import dagster_home, set_damaged_aside
from ..orchestration.instance import LOCATION
from .desk import HOST, open_desk
from .stores import chosen_stores
from .terminal import FAILED, complain, say, shown


def ui(arguments: Namespace) -> int:
    out, port = arguments.out, arguments.port
    paths = arguments.studies or filter(None, (s.note(STUDY_FILE) for s in chosen_stores(out, [])))
    studies = load_or_tell(paths, out)
    if not 0 < port < 65536 or _answers(port):
        raise UsageError(f"Port {port} is in use or invalid. Choose another with --port.")
    if warning := set_damaged_aside(out):
        say(f"Warning: {warning}")
    environment = os.environ | {"DAGSTER_HOME": str(dagster_home(out))}
    workspace = _write_workspace(out, [study.path for study in studies])
    command = [sys.executable, "-m", "dagster", "dev", "-w", workspace.name, "-h", HOST]
    log_path = workspace.with_name("dagster.log")
    with (
        open_desk(out, studies, arguments.desk_port, "--desk-port", reserved=port),
        log_path.open("wb") as log,
    ):
        server = subprocess.Popen(
            [*command, "-p", str(port), "--log-level", "warning"],
            cwd=workspace.parent,
            env=environment,
            stdout=log,
            stderr=log,
        )
        try:
            say("Starting Dagster ...")
            while server.poll() is None and not _answers(port):
                time.sleep(0.3)
            if server.poll() is None:
                say(f"Open http://{HOST}:{port}/asset-groups/{studies[0].name}")
                say("Schedules, sensors and alerts run while this does. Ctrl-C stops it.")
            server.wait()
        except KeyboardInterrupt:
            server.terminate()
            server.wait()
            return 0
    complain(f"Dagster stopped by itself. Its log is {shown(log_path)}.")
    return FAILED


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _write_workspace(out: Path, study_files: list[Path]) -> Path:
    # A folder of its own, so that no module in the user's folder shadows one of Dagster's.
    folder = out / "private" / "ui.d"
    write_whole(
        folder / "studyqc_location.py",
        "from studyqc.pipelines import build_definitions\n\n"
        f"defs = build_definitions({[str(path) for path in study_files]!r}, out={str(out)!r})\n",
    )
    location = {"relative_path": "studyqc_location.py", "location_name": LOCATION}
    write_whole(
        folder / "workspace.yaml", yaml.safe_dump({"load_from": [{"python_file": location}]})
    )
    return folder / "workspace.yaml"
