"""`studyqc findings`, `studyqc review` and `studyqc export`."""

from argparse import Namespace
from pathlib import Path

import pandas as pd

from ...assets.store.backups import back_up
from ...assets.store.database import Session, Store
from ...assets.store.lifecycle import open_findings
from ...assets.store.publishing import publish
from ...assets.store.reviews import (
    WITH_FIXED_ON,
    Decision,
    Review,
    Reviewer,
    ReviewRefused,
    review_findings,
)
from ...assets.store.stored_study import stored_study
from ...checks.errors import suggestion
from ...checks.wording import counted
from ..errors import UsageError
from ..export.audit import audit_trail
from ..export.files import all_violations, lists_of_work, write_export
from ..export.rechecks import draw_rechecks
from ..export.sheets import records_to_recheck, write_recheck_lists, write_sheets
from ..report.coverage import stored_coverage
from .stores import chosen_stores, named_stores
from .terminal import level_word, login_name, say, shown

_FIXED_SHOWN = 10


def _listed(session: Session, arguments: Namespace) -> pd.DataFrame:
    listed = session.frame(
        f"SELECT findings.*, fixed_on::TEXT AS fixed_on FROM findings {WITH_FIXED_ON}"
        " ORDER BY findings.rowid"
    )
    if arguments.check:
        listed = listed[listed["check_name"] == arguments.check]
    return listed


def _stores_with_check(arguments: Namespace) -> list[Store]:
    stores = chosen_stores(arguments.out, arguments.studies)
    if not arguments.check:
        return stores
    names = {
        store: _read(store, "SELECT DISTINCT check_name FROM history.checks") for store in stores
    }
    having = [store for store in stores if arguments.check in names[store]]
    if not having:
        nearest = suggestion(arguments.check, [name for own in names.values() for name in own])
        raise UsageError(f"No check '{arguments.check}' has run. {nearest}")
    return having


def _read(store: Store, sql: str) -> list[str]:
    with store.session() as session:
        return session.column(sql)


def findings(arguments: Namespace) -> int:
    for store in _stores_with_check(arguments):
        with store.session() as session:
            every, caveats = _listed(session, arguments), _caveats(session, store)
        listed = every if arguments.all else open_findings(every)
        noun = "finding" if arguments.all else "open finding"
        say(f"Study {store.name}: {counted(len(listed), noun)}")
        for caveat in caveats:
            say(f"Warning: {caveat}", 2)
        for name, own in listed.groupby("check_name", sort=False):
            say(f"Check {name}", 2)
            _print_findings(own)
        fixed = every[every["review"] == "fixed"].sort_values("reviewed_at", ascending=False)
        if len(fixed) and not arguments.all:
            say(f"Closed as fixed: {counted(len(fixed), 'finding')}", 2)
            _print_findings(fixed.head(_FIXED_SHOWN))
            if len(fixed) > _FIXED_SHOWN:
                say(f"and {len(fixed) - _FIXED_SHOWN:,} more, which --all lists", 4)
    return 0


def _print_findings(listed: pd.DataFrame) -> None:
    for row in listed.to_dict("records"):
        is_fixed = pd.notna(row["fixed_on"])
        status = "fixed" if is_fixed else row["status"]
        state = f"{level_word(row):9}  {status:10}  since {row['first_seen']:%Y-%m-%d}"
        say(f"{row['finding_id']}  {state}  {row['explanation']}", 4)
        if pd.notna(row["review"]):
            note = f": {row['review_note']}" if pd.notna(row["review_note"]) else ""
            day = f" on {row['fixed_on']}, recorded" if is_fixed else ""
            who = f"{row['reviewed_by']} on {row['reviewed_at']:%Y-%m-%d}"
            say(f"{row['review']}{day} by {who}{note}", 6)


def _caveats(session: Session, store: Store) -> list[str]:
    """Reasons why a short list may not mean clean data."""
    gaps = stored_coverage(session, stored_study(session, store.name)).gaps
    lines = [f"{gap.title}. {gap.text} {gap.remedy}".strip() for gap in gaps]
    return ["the last run did not check everything, or its data are old.", *lines] if lines else []


