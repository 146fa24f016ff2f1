"""`studyqc recover` and `studyqc forget`."""

import shutil
import sys
from argparse import Namespace

from ...assets.files import delete
from ...assets.privacy.erasing import doubtful_notes, erase, rewrite_file
from ...assets.privacy.participants import (
    Columns,
    agree,
    named_by_checks,
    named_by_keys,
    spread,
    through_joins,
)
from ...assets.privacy.traces import Traces, find_traces, unknown_among
from ...assets.store import backups
from ...assets.store.database import RUN_WAIT, Session, Store, table_columns
from ...assets.store.history import Stamp
from ...assets.store.outcomes import stored_state
from ...assets.store.publishing import publish
from ...checks.wording import counted, named
from ..errors import UsageError
from ..orchestration.erasing import erase_history
from ..orchestration.home import other_home, set_damaged_aside
from ..run.runner import run_study
from ..run.selection import Selection
from ..study_file.loading import load_studies, load_study
from ..study_file.settings import Study
from .stores import chosen_stores, published_stores
from .terminal import FAILED, complain, login_name, say, shown


def recover(arguments: Namespace) -> int:
    out = arguments.out
    stores = [Store(out, study.name) for study in load_studies(arguments.studies)]
    stores = [s for s in stores or published_stores(out) if s.path.exists() or s.is_lost]
    if not stores:
        raise UsageError(
            f"{shown(out)} holds nothing to recover. Name the output folder with --out."
        )
    if warning := set_damaged_aside(out):
        say(warning)
    for store in stores:
        done = backups.recover(store)
        if done is None:
            say(f"Study {store.name}: the store is sound, and was left alone.")
            continue
        say(
            f"Study {store.name}: recovered {counted(done.findings, 'finding')} and "
            f"{counted(done.reviews, 'review')} from {' and '.join(map(shown, done.origins))}."
        )
        say("Run the study again. Problems that are open and not reviewed may alert once more.", 2)
    return 0


def forget(arguments: Namespace) -> int:
    study = load_study(arguments.study)
    (store,) = chosen_stores(arguments.out, [arguments.study])
    by = arguments.by or login_name()
    with store.session() as session:
        columns = _columns(session, study, tuple(arguments.column or ()))
        traces = find_traces(session, study, arguments.ids, columns)
        unknown = [] if arguments.absent else unknown_among(session, study, traces)
        if wrong := set(arguments.in_note).difference(dict(doubtful_notes(session, traces))):
            raise UsageError(
                f"Nothing was erased, as no note on {min(wrong)} is in doubt. Check --in-note."
            )
    if unknown:
        _report_unknown(unknown, traces)
        return FAILED
    say(
        f"Study {study.name} holds {counted(traces.rows, 'row')} and "
        f"{counted(len(traces.findings), 'finding')} of {', '.join(arguments.ids)}."
    )
    for name, source in traces.sources.items():
        rows = counted(len(source.places.get(name, ())), "row")
        say(f"{name}: {rows}, by the column {'/'.join(source.columns)}", 2)
    say(
        "Erasing cannot be undone. It also deletes the study's old reports, its backups, its files "
        f"in {shown(store.out / 'export')} and its run history in Dagster. Other reviews stay."
    )
    if not (arguments.yes or _agreed()):
        say("Nothing was erased.")
        return FAILED
    with store.lock("run", RUN_WAIT):
        with store.session() as session:
            traces = find_traces(session, study, arguments.ids, columns)
            erase(session, study, traces, by, arguments.in_note)
            doubtful = doubtful_notes(session, traces)
            run_ids = session.column("SELECT run_id FROM history.runs")
        rewrite_file(store)
        _delete_outputs(store, run_ids)
        obstacle = publish(store).warning
    # What was erased with the rest, such as the scores and the report, is made again.
    whole = Selection.everything(study)
    quiet = Selection(whole.sources, whole.checks, whole.stages - {"alerts"})
    run = run_study(study, store, Stamp.now(), quiet)
    backups.back_up_daily(store)
    outcome = "Erased." if traces.is_known else "Nobody matched."
    say(f"{outcome} Later runs leave their rows out, even if an export holds them.")
    if doubtful:
        say("These notes were kept, as the number in them may mean something else:")
        for finding_id, note in doubtful:
            say(f"{finding_id}  {note}", 2)
        say("Where it does mean the participant, repeat the command with --in-note and that id.")
    say("studyqc cannot reach these, so see to them yourself:")
    for line in _beyond_reach(study, store, columns, obstacle):
        say(f"- {line}", 2)
    for problem in run.problems:
        complain(f"The study could not be checked again: {problem.message}")
    return FAILED if obstacle else 0


