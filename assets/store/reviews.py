"""What people decide about findings, and the rules for it. Reviews are only ever appended.

`lifecycle.advance` decides when a closed finding returns.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Literal

from ...checks.findings import ENTRY_ERROR, STEP
from ...checks.roles import Role
from .backups import back_up
from .database import Session, Store, quoted
from .publishing import publish
from .stored_study import StoredStudy, stored_study

Decision = Literal["acknowledged", "dismissed", "fixed"]
# Adds `fixed_on` to a query on `findings`. It is empty once the review has lapsed.
WITH_FIXED_ON = """
    LEFT JOIN (
        SELECT finding_id, 'fixed' AS review, arg_max(fixed_on, review_id) AS fixed_on
        FROM history.reviews GROUP BY finding_id
    ) USING (finding_id, review)
"""


class ReviewRefused(Exception):
    """Nothing was recorded. The message names the cause and the remedy."""


@dataclass(frozen=True)
class Reviewer:
    name: str
    signed_in: bool = False  # with their own token; otherwise the name is what was typed

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ReviewRefused("Give your name, so that others can see who decided.")


@dataclass(frozen=True)
class Review:
    decision: Decision
    reviewer: Reviewer
    note: str | None = None
    fixed_on: date | None = None  # only if the decision is "fixed"
    # If the decision was made on a page: the timestamp of each review that it showed.
    seen: Collection[str] | None = None


def review_findings(chosen: Mapping[Store, Sequence[str]], review: Review) -> list[str]:
    """Record the review of all these findings, or of none. Returns any warnings."""
    with ExitStack() as sessions:
        # Always in one order, so that two reviewers cannot each wait for the other.
        for store, ids in sorted(chosen.items(), key=lambda item: item[0].name):
            session = sessions.enter_context(store.session())
            _require_known(session, ids)
            _require_seen(session, ids, review)
            if review.decision == "fixed":
                _require_fixable(session, stored_study(session, store.name), ids, review.fixed_on)
            record_review(session, ids, review)
    return [warning for store in chosen for warning in share_decisions(store)]


def share_decisions(store: Store) -> list[str]:
    """Publishes and backs up what has been saved. Returns any warnings."""
    return [warning for warning in (_publish(store), _back_up(store)) if warning]


def _require_known(session: Session, ids: Sequence[str]) -> None:
    query = "SELECT unnest(?::TEXT[]) EXCEPT SELECT finding_id FROM findings"
    if unknown := session.column(query, list(ids)):
        raise ReviewRefused(f"There is no finding {unknown[0]}. `studyqc findings` lists the ids.")


def _require_seen(session: Session, ids: Sequence[str], review: Review) -> None:
    if review.seen is None:
        return
    for finding_id, colleague, reviewed_at in session.execute(
        "SELECT finding_id, reviewed_by, reviewed_at FROM findings"
        " WHERE finding_id IN (SELECT unnest(?::TEXT[])) AND reviewed_by != ?",
        [list(ids), review.reviewer.name],
    ).fetchall():
        if str(reviewed_at.timestamp()) not in review.seen:
            raise ReviewRefused(
                f"{colleague} reviewed {finding_id} after you opened the page. Read their "
                "decision below. To replace it with yours, decide again."
            )


def _require_fixable(
    session: Session, study: StoredStudy, ids: Sequence[str], day: date | None
) -> None:
    if day is None:
        raise ReviewRefused("Give the day on which it was fixed, such as 2025-03-28.")
    if day > study.today:
        raise ReviewRefused(
            f"{day} is in the future. Acknowledge the finding for now, and mark it as fixed once "
            "the repair has been made."
        )
    if (first := _first_day(session, study)) and day < first:
        raise ReviewRefused(
            f"{day} is before the study's first record, which is of {first}. Give the day on "
            "which it was fixed, and check the year."
        )
    for check, finding_id in session.execute(
        "SELECT check_name, min(finding_id) FROM findings"
        " WHERE finding_id IN (SELECT unnest(?::TEXT[])) AND measure NOT IN (?, ?) GROUP BY ALL",
        [list(ids), ENTRY_ERROR, STEP],
    ).fetchall():
        if obstacle := why_not_fixable(session, study, check):
            raise ReviewRefused(f"{finding_id} cannot be marked as fixed. {obstacle}")


def _first_day(session: Session, study: StoredStudy) -> date | None:
    """The earliest date in any check's column of times."""
    columns = {(study.source_of(c), t) for c in study.checks for t in study.columns(c, Role.TIME)}
    moments = [
        session.column(f"SELECT min({quoted(column)}) FROM {quoted(source)}")[0]
        for source, column in columns
        if _holds_dates(session, source, column)
    ]
    # A moment with a time zone is stored in UTC, where it may fall on another day.
    local = [m.astimezone(study.zone) if getattr(m, "tzinfo", None) else m for m in moments if m]
    return min((date(m.year, m.month, m.day) for m in local), default=None)


def _holds_dates(session: Session, table: str, column: str) -> bool:
    query = (
        "SELECT 1 FROM duckdb_columns() WHERE schema_name = 'main' AND table_name = ?"
        " AND column_name = ? AND regexp_matches(data_type, '^(DATE|TIMESTAMP)')"
    )
    return bool(session.column(query, table, column))


def why_not_fixable(session: Session, study: StoredStudy, check: str) -> str | None:
    """A repair parts an evaluator's rows into before and after, so the rows need dates."""
    if check not in study.checks or not study.checks[check].subjects_are_staff:
        return None
    time = next((use for use in study.uses(check) if use.role is Role.TIME), None)
    if time and _holds_dates(session, study.source_of(check), time.name):
        return None
    setting, cause = "`time`", "it has no `time` column"
    if time:
        setting = f"`{time.setting}`"
        cause = f"its {setting} column, {time.name}, holds no dates"
    return (
        f"The check {check} cannot tell which records came after a repair, because {cause}. "
        f"In the study file, set the check's {setting} to a column of dates, and run the study. "
        "Until then, acknowledge the finding with a note."
    )


def record_review(session: Session, ids: Sequence[str], review: Review) -> None:
    values = [review.decision, review.reviewer.name, datetime.now(UTC), review.note]
    chosen = "finding_id IN (SELECT unnest(?::TEXT[]))"
    session.execute(
        "INSERT INTO history.reviews SELECT"
        " (SELECT coalesce(max(review_id), 0) FROM history.reviews) + row_number() OVER (),"
        f" finding_id, ?, ?, ?, ?, level, value, ?, ? FROM findings WHERE {chosen}",
        [
            *values,
            review.fixed_on if review.decision == "fixed" else None,
            review.reviewer.signed_in,
            list(ids),
        ],
    )
    session.execute(
        "UPDATE findings SET review = ?, reviewed_by = ?, reviewed_at = ?, review_note = ?"
        f" WHERE {chosen}",
        [*values, list(ids)],
    )


def _back_up(store: Store) -> str | None:
    try:
        back_up(store)
    except OSError as error:
        return f"It is saved, but it is in no backup yet: {error}"
    return None


def _publish(store: Store) -> str | None:
    try:
        return publish(store).warning
    except OSError as error:
        return f"It is saved, but {store.published.name} could not be updated: {error}"
