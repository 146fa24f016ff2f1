"""The univariate check."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from ...detectors.errors import NotAssessable
from ...detectors.univariate.increments import infer_increment
from ...detectors.univariate.screening import find_outliers
from ..context import Context
from ..frames import among_rows
from ..result import Assessment
from ..tables import Table
from .findings import flag_table
from .plots import values_plot
from .sample import ordered_sample
from .settings import UnivariateSettings
from .summary import assurance, unassessed, warnings
from .tables import TABLES, group_table


class UnivariateCheck(UnivariateSettings):
    """ANOX, XmR, Grubbs', Dixon's or the W-ratio test on one column, whole or by group."""

    purpose: ClassVar[str] = "Looks for values that lie far from the rest of their column."
    advice: ClassVar[str] = (
        "Compare the value with the source record, and look for a slipped decimal point, another "
        "unit or a missing-value code."
    )
    material_change: ClassVar[float] = 0

    def tables(self) -> dict[str, Table]:
        return dict(TABLES)

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sample = ordered_sample(self, frame)
        increment = infer_increment(sample.values) if self.increment is None else self.increment
        found = find_outliers(
            self.test, sample.values, sample.sizes, self.alpha, increment, self.passes
        )
        groups = group_table(self, sample, found, increment)
        obstacles = groups["reason"].value_counts().sort_index().sort_values(kind="stable")[::-1]
        tested_groups = len(groups) - int(obstacles.sum())
        if not tested_groups:
            opening = "No group could be tested. " if self.by else ""
            raise NotAssessable(opening + obstacles.index[0])
        scores = pd.DataFrame(
            {
                "subject": sample.subjects.labels.take(sample.subjects.codes),
                "occasion": sample.occasions.labels.take(sample.occasions.codes),
                "group": sample.groups.labels.take(sample.groups.codes),
                "value": sample.values,
                "statistic": found.screening.statistic,
                "critical": found.critical,
                "flagged": found.screening.flagged,
            }
        )
        tested = np.isfinite(found.screening.statistic)
        units = sample.subjects.codes * len(sample.occasions.labels) + sample.occasions.codes
        unit = context.units.get(self.column)
        flags = flag_table(self, scores, found, unit)
        return Assessment(
            flags=flags.assign(position=sample.rows[flags.index], column=self.column),
            tables={"scores": scores, "groups": groups},
            units_assessed=len(pd.unique(units[tested])),
            summary={
                "values": len(scores),
                "rows_dropped": len(frame) - len(scores),
                "groups": len(groups),
                "groups_tested": tested_groups,
                "increment": increment,
            },
            plots={"Values and limits": partial(values_plot, self, scores, groups, unit)},
            warnings=warnings(self, found, obstacles, groups),
            unassessed=unassessed(sample, groups, scores.iloc[found.hidden]),
            assurance=assurance(self, groups),
            used=among_rows(sample.rows[tested], len(frame)),
            excused={"their group cannot be tested": among_rows(sample.rows[~tested], len(frame))},
        )
