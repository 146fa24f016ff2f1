"""Findings on evaluators who are biased, imprecise or disagree, and on single wrong values."""

import numpy as np
import pandas as pd

from ....detectors.agreement.measures import wilson_interval
from ...findings import ENTRY_ERROR, EVERYONE
from ...wording import amount, as_recorded, counted, with_unit
from ..answers import beyond
from ..verdict import BEYOND_DOUBT, UNSTABLE, AgreementFindings, Bounds, cells_of, plot_title
from .sample import Exercise, ExerciseColumn

_SURE_BIAS = 4  # standard errors


def add_evaluator(
    found: AgreementFindings,
    exercise: Exercise,
    who: int,
    measured: tuple[ExerciseColumn, str],
    evidence: float,
    bounds: Bounds,
) -> None:
    (column, measure), subject = measured, exercise.names[who]
    own, figures, name = column.who == who, column.figures, column.name
    whom = "the others" if exercise.reference is None else "the reference"
    if figures is None:
        value, usual = (pd.Series(column.gaps[rows]).mean() for rows in (own, ~own))
        said = f"disagrees with {whom} on {name} in {100 * value:.0f} % of ratings"
        said += f"; for colleagues it is {100 * usual:.0f} %."
    elif measure == "bias":
        value = figures.sound_bias[who]
        said = f"reads {_size(column, abs(value))} {_side(value)} than {whom} on {name}."
    else:
        sizes = figures.sound_tem if measure == "precision" else figures.scatter
        value, usual = sizes[who], np.nanmedian(np.delete(sizes, who))
        figure = "technical error" if measure == "precision" else f"scatter about {whom}"
        said = f"is imprecise in {name}: their {figure} is {_size(column, value)}"
        said += f", where {_size(column, usual)} is usual."
    errors = _errors(column, who)
    found.add_evidence(
        own_cells(exercise, subject, name),
        evidence,
        bounds,
        f"{found.say.who(subject)} {said}",
        f"This rests on {counted(len(np.unique(column.whom[own])), 'participant')}"
        f"{errors and f', without {errors}'}.",
        subject=subject,
        occasion=name,
        measure=measure,
        value=value,
        direction="high" if value > 0 else "low",
        plot=plot_title(name),
    )


def add_shared_bias(found: AgreementFindings, exercise: Exercise, column: ExerciseColumn) -> None:
    """Where the typical evaluator differs from the reference, it is no one's own fault."""
    if not (column.figures and column.figures.shared_bias):
        return
    size, error = column.figures.shared_bias
    if abs(size) > _SURE_BIAS * error and beyond(size, exercise.check.tolerance_of(column.name)):
        found.add(
            cells_of(column.rows[column.who == exercise.reference], column.name),
            f"The evaluators typically read {_size(column, abs(size))} {_side(size)} than the "
            f"reference on {column.name}. Look at how they were taught, and at the reference.",
            subject=EVERYONE,
            occasion=column.name,
            measure="shared_bias",
            value=size,
            threshold=_SURE_BIAS * error,
            direction="high" if size > 0 else "low",
            plot=plot_title(column.name),
        )


def add_question(found: AgreementFindings, exercise: Exercise, column: ExerciseColumn) -> None:
    """A rating on which the typical evaluator disagrees is no one's own fault."""
    differs = pd.Series(column.gaps).groupby(column.who)
    if column.figures or not (size := differs.count().sum()):
        return
    rate = differs.mean().median()
    if wilson_interval(np.array([rate]), np.array([size]), BEYOND_DOUBT)[0][0] > UNSTABLE:
        whom = "the others" if exercise.reference is None else "the reference"
        found.add(
            cells_of(column.rows[column.gaps == 1], column.name),
            f"The typical evaluator disagrees with {whom} on {column.name} in {100 * rate:.0f} % "
            "of ratings. Look at how it is defined and taught.",
            subject=EVERYONE,
            occasion=column.name,
            measure="question",
            value=rate,
            threshold=UNSTABLE,
        )


def add_entry_errors(found: AgreementFindings, exercise: Exercise, column: ExerciseColumn) -> None:
    figures, roster = column.figures, exercise.roster
    for place in np.flatnonzero(figures.entry_error) if figures else ():
        assert figures is not None
        assert roster.participants is not None
        row, value = column.rows[place], figures.values[place]
        usual = float(np.median(figures.values[column.whom == column.whom[place]]).round(6))
        who, whom = roster.evaluators.name(row), roster.participants.name(row)
        own, theirs = (
            with_unit(as_recorded(x, value - usual), column.unit) for x in (value, usual)
        )
        said = f"as {own}, where {theirs} is usual"
        if column.is_date:
            said = f"{_size(column, abs(value - usual))} from what is usual"
        found.add(
            cells_of(column.rows[[place]], column.name),
            f"{found.say.who(who)} recorded {column.name} {said} for participant {whom}.",
            subject=whom,
            occasion=f"{who}, {column.name}",
            measure=ENTRY_ERROR,
            value=value - usual,
            threshold=0,
            direction="high" if value > usual else "low",
            plot=plot_title(column.name),
        )


def own_cells(exercise: Exercise, subject: str, name: str) -> pd.DataFrame:
    """Their values, the furthest participant's first, each followed by the reference's."""
    column = exercise.columns[name]
    own, is_reference = (
        column.who == exercise.names.get_loc(subject),
        column.who == exercise.reference,
    )
    furthest = np.zeros(column.whom.max() + 1)
    np.maximum.at(furthest, column.whom[own], np.nan_to_num(np.abs(column.gaps[own])))
    shown = own | (is_reference & np.isin(column.whom, column.whom[own]))
    order = np.lexsort((is_reference, column.whom, -furthest[column.whom]))
    return cells_of(column.rows[order[shown[order]]], name)


def without_errors(exercise: Exercise, subject: str, name: str) -> str:
    """A missed limit may rest on one slip of the pen."""
    column, who = exercise.columns[name], exercise.names.get_loc(subject)
    if not (column.figures and (errors := _errors(column, who))):
        return ""
    figures = {
        "technical error": column.figures.sound_tem[who],
        "bias": column.figures.sound_bias[who],
    }
    said = (f"the {word} is {_size(column, x)}" for word, x in figures.items() if np.isfinite(x))
    return f"Without {errors}, {' and '.join(said)}."


def _errors(column: ExerciseColumn, who: int) -> str:
    count = int(column.figures.entry_error[column.who == who].sum()) if column.figures else 0
    return counted(count, "likely entry error") if count else ""


def _size(column: ExerciseColumn, value: float) -> str:
    return with_unit(amount(value), column.unit)


def _side(value: float) -> str:
    return "higher" if value > 0 else "lower"
