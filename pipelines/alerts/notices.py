"""What a run has to report. A destination hears of each topic once, for as long as it lasts."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.fingerprints import digest
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...checks.findings import ENTRY_ERROR, EVERYONE, STEP
from ...checks.timeline.labels import WHERE
from ...checks.wording import counted

_TOLD = ("refused", "failed")
_WORDING = {
    "data": ("refused export", "The data were refused. ", "Mend the export or study file."),
    "server": ("failed pull", "", "Follow the advice above, then run the study again."),
    "outage": (
        "failed pull",
        "",
        "Each run tries again. If this goes on, ask the server's administrator.",
    ),
    "failed": ("failure", "", "Run `studyqc run` or open the run in Dagster to see the cause."),
}
_DETAILS_SHOWN = 10
# A share that hovers round its limit is one problem. It must fall this far to count as over.
_SHARE_CLEARS_AT = 0.8


@dataclass(frozen=True)
class Notice:
    topics: tuple[str, ...]  # it is news while any of them is
    kind: str = ""  # for the title, where it is counted
    text: str = ""  # free of participant identifiers and values; empty keeps the topics alive
    advice: str = ""
    details: tuple[str, ...] = ()  # only for destinations that ask
    suspect: bool = False
    same_cause: tuple[str, ...] = ()  # it needs no telling after any of these topics
    about: str = ""  # notices about one person stand together, and count as one
    finding_id: str | None = None


def finding_topics(finding_id: str) -> tuple[str, str]:
    return f"suspect {finding_id}", f"confirmed {finding_id}"


def problem_notice(where: str, problem: Problem) -> Notice:
    # Without digits, tomorrow's file or a new count does not make the same fault a new one.
    # Nor does a server that is down in one way after another.
    fault = "" if problem.cause == "outage" else re.sub(r"[0-9.,]+", "", problem.brief)
    topic = f"{problem.kind} {where} {digest(fault)[:12]}"
    kind, opening, advice = _WORDING[problem.cause if problem.kind == "refused" else "failed"]
    return Notice(
        (topic,),
        kind,
        f"{where}: {opening}{problem.brief}",
        f"{advice} Until then the last good results stand, and new data go unchecked.",
        (problem.message,) if problem.message != problem.brief else (),
    )


def source_notices(sources: Iterable[SourceResult]) -> Iterator[Notice]:
    for source in sources:
        yield from (problem_notice(source.name, p) for p in source.problems if p.kind in _TOLD)
        if source.staleness:
            advice = "Check the job or person that delivers the export."
            yield Notice((f"stale {source.name}",), "stale export", source.staleness, advice)


def check_notices(checks: Iterable[EvaluatedCheck], findings: pd.DataFrame) -> Iterator[Notice]:
    """All but the findings on evaluators, and the steps."""
    findings = findings[findings["measure"] != STEP]
    for check in checks:
        others = check.open_findings[check.open_findings["measure"] != STEP]
        check = replace(check, open_findings=others)
        own = findings[(findings["check_name"] == check.name) & (findings["status"] != "resolved")]
        if check.check.subjects_are_staff:
            yield from _entry_errors(check, own[own["measure"] == ENTRY_ERROR])
        elif check.check.tolerated_share == 0:
            yield from _each_finding(
                check, own, "failing check", check.headline, check.check.advice
            )
        else:
            yield from _by_share(check, own)
        yield from _lapse(check)
        yield from _loss(check)


def _entry_errors(check: EvaluatedCheck, findings: pd.DataFrame) -> Iterator[Notice]:
    count = int(findings["review"].isna().sum())
    text = f"{counted(count, 'value looks', 'values look')} like an entry error."
    advice = "Compare the values that the report lists with the source records."
    return _each_finding(check, findings, "entry error warning", text, advice)


def _each_finding(
    check: EvaluatedCheck, findings: pd.DataFrame, kind: str, text: str, advice: str
) -> Iterator[Notice]:
    """Where every finding matters, an old one that is still open must not silence a new one."""
    yield Notice(_record_topics(findings))
    unseen = _newest_first(findings[findings["review"].isna()])
    if len(unseen) and check.assessed:
        yield Notice(
            _record_topics(unseen), kind, f"{check.name}: {text}", advice, _details(unseen)
        )


def _record_topics(findings: pd.DataFrame) -> tuple[str, ...]:
    return tuple(finding_topics(finding_id)[0] for finding_id in findings["finding_id"])


def _newest_first(findings: pd.DataFrame) -> pd.DataFrame:
    return findings.sort_values("first_seen", ascending=False, kind="stable")


def _by_share(check: EvaluatedCheck, findings: pd.DataFrame) -> Iterator[Notice]:
    """A gross error, entry error or shared fault is news by itself, and the rest by their share."""
    share, limit = (f"share {check.name}",), check.check.tolerated_share
    grave = findings[
        (findings["level"] == "confirmed")
        | (findings["measure"] == ENTRY_ERROR)
        | (findings["subject"] == EVERYONE)
    ]
    unseen = _newest_first(grave[grave["review"].isna()])
    rest = check.open_findings[~check.open_findings["finding_id"].isin(grave["finding_id"])]
    yield Notice(_record_topics(grave))
    if check.state not in ("passed", "failed") or check.flagged_share > _SHARE_CLEARS_AT * limit:
        yield Notice(share)
    is_over = check.flagged_share > limit or not check.check.tolerates(rest, check.units_assessed)
    topics = (*(share if is_over else ()), *_record_topics(unseen))
    if check.state == "failed" and topics:
        details = _details(pd.concat([own[["explanation"]] for own in (unseen, rest)]))
        text = f"{check.name}: {check.headline}"
        yield Notice(topics, "failing check", text, check.check.advice, details)


def _details(findings: pd.DataFrame) -> tuple[str, ...]:
    details = tuple(findings["explanation"].head(_DETAILS_SHOWN))
    more = len(findings) - len(details)
    return (*details, f"And {counted(more, 'more finding')}.") if more else details


def _loss(check: EvaluatedCheck) -> Iterator[Notice]:
    if check.rows and check.loss:
        topics = tuple(f"loss {check.name} {topic}" for topic in check.rows.loss_topics)
        advice = (
            "Fill in or correct these rows, or the study file. If the gap is expected, raise the "
            "check's `tolerated_loss`."
        )
        kind = "incomplete check" if check.assessed else "idle check"
        if check.rows.loss_topics == (WHERE,):
            advice = "Compare the check's `where` with the values that the column holds."
        elif not check.rows.lost_rows:
            advice = "Until then, that part of the check finds nothing."
        yield Notice(topics, kind, f"{check.name}: {check.loss}", advice)


def _lapse(check: EvaluatedCheck) -> Iterator[Notice]:
    """A check that fails, or can no longer be assessed, must not look like an all clear."""
    if check.problem and check.problem.kind == "failed":
        yield problem_notice(check.name, check.problem)
    if check.state == "not assessed" and check.ever_assessed and not check.loss:
        advice = "It was assessed before, so look at what changed in the export or its settings."
        text = f"{check.name}: {check.headline}"
        yield Notice((f"unassessed {check.name}",), "idle check", text, advice)


def undecided_topics(
    sources: Iterable[SourceResult], checks: Iterable[EvaluatedCheck]
) -> tuple[str, ...]:
    """Prefixes of the topics that stay announced, since their source or check did not run."""
    beginnings = [
        f"refused {source.name} "
        for source in sources
        if any(p.kind != "refused" or p.cause != "data" for p in source.problems)
    ]
    for check in checks:
        if not check.assessed:
            beginnings.append(f"loss {check.name} ")
        if check.problem:
            beginnings.append(f"unassessed {check.name} ")
        if check.problem and check.problem.kind != "failed":
            beginnings.append(f"failed {check.name} ")
    return tuple(beginnings)