def review(arguments: Namespace) -> int:
    stores = named_stores(arguments.out, arguments.study)
    known = {store: set(_read(store, "SELECT finding_id FROM findings")) for store in stores}
    homes = {given: _home(given, known) for given in map(str.lower, arguments.ids)}
    decision: Decision = (
        "dismissed" if arguments.dismiss else "fixed" if arguments.fixed else "acknowledged"
    )
    reviewer = arguments.by or login_name()
    chosen = {store: [i for i in homes if homes[i] == store] for store in homes.values()}
    try:
        warnings = review_findings(
            chosen, Review(decision, Reviewer(reviewer), arguments.note, arguments.fixed)
        )
    except ReviewRefused as refusal:
        raise UsageError(str(refusal)) from None
    for store, own in chosen.items():
        ids = ", ".join(own)
        done = f"marked {ids} as fixed on {arguments.fixed}" if arguments.fixed else None
        say(f"Study {store.name}: {reviewer} {done or f'{decision} {ids}'}.")
    for warning in warnings:
        say(f"Warning: {warning}", 2)
    return 0


def _home(finding_id: str, known: dict[Store, set[str]]) -> Store:
    homes = [store for store, ids in known.items() if finding_id in ids]
    if not homes:
        raise UsageError(f"There is no finding {finding_id}. `studyqc findings` lists the ids.")
    if len(homes) > 1:
        names = ", ".join(store.name for store in homes)
        raise UsageError(f"{finding_id} is a finding in several studies ({names}). Add --study.")
    return homes[0]


def export(arguments: Namespace) -> int:
    folder, unfit = arguments.to or arguments.out / "export", []
    stores = _stores_with_check(arguments)
    if arguments.recheck:
        return _export_rechecks(stores, folder, arguments)
    for store in stores:
        with store.session() as session:
            listed, violations = _listed(session, arguments), all_violations(session)
            caveats, study = _caveats(session, store), stored_study(session, store.name)
            work = lists_of_work(session, study, arguments.check)
            work |= audit_trail(session, arguments.check)
        listed = listed if arguments.all else open_findings(listed)
        if arguments.by is None:
            sheets = {"findings": listed, "violations": violations, **work}
            for path in write_export(folder, store.name, sheets):
                say(f"Wrote {shown(path)}")
        else:
            try:
                # A check that reads the export has made findings of them, which may be dismissed.
                taken = [study.source_of(n) for n, c in study.checks.items() if c.reads_export]
                own = violations[:0] if arguments.check else violations
                own = own[~own["source"].isin(taken)]
                _export_by(store, folder, listed, own, arguments.by)
            except UsageError as error:
                unfit.append(f"Study {store.name}: {error}")
        for caveat in caveats:
            say(f"Warning: {caveat}", 2)
    if len(unfit) == len(stores):
        raise UsageError("\n".join(unfit))
    for reason in unfit:
        say(f"Warning: {reason} It has no workbooks.")
    return 0


def _export_rechecks(stores: list[Store], folder: Path, arguments: Namespace) -> int:
    if len(stores) > 1:
        raise UsageError("--recheck: there are several studies. Name one study file.")
    (store,) = stores
    # Within the transaction, so that a list that cannot be written counts as not offered.
    with store.session() as session:
        study = stored_study(session, store.name)
        drawn = draw_rechecks(session, study, arguments.recheck, arguments.check, arguments.by)
        written = list(write_recheck_lists(folder, study, arguments.by, drawn.table))
    for path, count in written:
        say(f"Wrote {shown(path)}: {counted(count, 'record')} to visit again.")
    say(" ".join(drawn.remarks))
    publish(store)
    back_up(store)
    return 0


def _export_by(
    store: Store, folder: Path, listed: pd.DataFrame, violations: pd.DataFrame, by: str
) -> None:
    with store.session() as session:
        study = stored_study(session, store.name)
        rows = records_to_recheck(session, study, listed, violations, by)
    if rows.empty:
        say(f"Study {store.name} has no records to re-check.")
        return
    for path, owner, count in write_sheets(folder, study, by, rows):
        whose = f"whose {by} is not known" if owner is None else f"for {owner}"
        say(f"Wrote {shown(path)}: {counted(count, 'row')} {whose}.")
