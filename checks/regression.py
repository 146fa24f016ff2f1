"""Rows whose outcome does not fit their covariates, and rows that bend the fit."""

from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from studyqc.checks.base import Check
from studyqc.checks.formula import design, formula_uses, usable_rows
from studyqc.checks.formula_syntax import Formula, formula_columns
from studyqc.checks.frames import identify, numbers
from studyqc.checks.plotting import REFERENCE, literal, new_figure
from studyqc.checks.result import Assessment
from studyqc.checks.scatter import flagged_scatter
from studyqc.checks.settings import ColumnUse, Identifier, uses
from studyqc.checks.tables import Table
from studyqc.checks.wording import amount, as_recorded, beside, counted
from studyqc.detectors.arrays import Ints
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.regression import diagnose, hidden_outliers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCORES = Table(
    "Each row against the value that its covariates suggest, and its pull on the fit.",
    {
        "subject": "str",
        "observed": "float64",
        "fitted": "float64",
        "residual": "float64",
        "studentized": "float64",
        "bonferroni_p": "float64",
        "leverage": "float64",
        "cooks_distance": "float64",
        "flagged": "bool",
    },
)


class RegressionCheck(Check):
    """The Bonferroni test on studentised residuals, and Cook's distance."""

    kind: Literal["regression"] = "regression"
    outcome: str
    """The number to check."""
    covariates: Formula
    """The terms that predict it, such as `age + sex + log(height)`."""
    subject: Identifier | None = None
    """The column, or columns, that name a row. Default: the source's key, or its file and row."""
    alpha: float = Field(default=0.05, gt=0, lt=0.5)
    """The chance of any residual finding in data without outliers."""
    max_cooks_distance: float = Field(default=1, gt=0)
    """A row is influential when its Cook's distance exceeds this."""

    purpose: ClassVar[str] = (
        "Looks for values that do not fit the rest of their row, and for rows that alone change "
        "the relation between the columns."
    )
    advice: ClassVar[str] = (
        "Compare the outcome and each covariate with the source record: any of them may be wrong."
    )

    @model_validator(mode="after")
    def _outcome_is_no_covariate(self) -> Self:
        if self.outcome in formula_columns(self.covariates):
            raise ValueError(f"`covariates` cannot hold the outcome '{self.outcome}'; remove it")
        return self

    def column_uses(self) -> list[ColumnUse]:
        return [
            *uses("outcome", self.outcome, "number"),
            *formula_uses("covariates", self.covariates),
            *uses("subject", self.subject, "id"),
        ]

    def tables(self) -> dict[str, Table]:
        return {"scores": _SCORES}

    def _assess(self, frame: pd.DataFrame) -> Assessment:
        subjects, outcome = identify(frame, self.subject), numbers(frame, self.outcome)
        categorical = self.subject or ()
        measured = np.isfinite(outcome) & (subjects.codes >= 0)
        complete = measured & usable_rows(self.covariates, frame, categorical)
        if not complete.any():
            needed = dict.fromkeys(use.name for use in self.column_uses())
            raise NotAssessable(f"No row has a usable value in each of {', '.join(needed)}.")
        rows = np.flatnonzero(complete)
        rows = rows[np.lexsort((outcome[rows], subjects.codes[rows]))]
        covariates = frame[list(formula_columns(self.covariates))].iloc[rows]
        model = design(self.covariates, covariates, categorical)
        if not model.names:
            raise NotAssessable("`covariates` has no term that varies. Remove its '0 +'.")
        found = diagnose(outcome[rows], model.matrix, self.alpha)

        outlying = np.abs(found.studentized) > found.critical
        influential = found.cooks_distance > self.max_cooks_distance
        codes = subjects.codes[rows]
        scores = pd.DataFrame(
            {
                "subject": subjects.labels.take(codes),
                "observed": outcome[rows],
                "fitted": outcome[rows] - found.residuals,
                "residual": found.residuals,
                "studentized": found.studentized,
                "bonferroni_p": found.bonferroni_p,
                "leverage": found.leverage,
                "cooks_distance": found.cooks_distance,
                "flagged": outlying | influential,
            }
        )
        tested = np.isfinite(found.studentized)
        hidden = hidden_outliers(outcome[rows], model.matrix, self.alpha, outlying | influential)
        left_out = {
            "A covariate has no usable value.": subjects.codes[measured & ~complete],
            "The fitted value rests on this row alone.": codes[~tested],
            "The row would be flagged, were it not hidden by rows further out.": codes[hidden],
        }
        return Assessment(
            flags=self._flags(scores[outlying], scores[influential], found.critical),
            tables={"scores": scores},
            units_assessed=int(np.count_nonzero(np.bincount(codes[tested]))),
            summary={
                "rows": len(rows),
                "rows_dropped": len(frame) - len(rows),
                "coefficients": len(model.names),
                "residual_sd": found.sigma,
                "critical_t": found.critical,
            },
            plots={"Residuals and influence": partial(self._plot, scores, found.critical)},
            warnings=[*model.warnings, *_cautions(codes, len(hidden))],
            unassessed=pd.concat(
                pd.DataFrame({"subject": subjects.labels[np.unique(chosen)], "reason": reason})
                for reason, chosen in left_out.items()
            ),
            assurance=(
                f"A typical row is flagged when its {self.outcome} lies more than about "
                f"{amount(found.critical * found.sigma)} from the fitted value."
            ),
        )

    def _flags(
        self, outlying: pd.DataFrame, influential: pd.DataFrame, critical: float
    ) -> pd.DataFrame:
        def sentences(rows: pd.DataFrame, ending: str) -> list[str]:
            return [
                f"Record {subject} has {self.outcome} {as_recorded(observed, observed - fitted)} "
                f"where its covariates suggest {beside(fitted, observed - fitted)}{ending}."
                for subject, observed, fitted in rows[["subject", "observed", "fitted"]].to_numpy()
            ]

        residual = outlying.assign(
            measure="residual",
            value=outlying["residual"],
            statistic=outlying["studentized"],
            threshold=np.copysign(critical, outlying["studentized"]),
            explanation=sentences(outlying, ""),
        )
        influence = influential.assign(
            measure="influence",
            value=influential["cooks_distance"],
            statistic=influential["cooks_distance"],
            threshold=self.max_cooks_distance,
            explanation=sentences(influential, ", and it pulls the whole fit toward itself"),
        )
        flags = pd.concat([residual, influence], ignore_index=True)
        flags["direction"] = np.where(flags["residual"] > 0, "high", "low")
        flags["excess"] = (flags["statistic"] / flags["threshold"]).round(8)
        return flags.sort_values("excess", ascending=False, kind="stable")

    def _plot(self, scores: pd.DataFrame, critical: float) -> "Figure":
        figure, (left, right) = new_figure(1, 2)
        for axes, across, upward, limits in (
            (left, "fitted", "studentized", (-critical, critical)),
            (right, "leverage", "cooks_distance", (self.max_cooks_distance,)),
        ):
            x, y = scores[across].to_numpy(), scores[upward].to_numpy()
            flagged_scatter(axes, x, y, np.abs(y) > limits[-1], scores["subject"])
            axes.locator_params(axis="x", nbins=4)
            for limit in limits:
                axes.axhline(limit, color=REFERENCE, ls="--", lw=1)
        left.set(xlabel=f"Fitted {literal(self.outcome)}", ylabel="Studentised residual")
        right.set(xlabel="Leverage", ylabel="Cook's distance")
        figure.suptitle(f"{scores['flagged'].sum():,} of {counted(len(scores), 'row')} flagged")
        return figure


def _cautions(codes: Ints, hidden: int) -> list[str]:
    cautions = []
    if repeated := int((np.bincount(codes) > 1).sum()):
        cautions.append(
            f"The test takes rows as independent, but several rows share a subject "
            f"({counted(repeated, 'subject')}). For repeated visits use a longitudinal check."
        )
    if hidden:
        cautions.append(
            f"The flagged rows hide {counted(hidden, 'more row')} that the test would flag "
            "without them. Correct them, or make them missing values."
        )
    return cautions
