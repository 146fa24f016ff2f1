"""The first stage of a run: reading and checking, in memory."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory
from typing import NoReturn
from zoneinfo import ZoneInfo

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.problems import Problem
from ...assets.source_result import ReadTable, SourceResult
from ...assets.store.outcomes import StoredState
from ...assets.store.stored_study import local_today
from ...checks.context import Context
from ..study_file.settings import Study
from .load_sources import SourceLoader
from .run_checks import CheckRunner
from .selection import Selection


@dataclass(frozen=True)
class Examined:
    sources: Mapping[str, SourceResult]
    checks: Mapping[str, EvaluatedCheck]
    problems: tuple[Problem, ...]  # of what the run was asked to make or judge


def examine(
    study: Study,
    selection: Selection,
    before: StoredState,
    read: ReadTable,
    private: Path,
    run_id: str = "",
    accept_shrinkage: bool = False,
) -> Generator[SourceResult | EvaluatedCheck, None, Examined]:
    """Yields each source and check as it is done. What servers send is kept in `private`."""
    sources, checks = {}, {}
    loader = SourceLoader(
        study, study.folder, private, before, read, accept_shrinkage, study.timezone
    )
    for source in loader.load(selection):
        sources[source.name] = source
        yield source
    context = Context(today=local_today(ZoneInfo(study.timezone)), folder=study.folder)
    runner = CheckRunner(study, sources, before, read, context, run_id, accept_shrinkage)
    for check in runner.run(selection):
        checks[check.name] = check
        yield check
    wanted = selection.sources | selection.asked_sources
    is_first_run = not any(source.was_attempted for source in before.sources.values())
    if selection.stages and is_first_run and not selection.sources:
        wanted = frozenset(sources)
    problems = [problem for name in sources if name in wanted for problem in sources[name].problems]
    for name, check in checks.items():
        if check.problem and name in selection.checks | selection.asked_checks:
            problems.append(check.problem)
    return Examined(
        sources, {name: checks[name] for name in study.checks}, tuple(dict.fromkeys(problems))
    )


def examine_without_store(study: Study, checks: bool = True) -> Examined:
    def read(name: str) -> NoReturn:
        raise AssertionError(f"{name} was made in this run")

    blank = StoredState(token_hex(16), {name: SourceResult(name=name) for name in study.sources})
    with TemporaryDirectory(prefix="studyqc-") as private:
        selection = Selection.everything(study)
        selection = selection if checks else replace(selection, checks=frozenset())
        steps = examine(study, selection, blank, read, Path(private))
        while True:
            try:
                next(steps)
            except StopIteration as end:
                return end.value
