"""Reads the columns of the rows that can be compared, and sorts them for the detector."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.profile.assignment import is_fixed
from ...detectors.profile.columns import CodedColumn
from ...detectors.profile.design import SortedDesign
from ...detectors.profile.records import Records
from ..columns.description import Likely
from ..context import Context
from ..frames import numbers
from ..logic.redcap_rows import hidden_cells
from ..staff.findings import StaffPhrases
from ..staff.sample import Comparison, read_roster
from ..wording import named
from .choice import FIXED, choose_columns
from .settings import ProfileSettings

FEWEST = 5
_FEWEST_EVALUATORS = 3  # of two, no gap can be told from a harmless one


@dataclass(frozen=True)
class ProfileSample:
    check: ProfileSettings
    say: StaffPhrases
    staff: Comparison  # of the complete rows since each evaluator's last repair
    records: Records
    positions: Ints  # (records,) in the frame
    left_out: dict[str, str]  # the reason, by column


def draw_sample(check: ProfileSettings, frame: pd.DataFrame, context: Context) -> ProfileSample:
    roster = read_roster(check, frame, context)
    staff = Comparison(roster, roster.complete & ~roster.before_repair, FEWEST)
    remedy = "Remove within, or name a column with larger groups."
    staff.require("A profile", _FEWEST_EVALUATORS, check.counts_in, remedy)

    rows, design = np.flatnonzero(staff.used), staff.design
    choice = choose_columns(check, frame if staff.used.all() else frame.iloc[rows], context)
    keys = [_fingerprints(choice.columns, len(rows)), design.posts.of_row]
    if design.time is not None:
        design = replace(design, time=np.nan_to_num(design.time, nan=-np.inf))
    order = np.lexsort(keys if design.time is None else [keys[0], design.time, keys[1]])
    layout, positions = SortedDesign(**design.arrays(order)), rows[order]
    columns, background = ([c.take(order) for c in x] for x in (choice.columns, choice.background))
    fixed = [c for c in columns if c.name not in check.named_columns and is_fixed(c, layout)]
    choice.left_out.update({column.name: FIXED for column in fixed})
    columns = [column for column in columns if column.name not in choice.left_out]
    places = [
        c.codes.astype(np.int64)
        for c in background
        if choice.left_out[c.name] == Likely.PLACE.value
    ]
    if not columns and not check.duration:
        why = named((f"{name} ({reason})" for name, reason in choice.left_out.items()), 8)
        raise NotAssessable(f"No column holds numbers, ratings or categories to compare: {why}.")
    records = Records(
        layout,
        tuple(columns),
        (*background, *fixed),
        _durations(frame, check.duration)[positions] if check.duration else None,
        check.duration,
        None if context.troubled is None else context.troubled[positions],
        tuple(places if layout.cluster is None else [layout.cluster]),
        {name: own[positions] for name, own in hidden_cells(frame, context).items()},
    )
    say = StaffPhrases(roster, context)
    return ProfileSample(check, say, staff, records, positions, choice.left_out)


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
