"""Alerts that wait to be sent."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from .database import Session
from .history import Stamp

# Begins each line of a body that may hold participant identifiers and values.
DETAIL = "    "


@dataclass(frozen=True)
class Alert:
    alert_id: int
    destination: str
    title: str
    body: str
    attempts: int
    last_attempt_at: datetime | None
    last_error: str | None
    sent: Mapping[str, int]  # how much of the body each recipient has, by a digest of the address


def enqueue(session: Session, stamp: Stamp, destination: str, title: str, body: str) -> None:
    session.execute(
        "INSERT INTO history.alerts SELECT count(*) + 1, ?, ?, ?, ?, ?, 'pending', 0, NULL, NULL"
        " FROM history.alerts",
        [stamp.run_id, destination, stamp.run_at, title, body],
    )


def keep_destinations(session: Session, destinations: Collection[str]) -> None:
    """Give up on destinations that have left the study file. Their successors are told anew."""
    gone = "NOT list_contains(?::TEXT[], destination)"
    session.execute(f"DELETE FROM private.announced WHERE {gone}", [list(destinations)])
    session.execute(
        "UPDATE history.alerts SET state = 'destination removed'"
        f" WHERE state = 'pending' AND {gone}",
        [list(destinations)],
    )


def pending(session: Session) -> list[Alert]:
    rows = session.rows(
        "SELECT alert_id, destination, title, body, attempts, last_attempt_at, last_error, sent"
        " FROM history.alerts LEFT JOIN private.part_sent USING (alert_id)"
        " WHERE state = 'pending' ORDER BY alert_id"
    )
    return [Alert(**row | {"sent": json.loads(row["sent"] or "{}")}) for row in rows]


def record_attempt(
    session: Session, alert: Alert, state: str, error: str | None, sent: Mapping[str, int]
) -> None:
    session.execute(
        "UPDATE history.alerts SET state = ?, attempts = attempts + 1, last_attempt_at = ?,"
        " last_error = ? WHERE alert_id = ?",
        [state, datetime.now(UTC), error, alert.alert_id],
    )
    progress = [{"sent": json.dumps(sent)}] if state == "pending" and sent else []
    session.rewrite("private.part_sent", "alert_id", alert.alert_id, progress)
