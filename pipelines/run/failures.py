"""Raises an alert for a run that failed as a whole, or was killed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime

from ...assets.problems import Problem
from ...assets.store.database import Store, StoreError
from ...assets.store.history import Stamp, last_outcome, record_run
from ..alerts.delivery import drain
from ..alerts.digest import WHOLE_RUN, announce, compose
from ..alerts.notices import problem_notice
from ..alerts.service import Undeliverable
from ..study_file.settings import Study

_RUNNING = "running"
KILLED = Problem.saying(
    "failed", "It was stopped before its end, as when memory runs out or the machine restarts."
)


def report_failure(study: Study, store: Store, stamp: Stamp, problem: Problem) -> None:
    notice = problem_notice(WHOLE_RUN, problem)
    try:
        with store.session() as session:
            record_run(session, stamp, study, [problem])
            announce(session, study, stamp, [notice])
        drain(study, store)
    except (StoreError, OSError):
        # With no outbox to remember it, a repeat is better than silence.
        for destination in study.alerts:
            with suppress(Undeliverable):
                destination.send(*compose(study, destination, [notice]))


@contextmanager
def marked_as_running(store: Store, stamp: Stamp) -> Iterator[None]:
    """Only a killed process leaves the mark behind. Hold the run lock."""
    store.leave_note(_RUNNING, f"{stamp.run_id} {stamp.run_at.isoformat()}")
    try:
        yield
    finally:
        store.leave_note(_RUNNING, None)


def settle_killed_run(study: Study, store: Store, *, retrying: bool) -> str | None:
    """Record a run that left its mark behind, and return its id. Hold the run lock.

    A caller that is `retrying` the study at once raises the alarm only on the second death.
    """
    mark = store.note(_RUNNING)
    if not mark:
        return None
    run_id, started = mark.split()
    stamp = Stamp(run_id, datetime.fromisoformat(started))
    with store.session() as session:
        alarming = not retrying or last_outcome(session) == "failed"
        if not alarming:
            record_run(session, stamp, study, [KILLED])
    if alarming:
        report_failure(study, store, stamp, KILLED)
    store.leave_note(_RUNNING, None)
    return run_id
