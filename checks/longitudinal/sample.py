"""Turns a long or wide table into complete visits, in order of participant and time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.longitudinal.shared_faults import missing_codes
from ..context import Context
from ..errors import CheckError, nothing_usable
from ..formula import usable_rows
from ..formula_syntax import formula_columns
from ..frames import Groups, identify, is_date, numbers, times
from ..wording import amount, as_recorded, beside, named, with_unit
from .settings import LongitudinalSettings


@dataclass(frozen=True)
class Visits:
    check: LongitudinalSettings
    participants: Groups
    occasions: Groups  # the time as the table gives it
    time: Floats  # (n,) dates as years since the participant's first visit
    dated: bool
    outcome: Floats  # (n,)
    covariates: pd.DataFrame  # (n,) the formulas' columns
    unit: str  # of the outcome; may be empty
    row: Ints  # (n,) the position in the table
    column: Ints  # (n,) which of `columns` holds the value
    columns: tuple[str, ...]
    # By reason, the table's rows with a measurement that could not be used.
    dropped: dict[str, Flags]
    rows_dropped: int
    # The subject and occasion of each measurement that was dropped for want of something else.
    incomplete: pd.DataFrame
    absent: pd.Index  # participants with measurements, none of them complete
    # The `position`, `column` and `value` of each cell that was left out as a missing-value code.
    coded: pd.DataFrame

    def of(self, participant: int) -> Ints:
        return np.arange(*self.participants.codes.searchsorted([participant, participant + 1]))

    def when(self, *visits: int) -> str:
        """Such as "on 2025-03-01" or "at week 4, 8"."""
        occasions = named(map(self.occasions.name, visits))
        return f"on {occasions}" if self.dated else f"at {self.check.time} {occasions}"

    def reading(self, visit: int, difference: float) -> str:
        """A visit's value as it was recorded, and when that was."""
        value = as_recorded(float(self.outcome[visit]), difference)
        return f"{with_unit(value, self.unit)} {self.when(visit)}"

    def beside(self, value: float, difference: float) -> str:
        return with_unit(beside(value, difference), self.unit)

    def amount(self, value: float) -> str:
        return with_unit(amount(value), self.unit)


def complete_visits(check: LongitudinalSettings, frame: pd.DataFrame, context: Context) -> Visits:
    height, columns = len(frame), tuple(check.wide or [check.outcome])
    formulas = set(check._formulas().values())
    names = sorted({name for formula in formulas for name in formula_columns(formula)})
    if check.wide:
        frame = _stacked(check, check.wide, frame, names)
    participants = identify(frame, check.participant)
    outcome = numbers(frame, check.outcome)
    time = times(frame, check.time)
    dated = is_date(frame[check.time])
    if dated:
        first = pd.Series(time).groupby(participants.codes).transform("min").to_numpy()
        time = (time - first) / 365.25
    covariates = frame[names].reset_index(drop=True)
    covariates[check.time] = time

    measured = np.isfinite(outcome) & (participants.codes >= 0)
    is_code = np.zeros_like(measured)
    if check.rule == "calibrated":
        is_code = np.isin(outcome, missing_codes(participants.codes[measured], outcome[measured]))
    at = np.flatnonzero(is_code)
    coded = pd.DataFrame(
        {"position": at % height, "column": np.take(columns, at // height), "value": outcome[at]}
    )
    measured &= ~is_code
    placed = measured & np.isfinite(time)
    complete = placed.copy()
    for formula in formulas if placed.any() else ():
        complete &= usable_rows(formula, covariates, check.participant)
    if not complete.any():
        raise nothing_usable([*check.participant, check.time, check.outcome, *names])

    occasions = identify(frame, (check.time,))
    lacking = placed & ~complete
    incomplete = pd.DataFrame(
        {"subject": participants.names(lacking), "occasion": occasions.names(lacking)}
    )
    rows = np.flatnonzero(complete)
    kept = participants.among(complete)
    order = _in_order(kept.codes, time[rows], outcome[rows])
    rows = rows[order]
    absent = np.setdiff1d(participants.codes[measured & ~complete], participants.codes[rows])
    faults = {f"{name} is empty": frame[name].isna().to_numpy() for name in names}
    faults.pop(f"{check.time} is empty", None)
    faults = {f"{' or '.join(check.participant)} is empty": participants.codes < 0} | faults
    untimed = "one of their visits has no time" if check.wide else f"{check.time} is empty"
    faults[untimed] = ~np.isfinite(time)
    faults["a term of the model cannot be computed, such as the log of 0"] = lacking
    unused = np.isfinite(outcome) & ~is_code & ~complete
    dropped = {why: (unused & at).reshape(-1, height).any(axis=0) for why, at in faults.items()}
    # In a wide table, a value that was blanked leaves the row's other visits in place.
    for cells in context.lost:
        if cells.column in columns:
            dropped[cells.reason] = dropped.get(cells.reason, False) | cells.rows
    units = {context.units[name] for name in columns if name in context.units}
    return Visits(
        check=check,
        participants=kept.take(order),
        occasions=occasions.take(rows),
        time=time[rows],
        dated=dated,
        outcome=outcome[rows],
        covariates=covariates.iloc[rows],
        unit=units.pop() if len(units) == 1 else "",
        row=rows % height,
        column=rows // height,
        columns=columns,
        dropped=dropped,
        rows_dropped=len(frame) - len(rows),
        incomplete=incomplete,
        absent=participants.labels[absent],
        coded=coded,
    )


def _in_order(participant: Ints, time: Floats, outcome: Floats) -> Ints:
    # Most exports list a participant's visits in order, which saves the slow sort.
    order = np.argsort(participant, kind="stable")
    if ((np.diff(time[order]) > 0) | (np.diff(participant[order]) > 0)).all():
        return order
    return np.lexsort((outcome, time, participant))


def _stacked(
    check: LongitudinalSettings, wide: dict[str, float | str], frame: pd.DataFrame, names: list[str]
) -> pd.DataFrame:
    shared = frame[[name for name in {*check.participant, *names} if name != check.time]]
    columns = [time for time in wide.values() if isinstance(time, str)]
    # A visit that nobody has reached yet has an empty column, of any type.
    dated = {is_date(frame[name]) for name in columns if frame[name].notna().any()}
    if len(dated) > 1:
        raise CheckError(
            f"wide: the time columns {', '.join(columns)} mix dates and numbers. Use one type."
        )

    def time_of(time: float | str) -> object:
        if not isinstance(time, str):
            return time
        return pd.to_datetime(frame[time]).array if True in dated else numbers(frame, time)

    visits = []
    for column, time in wide.items():
        visit = shared.copy(deep=False)
        visit[check.outcome], visit[check.time] = numbers(frame, column), time_of(time)
        visits.append(visit)
    return pd.concat(visits)
