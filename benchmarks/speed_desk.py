"""The desk's list and overview with 50,000 findings, and the size of the report."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import requests

from benchmarks.timing import Comparison, best_time
from studyqc.assets.store.database import Store
from studyqc.assets.store.history import Stamp
from studyqc.pipelines.demo import study_text, write_files
from studyqc.pipelines.demo.exports import weekly_exports
from studyqc.pipelines.desk.access import Access
from studyqc.pipelines.desk.app import application, serving
from studyqc.pipelines.desk.studies import Studies
from studyqc.pipelines.run.runner import run_study
from studyqc.pipelines.study_file.loading import load_study

FEW, MANY, RECORDS = 500, 50_000, 1_000_000
STUDY = """
name: trial
sources: {visits: {path: visits.csv, key: id}}
checks: {weights: {kind: univariate, column: weight, test: xmr}}
target: 2000000
"""


def _run(folder: Path, findings: int, records: int) -> Path:
    """A real run of 40 sites and three years, each row another person's. Gives its report."""
    weight, row = np.random.default_rng(2).uniform(60, 80, records).round(1), np.arange(records)
    weight[:: records // findings] += np.tile([60, -55], findings // 2)
    frame = pd.DataFrame({"id": [f"P{n:06}" for n in row], "weight": weight, "site": row % 40})
    frame["date"] = pd.Timestamp("2022-01-01") + pd.to_timedelta(row // 40 % 1095, "D")
    folder.mkdir()
    frame.to_csv(folder / "visits.csv", index=False)
    (folder / "study.yaml").write_text(STUDY)
    study = load_study(folder / "study.yaml")
    run = run_study(study, Store(folder, study.name), Stamp("only", datetime.now(UTC)))
    assert len(run.checks["weights"].open_findings) == findings
    assert run.report is not None
    return run.report


def _run_demo(folder: Path) -> None:
    write_files(folder, {"study.yaml": study_text()})
    for week in weekly_exports():
        write_files(folder / "exports", week)
    study = load_study(folder / "study.yaml")
    run_study(study, Store(folder, study.name), Stamp("only", datetime.now(UTC)))


@contextmanager
def _page(folder: Path, path: str, expected: str) -> Iterator[Callable[[], None]]:
    """Fetches it over HTTP. The desk caches nothing, so each call reads the store."""
    with socket.create_server(("127.0.0.1", 0)) as listener, requests.Session() as client:
        access = Access("token", listener.getsockname()[1], ())
        site, client.trust_env = f"http://127.0.0.1:{access.port}", False

        def fetch() -> None:
            assert expected in client.get(site + path).text

        with serving(application(Studies(folder), access), listener):
            client.post(f"{site}/sign-in", {"token": access.token}, headers={"Origin": site})
            yield fetch


def _best_times(*pages: tuple[Path, str, str]) -> Iterator[float]:
    with _page(*pages[0]) as ours, _page(*pages[1]) as theirs:
        rounds = [(best_time(ours, 1), best_time(theirs, 1)) for _ in range(15)]
    return map(min, zip(*rounds, strict=True))


def comparisons() -> list[Comparison]:
    with TemporaryDirectory() as scratch:
        few, many, demo = (Path(scratch, name) for name in ("few", "many", "demo"))
        _run(few, FEW, 20 * FEW)
        _run_demo(demo)
        megabytes = _run(many, MANY, RECORDS).stat().st_size / 1e6
        long, short = _best_times(
            (many, "/problems", f"{MANY:,} findings"), (few, "/problems", f"{FEW} findings")
        )
        large, small = _best_times((many, "/", f"{MANY:,} open"), (demo, "/", "432 of 720"))
    size = f"{RECORDS:,} records and {MANY:,} findings"
    return [
        Comparison(f"The desk's list, {MANY:,} findings", f"{FEW} findings", long, short, 2),
        Comparison(f"The overview, {size}", "The demo", large, small, 2),
        Comparison(f"The report's size, {MANY:,} findings", "The limit", megabytes, 5, 1, "MB"),
    ]
