"""Judges evaluators first, then back-checkers on the others' records, and then the questions."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ....detectors.errors import NotAssessable
from ...context import Context
from ...result import Assessment, Plots
from ...staff.findings import StaffPhrases
from ...staff.sample import Roster
from ...staff.spelling import on_spelling
from ...wording import counted, named
from .. import plots
from ..settings import AgreementSettings
from ..tables import open_limits, score_table
from ..verdict import BEFORE_REPAIR, AgreementFindings, plot_title, verdicts
from . import findings, tables
from .questions import add_questions
from .sample import SecondVisits

_CHECKERS_ALPHA = 0.2  # their share of it
_FEW_VISITS = 10


def assess_back_checks(check: AgreementSettings, roster: Roster, context: Context) -> Assessment:
    visits, evaluators = SecondVisits(check, roster, context), roster.evaluators
    own_alpha = check.alpha * (1 - _CHECKERS_ALPHA * bool(visits.checkers))
    weighed = visits.weigh(evaluators, visits.staff.used, visits.checkers, own_alpha)
    if weighed.found is None and not check.limits:
        raise NotAssessable(
            f"No {check.evaluator_role} with a second visit has a colleague with one yet. To judge "
            "someone alone, state `limits`."
        )
    found, sound = (
        AgreementFindings(StaffPhrases(roster, context)),
        visits.counted & ~weighed.confirmed_rows,
    )
    findings.add_people(found, visits, weighed)
    if visits.checkers:
        rows = sound & (visits.checkers.codes >= 0)
        theirs = visits.weigh(visits.checkers, rows, evaluators, check.alpha - own_alpha)
        findings.add_people(found, visits, theirs)
        sound &= ~theirs.confirmed_rows
    add_questions(found, visits, sound)
    findings.add_unmatched(found, visits)
    scores = score_table(tables.by_column(visits), check)
    found.add_missed_limits(scores, check, context.units, partial(findings.compared_cells, visits))
    table = verdicts(evaluators.labels, weighed.evidence, weighed.bounds, scores, check)
    table = tables.with_rates(table, visits)
    judged = ((table["status"] != "not assessed") | table["passed"].notna()).to_numpy()
    used, drawn = visits.counted & np.append(judged, False)[evaluators.codes], _plots(visits, table)
    flags, records = found.tables(drawn)
    never = [pair.first for pair in visits.pairs if np.isnan(pair.differs[visits.counted]).all()]
    empty = ~visits.again & visits.are_apart
    return Assessment(
        flags=flags,
        records=records,
        tables={"scores": scores, "evaluators": table},
        units_assessed=int(judged.sum()),
        summary=tables.summary(visits),
        plots=drawn,
        warnings=[*on_spelling(evaluators.labels), *visits.staff.warnings(), *_warnings(visits)],
        unassessed=table[~judged].assign(
            reason="They have had no second visit yet, or have no colleague with one."
        ),
        gaps={name: f"{name} has not been asked again yet." for name in never}
        | open_limits(scores, check)
        | dict(_half_withheld(visits)),
        assurance=_assurance(table, check.evaluator_role),
        used=used,
        dropped={
            "the second visit has no answer": empty,
            "their evaluator has no colleague to compare with": visits.counted & ~used,
        },
        excused={
            "a later row checks the same record": visits.repeated,
            "they were not checked again": ~visits.again,
            "they match no first visit, and have a finding": visits.unmatched,
            BEFORE_REPAIR: roster.complete & roster.before_repair,
        },
    )


def _warnings(visits: SecondVisits) -> Iterator[str]:
    if learnt := [pair.first for pair in visits.pairs if pair.is_learnt]:
        yield (
            f"These are seldom the same twice, so only the largest tenth of their gaps count as "
            f"differences: {named(learnt)}. To choose that yourself, set their `tolerance`."
        )
    if visits.checkers:
        own = visits.counted & (visits.checkers.names() == visits.roster.evaluators.names())
        if own.any():
            yield (
                f"In {counted(int(own.sum()), 'second visit')}, the back-checker has the name of "
                "the evaluator. People who check themselves seldom differ."
            )


def _half_withheld(visits: SecondVisits) -> Iterator[tuple[str, str]]:
    for pair in visits.check.pairs.items():
        hidden, shown = pair if pair[0] in visits.context.withheld else pair[::-1]
        if hidden in visits.context.withheld and shown not in visits.context.withheld:
            said = f"{hidden} is withheld, but {shown} holds the same answers. Withhold it too."
            yield f"withheld {shown}", said


def _assurance(table: pd.DataFrame, role: str) -> str:
    typical, shares = int(table["checked"].median()), 100 * table["checked_share"].dropna()
    said = [f"A typical {role} has had {counted(typical, 'second visit')}."]
    if len(shares):
        ends = dict.fromkeys(f"{share:.0f}" for share in (shares.min(), shares.max()))
        said.append(f"Of each one's records, {' to '.join(ends)} % were checked again.")
    if typical < _FEW_VISITS:
        said.append("With so few, only a gross fault would show.")
    return " ".join(said)


def _plots(visits: SecondVisits, table: pd.DataFrame) -> Plots:
    drawn, context = {"Error rates": partial(plots.error_rates, table)}, visits.context
    rows, names = visits.counted, visits.roster.evaluators.names(visits.counted)
    for pair in visits.pairs:
        if pair.values is not None and pair.gaps is not None:
            unit, tolerance = context.units.get(pair.first), visits.check.tolerance_of(pair.first)
            axis = plots.GapAxes(
                pair.first, unit, pair.is_date, "Mean of the two", "First less second"
            )
            points = pair.values.mean(axis=0)[rows], pair.gaps[rows], names
            drawn[plot_title(pair.first)] = partial(
                plots.differences, *points, table, axis, tolerance
            )
    return drawn
