"""Averages the evidence of all columns, so that each evaluator has one chance of a false alarm."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ....detectors.arrays import Floats
from ....detectors.errors import NotAssessable
from ....detectors.staff.evidence import log_average
from ...context import Context
from ...result import Assessment, Plots
from ...staff.sample import Roster
from ...staff.spelling import on_spelling
from ...wording import counted
from .. import plots
from ..settings import AgreementSettings
from ..tables import open_limits, score_table
from ..verdict import BEFORE_REPAIR, AgreementFindings, Bounds, plot_title, verdicts, worst_first
from . import findings
from .sample import Exercise, ExerciseColumn


def assess_exercise(check: AgreementSettings, roster: Roster, context: Context) -> Assessment:
    exercise = Exercise(check, roster, context)
    check, names, columns = exercise.check, exercise.names, exercise.columns.values()
    found, bounds = AgreementFindings(exercise.say), Bounds.among(len(names), check.alpha)
    evidence = _add_evaluators(found, exercise, bounds)
    scores = score_table([column.scores for column in columns], check)
    cells, remark = (
        partial(own, exercise) for own in (findings.own_cells, findings.without_errors)
    )
    found.add_missed_limits(scores, check, context.units, cells, remark)
    for column in columns:
        findings.add_shared_bias(found, exercise, column)
        findings.add_question(found, exercise, column)
        findings.add_entry_errors(found, exercise, column)
    table = verdicts(names, evidence, bounds, scores, check)
    judged = (~np.isnan(evidence) | table["passed"].notna()).to_numpy()
    if not judged.any():
        raise NotAssessable(
            "There is no one to compare with. Name a `reference`, or state `limits`."
        )
    is_read = judged | (names == check.reference)
    filled = roster.frame[list(check.columns)].notna().any(axis=1).to_numpy()
    used = exercise.eligible & filled & np.append(is_read, False)[roster.evaluators.codes]
    flags, records = found.tables(drawn := _plots(exercise, table))
    summary = {f"{c.name}: {name}": x for c in columns for name, x in c.summary.items()}
    return Assessment(
        flags=flags,
        records=records,
        tables={"scores": scores, "evaluators": table},
        units_assessed=int(judged.sum()),
        summary={name: float(x) for name, x in summary.items() if np.isfinite(x)},
        plots=drawn,
        warnings=list(on_spelling(names)),
        unassessed=table[~is_read].assign(reason="No one else has measured their participants."),
        gaps=dict(_gaps(exercise)) | open_limits(scores, check),
        assurance=_assurance(check, table),
        used=used,
        dropped={"no one else has measured the participant": exercise.eligible & filled & ~used},
        excused={
            "the checked columns are empty": ~filled,
            BEFORE_REPAIR: roster.complete & ~exercise.eligible,
        },
    )


def _add_evaluators(found: AgreementFindings, exercise: Exercise, bounds: Bounds) -> Floats:
    """Gives each one's log evidence; NaN if they were compared in nothing."""
    measured = [
        (column, measure) for column in exercise.columns.values() for measure in column.evidence
    ]
    ratios = np.column_stack([column.evidence[measure] for column, measure in measured])
    compared = ~np.isnan(ratios)
    evidence = np.where(compared.any(axis=1), log_average(np.nan_to_num(ratios), compared), np.nan)
    for who in worst_first(evidence, bounds):
        parts = ratios[who] - np.log(compared[who].sum())
        # The strongest part stands for the whole, and any other only by its own strength.
        parts[np.nanargmax(parts)] = evidence[who]
        said = set()
        for place in worst_first(parts, bounds):
            # Imprecision shows as scatter too, and is said once.
            if (fault := (measured[place][0].name, measured[place][1] == "bias")) not in said:
                findings.add_evaluator(found, exercise, who, measured[place], parts[place], bounds)
                said.add(fault)
    return evidence


def _gaps(exercise: Exercise) -> Iterator[tuple[str, str]]:
    for name in exercise.check.columns:
        if (column := exercise.columns.get(name)) is None:
            yield name, f"No participant has two values of {name}."
            continue
        is_uncompared = np.isnan(next(iter(column.evidence.values()))).all()
        if is_uncompared and not exercise.check.limits_of(name):
            remedy = "Name a `reference`, or state `limits`."
            yield name, f"In {name}, too few share participants to say who is right. {remedy}"


def _assurance(check: AgreementSettings, table: pd.DataFrame) -> str:
    if not check.limits:
        return "Only someone far from their colleagues is found. To see who passes, state `limits`."
    passed = table["passed"].astype("boolean")
    said = f"{passed.sum():,} of {counted(len(table), check.evaluator_role)} passed every limit."
    return f"{said} For {passed.isna().sum():,}, that is not known yet." if passed.hasnans else said


def _plots(exercise: Exercise, table: pd.DataFrame) -> Plots:
    check, columns = exercise.check, exercise.columns.values()
    panels = [panel for column in columns for panel in _panels(check, column)]
    slips = any(column.figures and column.figures.entry_error.any() for column in columns)
    remark = " Entry errors are left out." * slips
    drawn = {"Each evaluator's error": partial(plots.errors, table, panels, remark)}
    whom = "the others" if exercise.reference is None else "the reference"
    for column in columns:
        if column.figures:
            axes = plots.GapAxes(
                column.name, column.unit, column.is_date, f"Mean of {whom}", f"Value less {whom}"
            )
            points = column.figures.expected, column.gaps, exercise.names[column.who]
            drawn[plot_title(column.name)] = partial(
                plots.differences, *points, table, axes, check.tolerance_of(column.name)
            )
    return drawn


def _panels(check: AgreementSettings, column: ExerciseColumn) -> Iterator[plots.Panel]:
    limits, found = check.limits_of(column.name), column.figures
    if found is None:
        yield plots.share_panel(column.name, *column.scores[["differences", "n"]].to_numpy(float).T)
        return
    yield plots.bias_panel(
        column.name, found.sound_bias, found.bias_error, limits.bias if limits else None
    )
    if found.tem_df.any():
        yield plots.tem_panel(
            column.name, found.sound_tem, found.tem_df, limits.tem if limits else None
        )
