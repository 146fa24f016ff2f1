"""What a run found, on one screen."""

from collections.abc import Iterable, Sequence

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.source_result import SourceResult
from ...checks.wording import counted
from ..alerts.delivery import undelivered_lines
from ..run.result import Run
from .terminal import complain, level_word, say, shown

_STAFF_SHOWN, _PARTICIPANTS_SHOWN, _LINES_SHOWN = 10, 3, 5


def print_sources(sources: Iterable[SourceResult]) -> None:
    for source in sources:
        say(f"Source {source.name}: {'NOT USED. ' if source.problems else ''}{source.verdict}", 2)
        for row in source.shown_violations.head(3).astype(object).fillna("").to_dict("records"):
            value = f" '{row['value'][:60]}'" if row["value"] else ""
            cell = f", {row['column']}{value}" if row["column"] else ""
            say(f"{row['file']}, row {row['row']}{cell}: {row['message']}", 4)
        _print_lines("Warning", [*filter(None, [source.staleness]), *source.warnings])


def print_checks(checks: Iterable[EvaluatedCheck]) -> None:
    for check in checks:
        state = {"passed": "passed. ", "failed": "needs a look. ", "incomplete": "INCOMPLETE. "}
        say(f"Check {check.name}: {state.get(check.state, '')}{check.verdict}", 2)
        if check.row_account:
            say(check.row_account, 4)
        limit = _STAFF_SHOWN if check.check.subjects_are_staff else _PARTICIPANTS_SHOWN
        for finding in check.open_findings.head(limit).to_dict("records"):
            say(f"{finding['finding_id']}  {level_word(finding):9}  {finding['explanation']}", 4)
        if len(check.open_findings) > limit:
            say(f"and {len(check.open_findings) - limit:,} more", 4)
        _print_lines("Warning", check.warnings)
        _print_lines("Not assessed", check.left_out)


def print_detached(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        say(f"Reviews: {sentence}", 2)


def _print_lines(label: str, lines: Sequence[str]) -> None:
    for line in lines[:_LINES_SHOWN]:
        say(f"{label}: {line}", 4)
    if len(lines) > _LINES_SHOWN:
        say(f"{label}: {len(lines) - _LINES_SHOWN:,} more, in the report", 4)


def changes(run: Run) -> str:
    assert run.recorded is not None
    if not run.recorded.changed:
        return "as they were." if run.problems else "as they were, as the data have not changed."
    return ", ".join(f"{count:,} {name}" for name, count in run.recorded.counts.items()) + "."


def print_run(run: Run) -> None:
    say()
    say(f"Study {run.study.name}")
    if run.recorded is not None:
        print_sources(run.sources.values())
        print_checks(run.checks.values())
        say(f"Findings: {changes(run)}", 2)
        print_detached(run.detached)
    if run.study.alerts and run.recorded is not None:
        say(f"Alerts: {counted(run.delivered, 'message')} sent.", 2)
        _print_lines("Warning", undelivered_lines(run.undelivered))
    if run.report:
        say(f"Report: {shown(run.report)}", 2)
    if run.published:
        say(f"Database: {shown(run.published.path)}", 2)
        _print_lines("Warning", list(filter(None, [run.published.warning])))
    _print_lines("Warning", list(filter(None, [run.warning])))
    for problem in run.problems:
        if problem.kind != "blocked":
            complain(f"{run.study.name}: {problem.message}")
