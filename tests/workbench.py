"""A small simulated study in a temporary folder, and ways to run it and read its results."""

import socket
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import duckdb
import numpy as np
import pandas as pd
import yaml

from studyqc.assets.store.database import Store
from studyqc.assets.store.history import Stamp
from studyqc.pipelines.cli import main
from studyqc.pipelines.run.runner import run_study
from studyqc.pipelines.study_file.loading import load_study

ROOT = Path(__file__).resolve().parents[1]
STUDYQC = [sys.executable, "-m", "studyqc.pipelines.cli"]
RATERS = {"kind": "evaluator", "source": "visits", "outcome": "score", "evaluator": "rater"}


def visits(shifts=None, each=30):
    """Eight raters, R0 to R7. The noise is the same for all, so only `shifts` sets one apart."""
    shifts = {"R3": 12} if shifts is None else shifts
    noise = np.random.default_rng(0).normal(size=each)
    noise = 4 * (noise - noise.mean()) / noise.std()
    names = [f"R{i}" for i in range(8)]
    names += [name for name in shifts if name not in names]
    frame = pd.DataFrame({"rater": np.repeat(names, each), "score": np.tile(noise, len(names))})
    frame["score"] = (50 + frame["score"] + frame["rater"].map(shifts).fillna(0)).round(1)
    frame.insert(0, "pid", [f"PID{i:04}" for i in range(len(frame))])
    frame["age"] = np.random.default_rng(1).integers(30, 70, len(frame))
    return frame


def clinic():
    """Six nurses at two sites see two people a day for half a year. Nothing is wrong."""
    row, random = np.arange(360), np.random.default_rng(0)
    return pd.DataFrame(
        {
            "pid": [f"PID{i:04}" for i in row],
            "date": pd.Timestamp("2025-01-01") + pd.to_timedelta(row // 2, "D"),
            "site": np.where(row % 2, "B", "A"),
            "nurse": [f"N{i % 6}" for i in row],
            "age": random.integers(30, 70, 360),
            "sbp": random.normal(125, 10, 360).round(),
        }
    )


class Workbench:
    def __init__(self, folder, name="trial"):
        self.folder, self.out, self.name = folder, folder / "out", name
        self.path, self.store = folder / f"{name}.yaml", Store(folder / "out", name)
        self.settings = {
            "name": name,
            "sources": {"visits": {"path": f"{name}*.csv", "key": "pid"}},
            "checks": {"raters": dict(RATERS)},
        }
        self.configure()
        self.export(visits())

    def configure(self, **settings):
        self.settings |= settings
        self.path.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    @property
    def csv(self):
        return self.folder / f"{self.name}.csv"

    def export(self, frame):
        frame.to_csv(self.csv, index=False)

    def run(self, frame=None, **options):
        """What the Dagster step does, without the seconds that Dagster takes."""
        if frame is not None:
            self.export(frame)
        stamp = Stamp(str(uuid4()), datetime.now(UTC))
        return run_study(load_study(self.path), self.store, stamp, **options)

    def command(self, *words):
        return main([*map(str, words), "--out", str(self.out)])

    def start(self, *words, **options):
        return subprocess.Popen([*STUDYQC, *map(str, words), "--out", str(self.out)], **options)

    def query(self, sql):
        return published(self.store.published, sql)

    def finding(self, subject="R3"):
        (found,) = self.query("FROM findings").query("subject == @subject").to_dict("records")
        return found


def published(path, sql):
    with duckdb.connect(path, read_only=True) as connection:
        return connection.sql(sql).df()


def holders(folder, *texts):
    """The files with one of the texts in their bytes, or, where they are packed, in their cells."""
    found = []
    for path in (path for path in folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                content += b"".join(map(book.read, book.namelist()))
        if path.suffix == ".duckdb":
            with duckdb.connect(path, read_only=True) as connection:
                for table in connection.sql(
                    "SELECT schema_name, table_name FROM duckdb_tables()"
                ).fetchall():
                    content += repr(
                        connection.sql('FROM {}."{}"'.format(*table)).fetchall()
                    ).encode()
        if any(text.encode() in content for text in texts):
            found.append(str(path.relative_to(folder)))
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.2)
    return outcome


@contextmanager
def stopping(process):
    try:
        yield process
    finally:
        process.terminate()
        process.wait(90)
