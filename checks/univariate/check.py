"""The univariate check."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.gross_errors import FAR_SDS, gross_errors
from ...detectors.univariate.critical import GAP_TESTS
from ...detectors.univariate.increments import infer_increment
from ...detectors.univariate.screening import Outliers, find_outliers
from ..context import Context
from ..findings import furthest_first
from ..frames import among_rows
from ..result import Assessment
from ..tables import Table
from ..wording import as_recorded, beside, with_unit
from .plots import values_plot
from .sample import UnivariateSample, ordered_sample
from .settings import UnivariateSettings
from .summary import assurance, reasons, unassessed, warnings

_TABLES = {
    "scores": Table(
        "Each value with its test statistic, group by group and in order.",
        {
            "subject": "str",
            "occasion": "str",
            "group": "str",
            "value": "float64",
            "statistic": "float64",
            "critical": "float64",
            "flagged": "bool",
        },
    ),
    "groups": Table(
        "Each group's centre, spread and limits, or why it was not tested.",
        {
            "group": "str",
            "n": "int64",
            "centre": "float64",
            "spread": "float64",
            "critical": "float64",
            "lower": "float64",
            "upper": "float64",
            "findings": "int64",
            "reason": "str",
        },
    ),
}


class UnivariateCheck(UnivariateSettings):
    """ANOX, XmR, Grubbs', Dixon's or the W-ratio test on one column, whole or by group."""

    purpose = "Looks for values that lie far from the rest of their column."
    advice = (
        "Compare the value with the source record, and look for a slipped decimal point, another "
        "unit or a missing-value code."
    )
    material_change = 0

    def tables(self) -> dict[str, Table]:
        return dict(_TABLES)

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sample = ordered_sample(self, frame)
        increment = infer_increment(sample.values) if self.increment is None else self.increment
        found = find_outliers(
            self.test, sample.values, sample.sizes, self.alpha, increment, self.passes
        )
        groups = self._groups_table(sample, found, increment)
        obstacles = groups["reason"].value_counts().sort_index().sort_values(kind="stable")[::-1]
        tested_groups = len(groups) - int(obstacles.sum())
        if not tested_groups:
            opening = "No group could be tested. " if self.by else ""
            raise NotAssessable(opening + obstacles.index[0])
        tested = np.isfinite(found.screening.statistic)
        # Several gross errors can hide one another from the test.
        gross = tested & _gross(sample.values, sample.groups.codes)
        scores = pd.DataFrame(
            {
                "subject": sample.subjects.names(),
                "occasion": sample.occasions.names(),
                "group": sample.groups.names(),
                "position": sample.rows,
                "centre": found.centre,
                "value": sample.values,
                "statistic": found.screening.statistic,
                "critical": found.critical,
                "flagged": found.screening.flagged | gross,
            }
        )
        levels = np.where(gross, "confirmed", "suspect")
        found = replace(found, hidden=np.setdiff1d(found.hidden, np.flatnonzero(gross)))
        units = sample.subjects.codes * len(sample.occasions.labels) + sample.occasions.codes
        unit = context.units.get(self.column)
        return Assessment(
            flags=self._flags(scores.assign(level=levels)[scores["flagged"]], unit),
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

    def _groups_table(
        self, sample: UnivariateSample, found: Outliers, increment: float
    ) -> pd.DataFrame:
        last = found.screening
        groups = pd.DataFrame(
            {
                "group": sample.groups.labels,
                "n": sample.sizes,
                "centre": last.centre,
                "spread": last.spread,
                "critical": last.critical,
                "findings": np.bincount(sample.groups.codes, last.flagged),
                "reason": reasons(self, last, increment),
            }
        )
        reach = np.nan if self.test in GAP_TESTS else groups["critical"] * groups["spread"]
        return groups.assign(lower=groups["centre"] - reach, upper=groups["centre"] + reach)

    def _flags(self, rows: pd.DataFrame, unit: str | None) -> pd.DataFrame:
        middle, by = "median" if self.test in GAP_TESTS else "average", "/".join(self.by or ())
        columns = rows[["subject", "group", "value", "centre"]]
        said = [
            f"Record {subject} has {self.column} "
            f"{with_unit(as_recorded(value, value - centre), unit)}, far "
            f"{'above' if value > centre else 'below'} the {middle} of "
            f"{with_unit(beside(centre, (value - centre) / 10), unit)}"
            f"{f' for {by} {group}' if by else ''}."
            for subject, group, value, centre in columns.to_numpy()
        ]
        threshold = np.copysign(rows["critical"], rows["statistic"])
        flags = rows.assign(measure=self.test, threshold=threshold, explanation=said)
        return furthest_first(flags).assign(column=self.column)


def _gross(values: Floats, groups: Ints) -> Flags:
    """Within each group. Only those with a value far out are searched, as there may be many."""
    distance = (values - pd.Series(values).groupby(groups).transform("median")).abs()
    is_far = distance > FAR_SDS * distance.groupby(groups).transform("median")
    gross, members = np.zeros(len(values), dtype=bool), distance.groupby(groups).indices
    for group in np.unique(groups[is_far]):
        gross[members[group]] = gross_errors(values[members[group]])
    return gross
