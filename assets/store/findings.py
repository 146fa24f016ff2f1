"""Advances the stored findings by the checks' stored results, and tells each what is open."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace

import pandas as pd

from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.plots.style import png
from ...checks.plots.trend import trend_plot
from ..evaluated_check import EvaluatedCheck
from ..source_result import SourceResult
from ..study_plan import StudyPlan
from .corrections import record_changed_values, record_corrections
from .database import Session, quoted
from .history import Stamp, data_first_seen
from .lifecycle import NEWS_AGAIN, Change, Observed, advance, open_findings, retire
from .outcomes import StoredState, keep_plots, stored_plots
from .tables import STAGED
from .targets import last_number, stored_targets

_TREND = "Scores over time"


@dataclass(frozen=True)
class Recorded:
    checks: Mapping[str, EvaluatedCheck]  # with their open findings and plots
    findings: pd.DataFrame  # the whole stored table
    events: pd.DataFrame  # this run's
    changed: bool  # whether any check's findings met new data or settings

    def ids(self, *events: str) -> set[str]:
        return set(self.events["finding_id"][self.events["event"].isin(events)])

    @property
    def counts(self) -> dict[str, int]:
        return {
            "new": len(self.ids("new")),
            "escalated": len(self.ids("escalated", *NEWS_AGAIN)),
            "resolved": len(self.ids("resolved", "check removed")),
        }


def record_findings(
    session: Session,
    stamp: Stamp,
    plan: StudyPlan,
    sources: Mapping[str, SourceResult],
    checks: Collection[EvaluatedCheck],
    before: StoredState,
    *,
    dry_run: bool,
) -> Recorded:
    """A `dry_run` tells each check what would be open, and stores nothing."""
    stored = session.frame("FROM findings")
    advanced = dict(session.execute("FROM private.advanced").fetchall())
    assessed_once = session.column("SELECT check_name FROM history.checks WHERE units_assessed > 0")
    orphans = stored[~stored["check_name"].isin(list(plan.checks))].set_index("finding_id")
    removal = retire(orphans, orphans["status"] != "resolved", "check removed", stamp.run_at)
    changes, judged, changed = [], {}, not removal.events.empty
    for check in checks:
        source = sources[plan.source_of(check.name)]
        change = Change(stored[stored["check_name"] == check.name], removal.events[:0])
        is_news = not check.problem and advanced.get(check.name) != check.fingerprint
        if is_news and check.assessed:
            observed = _observed(session, stamp, check, source, change.findings)
            change = advance(
                change.findings, observed, _reviewed(session), check.check, stamp.run_at
            )
        check = replace(
            check,
            open_findings=open_findings(change.findings),
            ever_assessed=check.name in assessed_once,
            plots=stored_plots(session, check.name) if check.assessed else {},
        )
        if is_news and not dry_run:
            # Without a key, or with another, a record's name may be another record's by now.
            if source.key and _earlier_key(before, source) == source.key:
                ended = change.events.query("event == 'resolved'")["finding_id"].tolist()
                record_corrections(session, stamp, source, ended)
                record_changed_values(session, stamp, check.name)
            check = _record_check(session, stamp, check, source)
        judged[check.name] = check
        changed |= is_news
        changes.append(change)
    changes.append(removal)
    judged = {name: judged[name] for name in plan.checks}
    if dry_run or not changed:
        return Recorded(judged, stored, removal.events[:0], False)
    events = pd.concat([change.events for change in changes], ignore_index=True)
    session.execute("DELETE FROM findings")
    for change in changes:
        session.append("findings", change.findings)
    session.append("history.events", events.assign(**asdict(stamp)))
    return Recorded(judged, session.frame("FROM findings"), events, True)


def _earlier_key(before: StoredState, source: SourceResult) -> tuple[str, ...]:
    """A source that has been renamed has no earlier state, and is taken to have kept its key."""
    earlier = before.sources[source.name]
    return earlier.key if earlier.version else source.key


def _reviewed(session: Session) -> pd.DataFrame:
    return session.frame(
        "SELECT finding_id, arg_max(level, review_id) AS level, arg_max(value, review_id) AS value"
        " FROM history.reviews GROUP BY finding_id"
    ).set_index("finding_id")


def _observed(
    session: Session,
    stamp: Stamp,
    check: EvaluatedCheck,
    source: SourceResult,
    stored: pd.DataFrame,
) -> Observed:
    name = check.name
    unassessed = session.frame("FROM private.waiting_unassessed WHERE check_name = ?", name)
    if check.rows and check.rows.lost_rows:
        # A finding may be gone only because its rows are.
        unassessed = unassessed[:0].reindex([0])
    elif check.check.subjects_are_staff and source.size < source.largest_size:
        present = session.column(f"SELECT DISTINCT subject FROM {quoted(f'{name}_scores')}")
        gone = stored[
            ~stored["subject"].isin(present) & ~stored["measure"].isin([ENTRY_ERROR, STEP])
        ]
        unassessed = pd.concat([unassessed, gone[["subject"]]], ignore_index=True)
    retargeted = session.column(
        "SELECT finding_id FROM findings LEFT JOIN private.finding_facts USING (finding_id)"
        " WHERE check_name = ? AND coalesce(target, 0) != ?",
        name,
        last_number(stored_targets(session)[name]),
    )
    # In a repeat of an ODK form, the key is the entry's position.
    is_by_place = not source.key or (source.key == ("KEY",) and "PARENT_KEY" in source.dtypes)
    displaced = _displaced(session, name) if is_by_place else []
    return Observed(
        session.frame(f"FROM {quoted(f'{name}_outliers')}"),
        unassessed,
        data_first_seen(session, stamp, source.name),
        retargeted,
        displaced,
    )


def _displaced(session: Session, check: str) -> list[str]:
    """Without a key a record is named by its place, and a deleted row moves others into it."""
    return session.column(
        "SELECT DISTINCT finding_id FROM private.waiting_records AS today"
        ' JOIN finding_records AS earlier USING (finding_id, key, "column")'
        " JOIN findings USING (finding_id)"
        " WHERE today.check_name = ? AND subject = key AND today.value != earlier.value",
        check,
    )


def _record_check(
    session: Session, stamp: Stamp, check: EvaluatedCheck, source: SourceResult
) -> EvaluatedCheck:
    """Move the staged scores and records to the permanent tables, and plot the scores so far."""
    name = check.name
    row = {
        "check_name": name,
        "state": check.state,
        "verdict": check.verdict,
        "units_assessed": check.units_assessed,
        "open_findings": len(check.open_findings),
        "summary": json.dumps(dict(check.summary)),
        "fingerprint": check.fingerprint,
    }
    session.append("history.checks", [asdict(stamp) | row])
    session.execute(
        "INSERT INTO history.scores SELECT ?, ?, * FROM private.waiting_scores"
        " WHERE check_name = ?",
        [stamp.run_id, stamp.run_at, name],
    )
    own = "FROM private.waiting_records WHERE check_name = ?"
    session.execute(
        f"DELETE FROM finding_records WHERE finding_id IN (SELECT finding_id {own})", [name]
    )
    session.execute(f"INSERT INTO finding_records SELECT * EXCLUDE (check_name) {own}", [name])
    for table in (*STAGED, "private.advanced"):
        session.execute(f"DELETE FROM {table} WHERE check_name = ?", [name])
    session.execute("INSERT INTO private.advanced VALUES (?, ?)", [name, check.fingerprint])
    scores = session.frame("FROM history.scores WHERE check_name = ?", name)
    if not check.plots or scores["run_at"].nunique() < 2:
        return check
    measured = check.check.measured_uses()
    unit = source.units.get(measured[0].name) if len(measured) == 1 else None
    plots = {**check.plots, _TREND: png(trend_plot(scores, check.open_findings, unit))}
    keep_plots(session, name, plots)
    return replace(check, plots=plots)
