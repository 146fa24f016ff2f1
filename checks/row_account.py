"""Accounts for every row that a check was given, and decides whether too many were lost."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from ..detectors.arrays import Flags, Ints
from .frames import Groups, identify
from .result import Assessment, RowAccount
from .roles import Role, columns_in
from .timeline.order import REDCAP_FORMS, TableTimeline
from .wording import counted, named

FILTERED = "`where` leaves them out"
UNEXPLAINED = "a value that the check needs is not usable"
# A share of fewer rows than this says little.
_FEWEST_OF_AN_EVALUATOR = 5
# Where colleagues fill a form in this often, an evaluator's empty forms are a loss.
_USUALLY_FILLED, _FEWEST_EMPTY = 0.8, 10


class _Tally:
    """Gives each row that was not used the first reason that fits it."""

    def __init__(self, used: Flags) -> None:
        self.open = ~used
        self.codes = np.full(len(used), -1)
        self.reasons: dict[str, int] = {}
        self.lost = np.zeros(len(used), dtype=bool)

    def add(self, reason: str, rows: Flags, *, lost: bool) -> Flags:
        rows = rows & self.open
        if rows.any():
            self.codes[rows] = self.reasons.setdefault(reason, len(self.reasons))
            self.open &= ~rows
            self.lost |= rows & lost
        return rows

    def counts(self, rows: Flags) -> dict[str, int]:
        counts = np.bincount(self.codes[rows], minlength=len(self.reasons))
        found = {why: int(counts[code]) for why, code in self.reasons.items() if counts[code]}
        return dict(sorted(found.items(), key=lambda item: (-item[1], item[0])))

    def commonest(self, rows: Flags) -> str:
        return next(iter(self.counts(rows)))


def account_for_rows(
    timeline: TableTimeline,
    chosen: Flags,
    found: Assessment,
    measured: Collection[str],
    tolerated: float,
) -> RowAccount:
    """`chosen` rows passed `where`. `measured` names the columns whose values are checked."""
    frame, uses, context = timeline.frame, timeline.reads, timeline.context
    given, used = len(frame), found.used
    assert used is not None
    if used.all():
        return RowAccount(given, given, {}, due=given)
    tally = _Tally(used)
    # An empty cluster seldom costs a row, so any other reason comes first.
    in_turn = sorted(uses, key=lambda use: use.role is Role.CLUSTER)
    others = [use.name for use in in_turn if use.name in frame and use.name not in measured]
    for cells in context.lost:
        if cells.column in columns_in(uses, Role.FILTER):
            tally.add(cells.reason, cells.rows & ~chosen, lost=True)
    tally.add(FILTERED, ~chosen, lost=False)
    for cells in context.lost:
        if cells.column in measured:
            tally.add(cells.reason, cells.rows, lost=True)
    empty = np.zeros(given, dtype=bool)
    if measured:
        nothing = frame[list(measured)].isna().all(axis=1).to_numpy()
        what = f"{next(iter(measured))} is" if len(measured) == 1 else "the checked columns are"
        empty = tally.add(f"{what} empty", nothing, lost=False)
    for cells in context.lost:
        if cells.column in others:
            tally.add(cells.reason, cells.rows, lost=True)
    for reason, rows in found.dropped.items():
        tally.add(reason, rows, lost=True)
    optional = np.logical_or.reduce([np.zeros(given, dtype=bool), *found.excused.values()])
    for name in dict.fromkeys(others):
        tally.add(f"{name} is empty", frame[name].isna().to_numpy() & ~optional, lost=True)
    for reason, rows in found.excused.items():
        tally.add(reason, rows, lost=False)
    tally.add(UNEXPLAINED, tally.open, lost=True)

    due = chosen & ~empty
    account = RowAccount(given, int(used.sum()), tally.counts(~used), due=int(due.sum()))
    return account.with_losses(
        _losses(timeline, tally, due, empty, tolerated) if tolerated < 1 else ()
    )


def _losses(
    timeline: TableTimeline, tally: _Tally, due: Flags, empty: Flags, tolerated: float
) -> Iterator[tuple[str, str]]:
    """Each loss as a topic and a sentence. `due` rows should have been judged."""
    lost = tally.lost
    if lost.sum() > tolerated * due.sum():
        why = tally.commonest(lost)
        share = f"{lost.sum():,} of {counted(due.sum(), 'row')}"
        yield "rows", f"{share} could not be checked, most often because {why}."
        return
    # A fault that began last week is a small share of a long study.
    for name, rows in timeline.latest(due):
        if lost[rows].mean() > max(tolerated, 0.5):
            why = tally.commonest(lost & np.isin(np.arange(len(lost)), rows))
            share = f"{lost[rows].sum():,} of the {len(rows):,} {name}"
            yield "rows", f"{share} could not be checked, most often because {why}."
            return
    if staff := timeline.columns_in(Role.EVALUATOR):
        evaluators = identify(timeline.frame, staff)
        skipped = _skipped_forms(timeline.frame, evaluators, due, empty)
        yield from _evaluator_losses(evaluators, tally, due | skipped, lost | skipped, tolerated)


def _count(evaluators: Groups, rows: Flags) -> Ints:
    return np.bincount(evaluators.codes[rows] + 1, minlength=len(evaluators.labels) + 1)[1:]


def _skipped_forms(frame: pd.DataFrame, evaluators: Groups, due: Flags, empty: Flags) -> Flags:
    """Empty rows of evaluators who leave blank what their colleagues fill in."""
    for name in (name for name in REDCAP_FORMS if name in frame):
        forms = pd.factorize(frame[name], use_na_sentinel=False)[0]
        empty = empty & np.isin(forms, forms[due])
    filled, blank = _count(evaluators, due), _count(evaluators, empty)
    theirs, all_theirs = filled.sum() - filled, (filled + blank).sum() - filled - blank
    skips = (blank >= _FEWEST_EMPTY) & (blank > filled) & (theirs > _USUALLY_FILLED * all_theirs)
    return empty & np.append(skips, False)[evaluators.codes]


def _evaluator_losses(
    evaluators: Groups, tally: _Tally, due: Flags, lost: Flags, tolerated: float
) -> Iterator[tuple[str, str]]:
    total, gone = _count(evaluators, due), _count(evaluators, lost)
    hit = (total >= _FEWEST_OF_AN_EVALUATOR) & (gone > max(tolerated, 0.5) * total)
    if hit.any():
        why = tally.commonest(lost & np.append(hit, False)[evaluators.codes])
        names = evaluators.labels[hit]
        sentence = (
            f"{gone[hit].sum():,} of the {total[hit].sum():,} rows of {named(names, 5)} could not "
            f"be checked, most often because {why}."
        )
        yield from ((f"evaluator {name}", sentence) for name in names)
