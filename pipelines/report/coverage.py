"""What was looked at and what was not, so that an empty list is never a false all clear."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import PurePath

from pydantic import TypeAdapter

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.fingerprints import InputFile
from ...assets.freshness import with_age
from ...assets.outcomes import CheckOutcome
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...assets.store import outbox
from ...assets.store.database import Session
from ...assets.store.outcomes import stored_checks, stored_sources
from ...assets.store.stored_study import StoredStudy
from ...checks.wording import named
from ..alerts.delivery import undelivered_lines

_DURATION = TypeAdapter(timedelta)


@dataclass(frozen=True)
class Gap:
    title: str
    text: str
    remedy: str = ""


@dataclass(frozen=True)
class Coverage:
    study: StoredStudy
    sources: Mapping[str, SourceResult]
    checks: Mapping[str, EvaluatedCheck]
    unlisted: frozenset[str]  # checks that have run since their findings were last advanced
    undelivered: tuple[str, ...]

    @property
    def gaps(self) -> list[Gap]:
        """Every reason why the list of open problems may be too short."""
        found = [*self._of_sources(), *self._of_checks()]
        said = [
            problem.brief for source in self.sources.values() for problem in source.problems
        ] + [check.problem.brief for check in self.checks.values() if check.problem]
        if untold := [line for line in (self.study.failure or "").splitlines() if line not in said]:
            remedy = "New data may have gone unchecked. Run `studyqc run` to see the cause."
            found.insert(0, Gap("The last run failed", " ".join(untold), remedy))
        if self.study.run_at is None:
            found.append(Gap("No run has finished", "Nothing has been checked yet."))
        elif not self.checks:
            found.append(Gap("No checks", "The study file names no checks."))
        return found

    def _of_sources(self) -> Iterator[Gap]:
        for name, source in self.sources.items():
            if source.problems:
                own = [check for check in self.checks if self.study.source_of(check) == name]
                effect = f"Not run: {named(own)}. Any findings are from earlier data."
                yield Gap(f"{name}: Could not be used", source.verdict, effect if own else "")
            if source.staleness:
                remedy = "Check the job or person that delivers the export."
                yield Gap(f"{name}: Out of date", source.staleness, remedy)

    def _of_checks(self) -> Iterator[Gap]:
        for name, check in self.checks.items():
            if check.problem and self.sources[self.study.source_of(name)].problems:
                continue
            if check.problem:
                yield Gap(f"{name}: Not run", check.problem.message)
            elif check.reason:
                yield Gap(f"{name}: Not assessed", check.reason)
            elif name in self.unlisted:
                text = "Its latest result is not in this list yet."
                yield Gap(f"{name}: Not listed", text, "Run the whole study.")
            elif check.loss:
                remedy = "Fill in or correct these rows, or the study file."
                yield Gap(f"{name}: Incomplete", check.loss, remedy)


def stored_coverage(session: Session, study: StoredStudy) -> Coverage:
    """The checks come without their findings and plots."""
    sources, outcomes, checks = stored_sources(session, study.sources), stored_checks(session), {}
    for name, source in sources.items():
        if not source.was_attempted:
            source = source.without_attempt(_unmade("No run has read it yet."))
        sources[name] = _aged(session, study, source)
    for name, check in study.checks.items():
        result = _current(outcomes.get(name), sources[study.source_of(name)])
        checks[name] = EvaluatedCheck(name=name, check=check, **vars(result))
    listed = dict(session.execute("FROM private.advanced").fetchall())
    unlisted = [name for name in outcomes if listed.get(name) != outcomes[name].fingerprint]
    waiting = undelivered_lines(outbox.pending(session))
    return Coverage(study, sources, checks, frozenset(unlisted), tuple(waiting))


def _unmade(cause: str) -> Problem:
    return Problem.saying("unmade", f"{cause} Run the whole study.")


def _current(outcome: CheckOutcome | None, source: SourceResult) -> CheckOutcome:
    if source.problems:
        if outcome and outcome.reason:
            return outcome
        text = f"Its source, {source.name}, could not be used."
        return CheckOutcome(problem=Problem.saying("blocked", text))
    if outcome is None or (not outcome.problem and outcome.table_version != source.version):
        return CheckOutcome(problem=_unmade("It has not looked at the latest data."))
    return outcome


def _aged(session: Session, study: StoredStudy, source: SourceResult) -> SourceResult:
    """As of now, so that a study whose runs have stopped is seen to go stale too."""
    settings = study.sources[source.name]
    if not settings.get("fresh_within"):
        return source
    files = session.rows(
        "SELECT file, sha256, bytes, modified_at FROM history.inputs WHERE source = $1"
        " AND run_id = (SELECT arg_max(run_id, rowid) FROM history.inputs WHERE source = $1)",
        source.name,
    )
    dictionary = PurePath(settings.get("dictionary") or "").name
    exports = [InputFile(**file) for file in files if PurePath(file["file"]).name != dictionary]
    return with_age(source, _DURATION.validate_python(settings["fresh_within"]), exports)
