"""A column's values, group by group and in order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats, Ints
from ...detectors.univariate.critical import ORDERED_TESTS
from ..errors import nothing_usable
from ..frames import Groups, identify, numbers, times
from .settings import UnivariateSettings


@dataclass(frozen=True)
class UnivariateSample:
    rows: Ints  # (n,) positions in the table
    values: Floats  # (n,)
    subjects: Groups
    groups: Groups  # without `by`, one group with no label
    # The group and the `order_by` value. Holding the group, an occasion lets a whole group be
    # named as unassessed.
    occasions: Groups
    # The subjects of values that lack a group or a place in the order.
    unplaced: pd.Index

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.groups.codes)


def ordered_sample(check: UnivariateSettings, frame: pd.DataFrame) -> UnivariateSample:
    values, subjects = numbers(frame, check.column), identify(frame, check.subject)
    whole = Groups(np.zeros(len(frame), dtype=np.int64), pd.Index([None], dtype="str"))
    groups = occasions = identify(frame, check.by) if check.by else whole
    measured = np.isfinite(values) & (subjects.codes >= 0)
    complete = measured & (groups.codes >= 0)
    # Equal times go by subject, never by value: sorted values would shrink the moving range.
    keys: list[Floats | Ints] = [subjects.codes]
    if check.order_by:
        keys.append(times(frame, check.order_by))
        complete &= np.isfinite(keys[-1])
        occasions = identify(frame, (*(check.by or ()), check.order_by))
    elif check.test in ORDERED_TESTS:
        keys = []
    if check.test not in ORDERED_TESTS and np.bincount(subjects.codes + 1).max() > 1:
        keys.insert(0, values)
    if not complete.any():
        raise nothing_usable(use.name for use in check.column_uses())

    rows = np.flatnonzero(complete)
    kept = groups.among(complete)
    order = np.lexsort([*(key[rows] for key in keys), kept.codes])
    rows = rows[order]
    return UnivariateSample(
        rows=rows,
        values=values[rows],
        subjects=subjects.take(rows),
        groups=kept.take(order),
        occasions=occasions.take(rows),
        unplaced=subjects.distinct(measured & ~complete),
    )
