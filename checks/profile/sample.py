"""Chooses the rows and evaluators that can be assessed, and turns them into arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.profile.assignment import assigned_columns
from ...detectors.profile.columns import CodedColumn
from ...detectors.profile.design import StaffDesign
from ...detectors.profile.records import Records
from ..context import Context
from ..formula import INTERCEPT, model_matrix, usable_rows
from ..frames import Groups, identify, is_date, numbers, times
from ..roles import Role
from ..wording import named
from .choice import ASSIGNED, choose_columns
from .settings import ProfileSettings

FEWEST = 5
_FEWEST_EVALUATORS = 3  # of two, no gap can be told from a harmless one


@dataclass(frozen=True)
class ProfileSample:
    check: ProfileSettings
    everyone: pd.Index  # (all evaluators,)
    rows: Ints  # (all evaluators,) complete rows since the last repair
    reasons: dict[str, str]  # why an evaluator is not assessed
    names: pd.Index  # (assessed evaluators,) in the order of their codes
    records: Records
    positions: Ints  # (records,) in the frame
    excused: dict[str, Flags]
    left_out: dict[str, str]  # the reason, by column
    terms: tuple[str, ...]  # of each covariate column
    dated: bool  # times are days since 1970
    warnings: tuple[str, ...]


def draw_sample(check: ProfileSettings, frame: pd.DataFrame, context: Context) -> ProfileSample:
    staff, size = identify(frame, check.evaluator), len(frame)
    person, cluster, stratum = (
        identify(frame, names).codes if names else None
        for names in (check.participant, check.cluster, check.within)
    )
    stratum = np.zeros(size, dtype=np.int64) if stratum is None else stratum
    complete = np.all([c >= 0 for c in (staff.codes, person, cluster, stratum) if c is not None], 0)
    if check.covariates:
        complete &= usable_rows(check.covariates, frame, check.participant or ())
    if not complete.any():
        needed = dict.fromkeys(u.name for u in check.staff_uses() if u.role is not Role.TIME)
        raise NotAssessable(f"No row has a value in all of {', '.join(needed)}.")
    time = np.nan_to_num(times(frame, check.time), nan=-np.inf) if check.time else None
    dated = check.time is not None and is_date(frame[check.time])
    old, warnings = _before_repair(staff, time if dated else None, context)
    current = complete & ~old
    used, excused, reasons = _comparable(check, staff, stratum, person, current)
    excused["they are from before the evaluator's repair"] = complete & old

    rows = np.flatnonzero(used)
    choice = choose_columns(check, frame if used.all() else frame.iloc[rows], context)
    assessed = staff.among(used)
    keys = [_fingerprints(choice.columns, len(rows)), stratum[rows], assessed.codes]
    order = np.lexsort(keys if time is None else [keys[0], time[rows], *keys[1:]])
    positions = rows[order]
    covariates, terms, notes = _covariates(check, frame, positions)
    layout = StaffDesign(
        assessed.codes[order],
        stratum[positions],
        None if time is None else time[positions],
        None if person is None else person[positions],
        None if cluster is None else cluster[positions],
        covariates,
    )
    columns, background = ([c.take(order) for c in x] for x in (choice.columns, choice.background))
    assigned = assigned_columns([c for c in columns if c.name not in check.named_columns], layout)
    choice.left_out.update({name: ASSIGNED[how] for name, how in assigned.items()})
    background += [column for column in columns if column.name in assigned]
    columns = [column for column in columns if column.name not in assigned]
    if not columns and not check.duration:
        why = named((f"{name} ({reason})" for name, reason in choice.left_out.items()), 8)
        raise NotAssessable(f"No column holds numbers, ratings or categories to compare: {why}.")
    records = Records(
        layout,
        tuple(columns),
        tuple(background),
        _durations(frame, check.duration)[positions] if check.duration else None,
        check.duration,
        None if context.troubled is None else context.troubled[positions],
    )
    counts = np.bincount(staff.codes[current], minlength=len(staff.labels))
    return ProfileSample(
        *(check, staff.labels, counts, reasons, assessed.labels, records, positions, excused),
        *(choice.left_out, terms, dated, (*warnings, *notes)),
    )


def _before_repair(staff: Groups, days: Floats | None, context: Context) -> tuple[Flags, list[str]]:
    repaired = {
        n: max(dates) for n, dates in context.repairs.items() if dates and n in staff.labels
    }
    if days is None or not repaired:
        warning = (
            f"The repair recorded for {named(repaired)} cannot be applied, so the earlier rows "
            "still count. Set time to the column that holds each row's date."
        )
        return np.zeros(len(staff.codes), dtype=bool), [warning] if repaired else []
    since = np.full(len(staff.labels) + 1, -np.inf)
    for name, date in repaired.items():
        since[staff.labels.get_loc(name)] = (date - pd.Timestamp(0)).days
    return days < since[staff.codes], []


def _comparable(
    check: ProfileSettings, staff: Groups, stratum: Ints, person: Ints | None, rows: Flags
) -> tuple[Flags, dict[str, Flags], dict[str, str]]:
    """The rows that can be compared, those that must wait, and the reason of each evaluator."""
    count, what = len(staff.labels), "records" if person is None else "participants"
    seen = staff.codes[rows]
    if person is not None:
        seen = np.unique(person[rows] * count + seen) % count
    enough = np.bincount(seen, minlength=count) >= FEWEST
    if enough.sum() < _FEWEST_EVALUATORS:
        raise NotAssessable(
            f"A profile needs three evaluators with at least {FEWEST} {what} each. So far that "
            f"is true of {enough.sum()} of the {count:,} in {'/'.join(check.evaluator)}."
        )
    ready = rows & enough[staff.codes]
    posts = np.unique(stratum[ready] * count + staff.codes[ready])
    used = ready & (np.bincount(posts // count, minlength=stratum.max() + 1)[stratum] > 1)
    place = "/".join(check.within or ())
    if np.count_nonzero(np.bincount(staff.codes[used])) < _FEWEST_EVALUATORS:
        raise NotAssessable(
            f"Too few evaluators with at least {FEWEST} {what} each share a value of {place}. "
            "Remove within, or name a column with larger groups."
        )
    alone = enough & (np.bincount(staff.codes[used], minlength=count) == 0)
    reasons = dict.fromkeys(staff.labels[~enough], f"Fewer than {FEWEST} {what} so far.")
    reasons |= dict.fromkeys(staff.labels[alone], f"No colleague to compare with in their {place}.")
    excused = {
        f"their evaluator has fewer than {FEWEST} {what} so far": rows & ~ready,
        f"their evaluator has no colleague in that {place}": ready & ~used,
    }
    return used, excused, reasons


def _fingerprints(columns: list[CodedColumn], size: int) -> Ints:
    """Orders an evaluator's rows by their content, so that the table's order changes nothing."""
    prints = np.zeros(size, dtype=np.int64)
    for column in columns:
        prints += column.codes
        prints *= 0x5851F42D4C957F2D
    return prints


def _durations(frame: pd.DataFrame, name: str) -> Floats:
    if pd.api.types.is_timedelta64_dtype(frame[name]):
        frame = pd.DataFrame({name: frame[name] / pd.Timedelta(minutes=1)})
    return numbers(frame, name)


def _covariates(
    check: ProfileSettings, frame: pd.DataFrame, positions: Ints
) -> tuple[Floats | None, tuple[str, ...], tuple[str, ...]]:
    """The matrix, its columns' terms, and warnings. The evaluators stand in for the intercept."""
    if not check.covariates:
        return None, (), ()
    rows = frame[list(dict.fromkeys(use.name for use in check.staff_uses()))].iloc[positions]
    built = model_matrix(check.covariates, rows, check.participant or ())
    if INTERCEPT not in built.terms:
        built = model_matrix(f"{check.covariates} + 1", rows, check.participant or ())
    keep = [j for j, term in enumerate(built.terms) if term != INTERCEPT]
    return built.matrix[:, keep], tuple(built.terms[j] for j in keep), built.warnings
