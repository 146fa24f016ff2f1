"""Chooses the rows and evaluators that can be assessed, and turns them into arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.evaluator.measurements import Measurements, cells_of, totals
from ...detectors.staff.design import comparable_rows
from ..context import Context
from ..errors import CheckError
from ..formula import INTERCEPT, model_matrix, usable_rows
from ..frames import Groups, identify, is_date, times
from ..roles import Role
from ..wording import counted
from .outcome import read_outcome
from .phrases import Phrases
from .settings import EvaluatorSettings

_MAX_OCCASIONS = 20
_MAX_CROSSED = 5000  # evaluators who share participants need a full matrix


@dataclass(frozen=True)
class EvaluatorSample:
    """`everyone` lists all evaluators in the table; `data` holds those who are `assessed`."""

    check: EvaluatorSettings
    say: Phrases
    everyone: pd.Index  # (all,)
    participants: Ints  # (all,)
    rows: Ints  # (all,) complete ones
    raw_mean: Floats  # (all,)
    assessed: Flags  # (all,)
    alone: Flags  # (all,) has enough participants, but too few beside a colleague
    data: Measurements
    positions: Ints  # in the frame, of each row of `data`
    complete: Flags  # (frame rows,)
    waiting: Flags  # (frame rows,) complete, but their evaluator has too few participants
    dropped: dict[str, Flags]  # (frame rows,) by reason
    repairs: dict[int, list[float]]  # times, by the evaluator's code in `data`
    participant_labels: pd.Index | None
    terms: tuple[str, ...]  # of each covariate column
    warnings: tuple[str, ...]

    @cached_property
    def names(self) -> pd.Index:
        """Of the assessed evaluators, in the order of their codes."""
        return self.everyone[self.assessed]


def draw_sample(check: EvaluatorSettings, frame: pd.DataFrame, context: Context) -> EvaluatorSample:
    outcome, evaluators = read_outcome(check, frame, context), identify(frame, check.evaluator)
    time = times(frame, check.time) if check.time else None
    people, occasions, sites, clusters = (
        identify(frame, columns) if columns else None
        for columns in (check.participant, check.occasion, check.within, check.cluster)
    )
    dated = check.time is not None and is_date(frame[check.time])
    units = (context.units.get(check.outcome), context.units.get(check.exposure or ""))
    column, *others = check.evaluator
    labels = {} if others or column in context.withheld else context.labels.get(column, {})
    say = Phrases(check, outcome.type, *units, dated, labels)
    repaired = np.append(evaluators.labels.isin(list(context.repairs)), False)

    complete = np.isfinite(outcome.values)
    for groups in (evaluators, people, occasions, sites, clusters):
        complete &= groups.codes >= 0 if groups else True
    if check.covariates:
        complete &= usable_rows(check.covariates, frame, check.participant or ())
    if dated and time is not None:
        # Nothing says whether such a row came before the repair or after it.
        complete &= np.isfinite(time) | ~repaired[evaluators.codes]
    if not complete.any():
        columns = ", ".join(
            dict.fromkeys(u.name for u in check.column_uses() if u.role is not Role.TIME)
        )
        raise NotAssessable(f"No row has a value in all of {columns}.")

    person = people.codes if people else np.arange(len(frame))
    count, evaluator = len(evaluators.labels), evaluators.codes[complete]
    cells = cells_of(person[complete], evaluator)
    participants = np.bincount(cells.evaluator, minlength=count)
    enough = participants >= check.min_participants
    used = with_enough = complete & enough[evaluators.codes]
    if sites:
        used = comparable_rows(evaluators.codes, person, sites.codes, used, check.min_participants)
    _require_comparison(say, enough, used)
    if np.ptp(outcome.values[used]) == 0 and outcome.exposure is None:
        raise NotAssessable(f"Column '{check.outcome}' has the same value in every row.")

    covariates, terms, warnings = _covariates(check, frame, used)
    since_entry = _since_entry(people, time, used, dated)
    person = people.among(used).codes if people else np.arange(used.sum())
    occasion = None
    if check.correlation == "unstructured":
        occasion = occasions.among(used).codes if occasions else _places(frame, used, person)
        _require_one_row_an_occasion(person, occasion, named=occasions is not None)
        if occasions is None and occasion.max() > 1:
            warnings += (
                "No occasion is set, so each participant's rows were matched by their order. Set "
                "occasion to the column that tells them apart.",
            )
    if repaired.any() and not dated:
        warnings += (
            "A repair is recorded, but this check cannot tell which rows came after it. Set time "
            "to a column of dates.",
        )
    assessed = evaluators.among(used)
    data = Measurements(
        outcome=outcome.values[used],
        evaluator=assessed.codes,
        participant=person,
        covariates=covariates,
        occasion=occasion,
        time=None if time is None else time[used],
        site=sites.among(used).codes if sites else None,
        cluster=clusters.among(used).codes if clusters else None,
        since_entry=since_entry,
        exposure=None if outcome.exposure is None else outcome.exposure[used],
        outcome_type=outcome.type,
    )
    _require_room(data)
    rows = np.bincount(evaluator, minlength=count)
    size = (
        rows if outcome.exposure is None else totals(evaluator, outcome.exposure[complete], count)
    )
    is_assessed = np.bincount(evaluators.codes[used], minlength=count) > 0
    return EvaluatorSample(
        check=check,
        say=say,
        everyone=evaluators.labels,
        participants=participants,
        rows=rows,
        raw_mean=totals(evaluator, outcome.values[complete], count) / np.where(rows, size, np.nan),
        assessed=is_assessed,
        alone=enough & ~is_assessed,
        data=data,
        positions=np.flatnonzero(used),
        complete=complete,
        waiting=complete & ~with_enough,
        dropped=outcome.dropped,
        repairs=_repairs(assessed.labels, context) if dated else {},
        participant_labels=people.labels if people else None,
        terms=terms,
        warnings=warnings,
    )


def _require_comparison(say: Phrases, enough: Flags, used: Flags) -> None:
    check = say.check
    needs = (
        "A comparison needs two evaluators with at least "
        f"{counted(check.min_participants, say.person)} each"
    )
    if enough.sum() < 2:
        raise NotAssessable(
            f"{needs}. So far that is true of {enough.sum()} of the {len(enough):,} in "
            f"{'/'.join(check.evaluator)}."
        )
    if not used.any():
        raise NotAssessable(
            f"{needs} in the same {'/'.join(check.within or ())}, and none has two so far. If "
            "everyone works alone, remove within and set allow_spread: true."
        )


def _require_room(data: Measurements) -> None:
    if data.outcome_type != "measurement":
        return
    post = data.evaluator if data.site is None else cells_of(data.evaluator, data.site).of_row
    alike = data.participant if data.cluster is None else data.cluster
    if post.max() >= _MAX_CROSSED and cells_of(alike, post).crossed:
        raise CheckError(
            f"evaluator: {post.max() + 1:,} evaluators share participants; the limit is "
            f"{_MAX_CROSSED:,}. Check that evaluator and participant are not swapped."
        )


def _repairs(names: pd.Index, context: Context) -> dict[int, list[float]]:
    return {
        int(code): [(day.date() - pd.Timestamp(0).date()).days for day in days]
        for code, days in zip(
            names.get_indexer(pd.Index(list(context.repairs), dtype="str")),
            context.repairs.values(),
            strict=True,
        )
        if code >= 0 and days
    }


def _since_entry(
    people: Groups | None, time: Floats | None, used: Flags, dated: bool
) -> Floats | None:
    """None unless someone came back. A first visit counts even if its own row cannot be used."""
    if people is None or time is None:
        return None
    time = np.floor(time) if dated else time
    entry = np.full(len(people.labels) + 1, np.inf)
    np.fmin.at(entry, people.codes, time)
    elapsed = (time - entry[people.codes])[used]
    if not (elapsed > 0).any():
        return None
    return np.where(np.isnan(elapsed), np.nanmean(elapsed), elapsed)


def _covariates(
    check: EvaluatorSettings, frame: pd.DataFrame, used: Flags
) -> tuple[Floats, tuple[str, ...], tuple[str, ...]]:
    """The matrix, its columns' terms, and warnings. The evaluators stand in for the intercept."""
    if not check.covariates:
        return np.empty((used.sum(), 0)), (), ()
    columns = list(dict.fromkeys(use.name for use in check.column_uses()))
    rows = frame.loc[used, columns]
    built = model_matrix(check.covariates, rows, check.participant or ())
    if INTERCEPT not in built.terms:
        built = model_matrix(f"{check.covariates} + 1", rows, check.participant or ())
    keep = [j for j, term in enumerate(built.terms) if term != INTERCEPT]
    return built.matrix[:, keep], tuple(built.terms[j] for j in keep), built.warnings


def _places(frame: pd.DataFrame, used: Flags, person: Ints) -> Ints:
    """Each row's place among its participant's, in the order of the frame's index."""
    index = identify(frame, None)
    places = pd.Series(index.codes[used]).groupby(person).rank(method="first")
    return places.to_numpy(dtype=np.int64) - 1


def _require_one_row_an_occasion(person: Ints, occasion: Ints, named: bool) -> None:
    count = occasion.max() + 1
    if count > _MAX_OCCASIONS:
        raise CheckError(
            f"correlation: unstructured allows {_MAX_OCCASIONS} occasions a participant, and there "
            f"are {count:,}. Use exchangeable{', and remove occasion' if named else ''}."
        )
    repeated = len(person) - len(np.unique(person * count + occasion))
    if repeated:
        raise CheckError(
            f"occasion: {counted(repeated, 'row')} repeat a participant's occasion. Name every "
            "column that tells the rows apart, as in [visit, ear]."
        )