def _report_unknown(identifiers: list[str], traces: Traces) -> None:
    columns = dict.fromkeys("/".join(source.columns) for source in traces.sources.values())
    for identifier in identifiers:
        nearest = traces.nearest(identifier)
        offer = f"The nearest: {', '.join(nearest)}." if nearest else "Check the spelling."
        complain(f"Nobody is called {identifier} in the column {named(columns)}. {offer}")
    complain("Nothing was erased. For someone who is not in today's export, add --absent.")


def _columns(session: Session, study: Study, given: Columns) -> dict[str, Columns]:
    """For each source that has any, the columns that name a participant."""

    def has(source: str, columns: Columns) -> bool:
        return set(columns) <= set(table_columns(session, source))

    for name in study.sources:
        own = tuple(column.removeprefix(f"{name}.") for column in given)
        if own != given and has(name, own):
            known = through_joins(study, {name: own})
            # A source that joins it may have the column only through that join.
            joining = [other for other in study.sources if study.joined_to(other) == name]
            # A repeat has its submission's columns, with a prefix where it has the name itself.
            in_repeats = {
                other: columns
                for other in study.on_same_form(name)
                for columns in (own, tuple(f"PARENT_{column}" for column in own))
                if has(other, columns)
            }
            return {other: own for other in joining if has(other, own)} | in_repeats | known
    if given:
        guesses = {name: given for name in study.sources if has(name, given)}
        if not guesses:
            raise UsageError(f"No source has the column {', '.join(given)}. Check --column.")
    else:
        keys = {name: source.key for name, source in stored_state(session, study).sources.items()}
        guesses = named_by_checks(study)
        if guesses and agree(study, through_joins(study, guesses)):
            return spread(study, guesses, has)
        guesses = guesses or named_by_keys(study, keys)
    if not guesses:
        raise UsageError(
            "The study file does not say which column names a participant. Name that column "
            "with --column."
        )
    for name, columns in guesses.items():
        found = spread(study, {name: columns}, has)
        if guesses.items() <= found.items():
            return found
    choices = [f"--column {name}.{columns[0]}" for name, columns in guesses.items()]
    raise UsageError(
        "Nothing was erased, as it is not clear which column names a participant. Add "
        f"{' or '.join(choices)}."
    )


def _agreed() -> bool:
    if not sys.stdin.isatty():
        raise UsageError("Nothing was erased, as there is no terminal to ask in. Add --yes.")
    try:
        return input("Type yes to erase: ").strip().lower() == "yes"
    except EOFError:
        return False


def _delete_outputs(store: Store, run_ids: list[str]) -> None:
    out = store.out
    shutil.rmtree(out / "reports" / store.name, ignore_errors=True)
    (out / f"{store.name}.html").unlink(missing_ok=True)
    delete(store.published_aside)
    others = tuple(o.name for o in Store.all_in(out) if o.name.startswith(f"{store.name}_"))
    for path in out.glob(f"export/{store.name}[._]*"):
        if not path.name.startswith(others):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    for log in out.glob("private/ui.d/*.log"):
        log.write_bytes(b"")
    set_damaged_aside(out)
    erase_history(store, run_ids)


def _beyond_reach(
    study: Study, store: Store, columns: dict[str, tuple[str, ...]], obstacle: str | None
) -> list[str]:
    lines = [f"The data themselves: {source.origin}." for source in study.sources.values()]
    if others := [name for name in study.sources if name not in columns]:
        lines.append(
            f"{', '.join(others)}: no column names a participant. If one does, give --column."
        )
    if any(source.server for source in study.sources.values()):
        lines.append("Until the record is deleted on the server, each pull copies it to private/.")
    if obstacle:
        lines.append(f"The published database still holds them. {obstacle}")
    if home := other_home(store.out):
        lines.append(f"The study's runs in your own Dagster instance, {home}.")
    return [
        *lines,
        "Messages that were already sent.",
        "Reports, sheets and databases copied out of the output folder, and your own backups.",
    ]
