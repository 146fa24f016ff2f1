"""Drains the outbox. Each message is retried on its own, so that none holds up the rest."""

import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from ...assets.store import outbox
from ...assets.store.database import Busy, Store
from ...assets.store.outbox import Alert
from ..study_file.settings import Study
from .destination import Destination
from .service import Unanswered, Undeliverable

_FIRST_RETRY = timedelta(seconds=15)
_LONGEST_RETRY = timedelta(minutes=30)
# After this many seconds of failures, a destination's other messages wait for the next call.
_WASTED_AT_MOST = 30


def drain(study: Study, store: Store, *, patient: bool = False) -> int:
    """Try to send what is pending, and return how many were delivered.

    A `patient` caller comes back often, so it waits longer after each failure.
    """
    delivered = 0
    # One sender at a time, or two would both send the same alert. If busy, the other has it.
    with suppress(Busy), store.lock("delivery", wait=0 if patient else 120):
        with store.session() as session:
            waiting = outbox.pending(session)
        # Those that have waited longest for a try go first, so each gets its turn.
        waiting.sort(key=lambda alert: alert.last_attempt_at or datetime.min.replace(tzinfo=UTC))
        for destination in study.alerts:
            wasted = 0.0
            for alert in (alert for alert in waiting if alert.destination == destination.label):
                if wasted > _WASTED_AT_MOST or (patient and not _is_due(alert)):
                    continue
                began = time.monotonic()
                if _attempt(store, destination, alert):
                    delivered += 1
                else:
                    wasted += time.monotonic() - began
    return delivered


def _attempt(store: Store, destination: Destination, alert: Alert) -> bool:
    state, error, sent = "delivered", None, dict(alert.sent)
    try:
        destination.send(alert.title, alert.body, sent)
    except Undeliverable as failure:
        error = str(failure)
        # A service that never answers would otherwise get the same message for ever.
        again = isinstance(failure, Unanswered) and alert.last_error == error
        state = "unanswered" if again else "pending"
    with store.session() as session:
        outbox.record_attempt(session, alert, state, error, sent)
    return error is None


def _is_due(alert: Alert) -> bool:
    if alert.last_attempt_at is None:
        return True
    pause = min(_FIRST_RETRY * 2 ** min(alert.attempts - 1, 10), _LONGEST_RETRY)
    return datetime.now(UTC) >= alert.last_attempt_at + pause


def undelivered_lines(waiting: Iterable[Alert]) -> list[str]:
    return [
        f"Alert {alert.alert_id} to {alert.destination} is undelivered: "
        f"{alert.last_error or 'it waits its turn'}. It will be tried again."
        for alert in waiting
    ]
