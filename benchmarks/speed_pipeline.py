"""The whole command, each time in a new process, on simulated studies."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from benchmarks.timing import Comparison, best_time
from studyqc.assets.dagster.specs import asset_specs
from studyqc.detectors.questionnaire.simulate import GradedResponseModel
from studyqc.pipelines import build_definitions
from studyqc.pipelines.orchestration.home import dagster_home
from studyqc.pipelines.study_file.loading import load_study

STUDYQC = str(Path(sys.executable).with_name("studyqc"))
SOURCE = "sources:\n  visits: {path: visits.csv, key: [participant, visit]}\nchecks:\n"
CHECKS = [
    "  raters: {kind: evaluator, outcome: score, evaluator: rater, participant: participant,"
    " covariates: age + visit}\n",
    "  courses: {kind: longitudinal, outcome: score, participant: participant, time: visit}\n",
    "  scale: {kind: questionnaire, respondent: participant, wave: visit, items: [q*],"
    " range: [0, 4]}\n",
]
EMPTY_ASSETS = """
import sys, dagster as dg
assets = [dg.asset(name=f"a{i}")(lambda: None) for i in range(int(sys.argv[2]))]
with dg.DagsterInstance.from_config(sys.argv[1]) as instance:
    quiet = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    assert dg.materialize(assets, instance=instance, run_config=quiet).success
"""
# Through a small parent, as a child's peak memory starts from its parent's.
MEASURED = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_study(folder: Path, rows: int, raters: int, checks: int = 3) -> Path:
    """Five visits a participant and 20 items a visit. Rater R0 reads 8 high."""
    random, people = np.random.default_rng(0), rows // 5
    person, visit = np.divmod(np.arange(rows), 5)
    rater = person % raters
    score = random.normal(50, 5, people)[person] + random.normal(1, 0.7, people)[person] * visit
    answers = GradedResponseModel(n_items=20).respond(random, rows).codes
    frame = pd.DataFrame(
        {
            "participant": np.char.add("P", person.astype(str)),
            "visit": visit,
            "rater": np.char.add("R", rater.astype(str)),
            "age": random.integers(30, 80, people)[person],
            "score": (score + 8 * (rater == 0) + random.normal(0, 3, rows)).round(1),
            **{f"q{j + 1}": answers[:, j] for j in range(20)},
        }
    )
    folder.mkdir()
    frame.to_csv(folder / "visits.csv", index=False)
    (folder / "study.yaml").write_text("name: study\n" + SOURCE + "".join(CHECKS[:checks]))
    return folder / "study.yaml"


def measured(*command: object) -> tuple[float, float]:
    """Seconds, and peak gigabytes."""
    printed = subprocess.check_output([sys.executable, "-c", MEASURED, *map(str, command)])
    seconds, kilobytes = map(float, printed.split())
    return seconds, kilobytes * 1024 / 1e9


def measured_run(study: Path) -> tuple[float, float]:
    out = study.parent / "out"
    dagster_home(out)
    cost = measured(STUDYQC, "run", study, "--out", out)
    with duckdb.connect(out / "study.duckdb", read_only=True) as published:
        confirmed = published.sql("SELECT subject FROM findings WHERE level = 'confirmed'")
        assert confirmed.fetchall() == [("R0",)]
    return cost


def _large(folder: Path) -> list[Comparison]:
    tenth = measured_run(write_study(folder / "tenth", 100_000, 200))
    study = write_study(folder / "whole", 1_000_000, 200)
    whole = measured_run(study)
    work = "`studyqc run`, 1,000,000 rows by 25 columns, three checks"
    return [
        Comparison(f"{work}: peak memory", "the limit", whole[1], 2, 1, "GB"),
        Comparison("The same: time", "100,000 rows", whole[0], tenth[0], 13),
        Comparison("The same: memory", "100,000 rows", whole[1], tenth[1], 11, "GB"),
        *_unchanged(study),
    ]


def _unchanged(study: Path, runs: int = 8) -> list[Comparison]:
    def kilobytes() -> float:
        files = (path for path in (study.parent / "out").rglob("*") if path.is_file())
        return sum(path.stat().st_size for path in files) / 1000

    count, peer = _empty_job(study)
    before = kilobytes()
    ours, theirs = np.min([(measured_run(study)[0], measured(*peer)[0]) for _ in range(runs)], 0)
    growth = (kilobytes() - before) / runs
    work = "`studyqc run` on those 1,000,000 rows, unchanged"
    return [
        Comparison(f"{work}: time", f"Dagster, {count} empty assets", ours, theirs, 1.5),
        Comparison("The same: growth of the output folder", "the limit", growth, 150, 1, "KB"),
    ]


def _empty_job(study: Path) -> tuple[int, list[object]]:
    """How many assets the study has, and a command that materialises as many empty ones."""
    count = len(asset_specs(load_study(study)))
    return count, [sys.executable, "-c", EMPTY_ASSETS, dagster_home(study.parent / "peer"), count]


def _small(folder: Path, checks: int) -> Comparison:
    study = write_study(folder / f"small{checks}", 2_000, 10, checks)
    count, peer = _empty_job(study)
    pairs = []
    for _ in range(5):
        # A new last row each time, so that the run has history to write.
        with (study.parent / "visits.csv").open("a") as export:
            export.write(f"X{len(pairs)},0,R1,50,50{',2' * 20}\n")
        pairs.append((measured_run(study)[0], measured(*peer)[0]))
    ours, theirs = np.min(pairs, axis=0)
    work = f"`studyqc run`, 2,000 rows, {'one check' if checks == 1 else 'three checks'}"
    return Comparison(work, f"Dagster, {count} empty assets", ours, theirs, 2)


def _help() -> Comparison:
    ours, theirs = (
        min(measured(*command)[0] for _ in range(5))
        for command in ([STUDYQC, "--help"], [sys.executable, "-c", "import dagster"])
    )
    return Comparison("`studyqc --help`", "`import dagster`", ours, theirs, 1)


def _many_studies(folder: Path) -> Comparison:
    paths = [folder / f"study{i}.yaml" for i in range(50)]
    for path in paths:
        path.write_text(f"name: {path.stem}\n" + SOURCE + "".join(CHECKS))

    def load(count: int) -> None:
        build_definitions(paths[:count], folder).get_repository_def().load_all_definitions()

    fifty, five = best_time(lambda: load(50), 3), best_time(lambda: load(5), 3)
    return Comparison("Loading 50 studies in one code location", "5 studies", fifty, five, 13)


def comparisons() -> list[Comparison]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        small = [_small(folder, 1), _small(folder, 3)]
        return [*_large(folder), *small, _help(), _many_studies(folder)]
