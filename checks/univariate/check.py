"""The univariate check."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from studyqc.checks.result import Assessment
from studyqc.checks.tables import Table
from studyqc.checks.univariate.plots import values_plot
from studyqc.checks.univariate.reasons import reasons
from studyqc.checks.univariate.sample import Sample, ordered_sample
from studyqc.checks.univariate.settings import UnivariateSettings
from studyqc.checks.wording import amount, as_recorded, beside, counted
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.univariate.critical import GAP_TESTS
from studyqc.detectors.univariate.increments import infer_increment
from studyqc.detectors.univariate.screening import Outliers, find_outliers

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

    purpose: ClassVar[str] = "Looks for values that lie far from the rest of their column."
    advice: ClassVar[str] = (
        "Compare the value with the source record, and look for a slipped decimal point, another "
        "unit or a missing-value code."
    )
    material_change: ClassVar[float] = 0

    def tables(self) -> dict[str, Table]:
        return dict(_TABLES)

    def _assess(self, frame: pd.DataFrame) -> Assessment:
        sample = ordered_sample(self, frame)
        increment = infer_increment(sample.values) if self.increment is None else self.increment
        found = find_outliers(
            self.test, sample.values, sample.sizes, self.alpha, increment, self.passes
        )
        groups = self._groups(sample, found, increment)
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
        return Assessment(
            flags=self._flags(scores, found),
            tables={"scores": scores, "groups": groups},
            units_assessed=len(pd.unique(units[tested])),
            summary={
                "values": len(scores),
                "rows_dropped": len(frame) - len(scores),
                "groups": len(groups),
                "groups_tested": tested_groups,
                "increment": increment,
            },
            plots={"Values and limits": partial(values_plot, self, scores, groups)},
            warnings=self._warnings(found, obstacles, groups),
            unassessed=_unassessed(sample, groups, scores.iloc[found.hidden]),
            assurance=self._assurance(groups),
        )

    def _groups(self, sample: Sample, found: Outliers, increment: float) -> pd.DataFrame:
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

    def _flags(self, scores: pd.DataFrame, found: Outliers) -> pd.DataFrame:
        flags = scores.assign(centre=found.centre)[scores["flagged"]].assign(measure=self.test)
        flags["direction"] = np.where(flags["statistic"] > 0, "high", "low")
        flags["threshold"] = np.copysign(flags["critical"], flags["statistic"])
        middle = "median" if self.test in GAP_TESTS else "average"
        by = "/".join(self.by or ())
        flags["explanation"] = [
            f"Record {subject} has {self.column} {as_recorded(value, value - centre)}, far "
            f"{'above' if value > centre else 'below'} the {middle} of "
            f"{beside(centre, (value - centre) / 10)}{f' for {by} {group}' if by else ''}."
            for subject, group, value, centre in flags[
                ["subject", "group", "value", "centre"]
            ].to_numpy()
        ]
        flags["excess"] = (flags["statistic"] / flags["threshold"]).round(8)
        return flags.sort_values("excess", ascending=False, kind="stable")

    def _warnings(self, found: Outliers, obstacles: pd.Series, groups: pd.DataFrame) -> list[str]:
        warnings = []
        if len(found.hidden):
            warnings.append(
                f"The flagged values hide {counted(len(found.hidden), 'more value')} that the test "
                "would flag without them. Correct them, or raise `passes`."
            )
        if len(obstacles):
            warnings.append(
                f"{obstacles.sum():,} of {len(groups):,} groups could not be tested. The commonest "
                f"reason: {obstacles.index[0]}"
            )
        if self.test == "xmr" and len(found.screening.flagged) > 1000:
            warnings.append(
                "XmR's limits do not widen with the number of values, so about 3 in 1,000 sound "
                "values are always flagged. `test: anox` allows for that."
            )
        return warnings

    def _assurance(self, groups: pd.DataFrame) -> str | None:
        tested = groups[groups["reason"].isna()]
        if len(tested) > 1 and self.test != "xmr":
            return (
                f"Each of {len(tested):,} groups is tested at alpha {self.alpha:g}, so about "
                f"{amount(self.alpha * len(tested))} would have a finding by chance."
            )
        if len(groups) > 1 or self.test in GAP_TESTS:
            return None
        lower, upper, spread = tested[["lower", "upper", "spread"]].iloc[0]
        return (
            f"Values of {self.column} from {beside(lower, spread)} to {beside(upper, spread)} are "
            "within the limits."
        )


def _unassessed(sample: Sample, groups: pd.DataFrame, hidden: pd.DataFrame) -> pd.DataFrame:
    rows = np.flatnonzero(groups["reason"].notna().to_numpy()[sample.groups.codes])
    occasions, first = np.unique(sample.occasions.codes[rows], return_index=True)
    untested = {
        "occasion": sample.occasions.labels[occasions],
        "reason": groups["reason"].array[sample.groups.codes[rows[first]]],
    }
    unplaced = {"subject": sample.unplaced, "reason": "A value lacks its `by` or `order_by`."}
    hidden = hidden[["subject", "occasion"]].assign(
        reason="The value would be flagged, were it not hidden by values further out."
    )
    return pd.concat([pd.DataFrame(untested), pd.DataFrame(unplaced), hidden])
