"""The first stage of a run: reading and checking, in memory."""

from collections.abc import Generator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory
from typing import NoReturn

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.load_sources import LoadedSource, ReadTable, SourceLoader
from ...assets.outcomes import Remembered
from ...assets.problems import Problem
from ...assets.selection import Selection
from ..study_file.settings import Study
from .run_checks import CheckRunner


@dataclass(frozen=True)
class Examined:
    sources: Mapping[str, LoadedSource]
    checks: Mapping[str, EvaluatedCheck]
    problems: tuple[Problem, ...]  # of what the run was asked to make or judge


def examine(
    study: Study,
    selection: Selection,
    remembered: Remembered,
    read: ReadTable,
    run_id: str | None,
    accept_shrinkage: bool = False,
    private: Path | None = None,
) -> Generator[LoadedSource | EvaluatedCheck, None, Examined]:
    """Yields each source and check as it is done. Without a `run_id`, nothing is drawn.

    Without the study's `private` folder, what is pulled from a server is not kept.
    """
    sources, checks = {}, {}
    with nullcontext(private) if private else TemporaryDirectory(prefix="studyqc-") as kept:
        loader = SourceLoader(study, study.folder, Path(kept), remembered, read, accept_shrinkage)
        for source in loader.load(selection):
            sources[source.name] = source
            yield source
    runner = CheckRunner(
        study, sources, remembered, read, run_id or "", bool(run_id), accept_shrinkage
    )
    for check in runner.run(selection):
        checks[check.name] = check
        yield check
    wanted = selection.sources | selection.asked_sources
    if selection.stages and not remembered.sources and not selection.sources:
        wanted = frozenset(sources)
    problems = [problem for name in sources if name in wanted for problem in sources[name].problems]
    for name, check in checks.items():
        if check.problem and name in selection.checks | selection.asked_checks:
            problems.append(check.problem)
    return Examined(
        sources, {name: checks[name] for name in study.checks}, tuple(dict.fromkeys(problems))
    )


def examine_without_store(study: Study) -> Examined:
    def read(name: str) -> NoReturn:
        raise AssertionError(f"{name} was made in this run")

    steps = examine(study, Selection.everything(study), Remembered(token_hex(16)), read, None)
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
