"""`studyqc run`, `studyqc validate` and `studyqc alerts test`."""

from argparse import Namespace
from collections.abc import Callable

from ...assets.store.database import Store, StoreError
from ...assets.store.study_changes import follow_study_file
from ..alerts.broken_study import load_or_tell
from ..alerts.destination import Destination
from ..alerts.heartbeat import heartbeat_url
from ..alerts.service import Undeliverable
from ..errors import UsageError
from ..orchestration.instance import execute
from ..run.examining import examine_without_store
from ..run.progress import following
from ..study_file.loading import load_studies
from ..study_file.settings import Study
from .summary import print_checks, print_detached, print_run, print_sources
from .terminal import FAILED, FINDINGS, print_progress, say


@following(print_progress)
def run(arguments: Namespace) -> int:
    studies = load_or_tell(arguments.studies, arguments.out)
    failed = flagged = False
    for study in studies:
        finished = execute(study, arguments.out, accept_shrinkage=arguments.accept_shrinkage)
        print_run(finished)
        failed |= bool(finished.problems)
        flagged |= any(len(check.open_findings) or check.loss for check in finished.checks.values())
    return FAILED if failed else FINDINGS if flagged and arguments.fail_on_findings else 0


@following(print_progress)
def validate(arguments: Namespace) -> int:
    failed = False
    for study in load_studies(arguments.studies):
        examined = examine_without_store(study)
        say()
        say(f"Study {study.name}: the study file is valid. Nothing is stored or sent.")
        print_sources(examined.sources.values())
        print_checks(examined.checks.values())
        print_detached(_would_detach(study, Store(arguments.out, study.name)))
        _each_destination(study, Destination.verify, "its URL can be read")
        try:
            if study.heartbeat and heartbeat_url(study.heartbeat):
                say("Heartbeat: its URL can be read.", 2)
        except Undeliverable as error:
            say(f"Heartbeat: NOT WORKING, as {error}.", 2)
        failed |= bool(examined.problems)
    return FAILED if failed else 0


def _would_detach(study: Study, store: Store) -> list[str]:
    if not store.path.exists():
        return []
    try:
        with store.session(dry_run=True) as session:
            return [f"From the next run: {said}" for said in follow_study_file(session, study)]
    except StoreError as error:
        return [f"It is not known whether they will be kept. {error}"]


def try_alerts(arguments: Namespace) -> int:
    studies = load_studies(arguments.studies)
    for study in studies:
        if not study.alerts:
            raise UsageError(f"{study.path} names no destination. Add `alerts: [{{url: ...}}]`.")
    reached = [_send_trial(study) for study in studies]
    return 0 if all(reached) else FAILED


def _send_trial(study: Study) -> bool:
    say(f"Study {study.name}")
    title = f"studyqc, {study.name}: a trial message"
    body = f"Alerts on the study {study.name} will arrive here. There is nothing to do."
    return _each_destination(study, lambda destination: destination.send(title, body), "sent")


def _each_destination(study: Study, act: Callable[[Destination], None], success: str) -> bool:
    worked = True
    for destination in study.alerts:
        try:
            act(destination)
            say(f"Alerts to {destination.label}: {success}.", 2)
        except Undeliverable as error:
            say(f"Alerts to {destination.label}: NOT WORKING, as {error}.", 2)
            worked = False
    return worked
