"""The regression check."""

from functools import partial
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...detectors.arrays import Flags, Ints
from ...detectors.gross_errors import gross_errors
from ...detectors.regression import diagnose, hidden_outliers
from ..base import Check
from ..context import Context
from ..errors import nothing_usable
from ..findings import furthest_first
from ..formula import ModelMatrix, formula_uses, model_matrix, usable_rows
from ..formula_syntax import Formula, formula_columns
from ..frames import among_rows, identify, numbers
from ..result import Assessment
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier
from ..tables import Table
from ..wording import amount, as_recorded, beside, counted, with_unit
from .plots import residuals_and_influence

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

    purpose = (
        "Looks for values that do not fit the rest of their row, and for rows that alone change "
        "the relation between the columns."
    )
    advice = (
        "Compare the outcome and each covariate with the source record: any of them may be wrong."
    )

    @model_validator(mode="after")
    def _outcome_is_no_covariate(self) -> Self:
        if self.outcome in formula_columns(self.covariates):
            raise ValueError(f"`covariates` cannot hold the outcome '{self.outcome}'; remove it")
        return self

    def column_uses(self) -> list[ColumnUse]:
        return [
            *uses("outcome", self.outcome, Role.MEASUREMENT),
            *formula_uses("covariates", self.covariates),
            *uses("subject", self.subject, Role.RECORD),
        ]

    def tables(self) -> dict[str, Table]:
        return {"scores": _SCORES}

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        subjects, outcome = identify(frame, self.subject), numbers(frame, self.outcome)
        measured = np.isfinite(outcome) & (subjects.codes >= 0)
        complete = measured & usable_rows(self.covariates, frame, self.subject or ())
        rows = np.flatnonzero(complete)
        rows = rows[np.lexsort((outcome[rows], subjects.codes[rows]))]
        outcome, model = outcome[rows], self._model(frame, rows)
        found = diagnose(outcome, model.matrix, self.alpha)

        # Several gross errors can hide one another from the test.
        gross = gross_errors(outcome, outcome - found.residuals) & np.isfinite(found.studentized)
        outlying = gross | (np.abs(found.studentized) > found.critical)
        flagged = outlying | (found.cooks_distance > self.max_cooks_distance)
        scores = pd.DataFrame(
            {
                "subject": subjects.names(rows),
                "position": rows,
                "observed": outcome,
                "fitted": outcome - found.residuals,
                "residual": found.residuals,
                "studentized": found.studentized,
                "bonferroni_p": found.bonferroni_p,
                "leverage": found.leverage,
                "cooks_distance": found.cooks_distance,
                "flagged": flagged,
                "level": np.where(gross, "confirmed", "suspect"),
            }
        )
        tested = np.isfinite(found.studentized)
        hidden = rows[hidden_outliers(outcome, model.matrix, self.alpha, flagged)]
        left_out: dict[str, Flags | Ints] = {
            "A covariate has no usable value.": measured & ~complete,
            "The fitted value rests on this row alone.": rows[~tested],
            "The row would be flagged, were it not hidden by rows further out.": hidden,
        }
        plot = partial(
            residuals_and_influence, scores, self.outcome, found.critical, self.max_cooks_distance
        )
        return Assessment(
            flags=self._flags(scores[flagged], found.critical, context.units.get(self.outcome)),
            tables={"scores": scores},
            units_assessed=len(pd.unique(subjects.codes[rows[tested]])),
            summary={
                "rows": len(rows),
                "rows_dropped": len(frame) - len(rows),
                "coefficients": len(model.names),
                "residual_sd": found.sigma,
                "critical_t": found.critical,
            },
            plots={"Residuals and influence": plot},
            warnings=[*model.warnings, *_warnings(subjects.codes[rows], len(hidden))],
            unassessed=pd.concat(
                pd.DataFrame({"subject": subjects.distinct(chosen), "reason": reason})
                for reason, chosen in left_out.items()
            ),
            used=among_rows(rows[tested], len(frame)),
            excused={"the fit rests on them alone": among_rows(rows[~tested], len(frame))},
            assurance=(
                f"A typical row is flagged when its {self.outcome} lies more than about "
                f"{amount(found.critical * found.sigma)} from the fitted value."
            ),
        )

    def _model(self, frame: pd.DataFrame, rows: Ints) -> ModelMatrix:
        if not len(rows):
            raise nothing_usable(use.name for use in self.column_uses())
        covariates = frame[list(formula_columns(self.covariates))].iloc[rows]
        model = model_matrix(self.covariates, covariates, self.subject or ())
        return model.with_terms("covariates")

    def _flags(self, rows: pd.DataFrame, critical: float, unit: str | None) -> pd.DataFrame:
        """`rows` are the scores of those that are flagged on either measure."""
        said = [
            f"Record {subject} has {self.outcome} "
            f"{with_unit(as_recorded(observed, observed - fitted), unit)} "
            f"where its covariates suggest {with_unit(beside(fitted, observed - fitted), unit)}"
            for subject, observed, fitted in rows[["subject", "observed", "fitted"]].to_numpy()
        ]
        residual = rows.assign(
            measure="residual",
            value=rows["residual"],
            statistic=rows["studentized"],
            threshold=np.copysign(critical, rows["studentized"]),
            explanation=[f"{text}." for text in said],
        )
        influence = rows.assign(
            measure="influence",
            level="suspect",
            value=rows["cooks_distance"],
            statistic=rows["cooks_distance"],
            threshold=self.max_cooks_distance,
            explanation=[f"{text}, and it pulls the whole fit toward itself." for text in said],
        )
        flags = pd.concat([residual, influence])
        is_beyond = flags["statistic"].abs() > flags["threshold"].abs()
        flags = furthest_first(flags[is_beyond | (flags["level"] == "confirmed")])
        direction = np.where(flags["residual"] > 0, "high", "low")
        return flags.assign(direction=direction, column=self.outcome)


def _warnings(codes: Ints, hidden: int) -> list[str]:
    said = []
    if repeated := int((np.bincount(codes) > 1).sum()):
        said.append(
            f"The test takes rows as independent, but several rows share a subject "
            f"({counted(repeated, 'subject')}). For repeated visits use a longitudinal check."
        )
    if hidden:
        said.append(
            f"The flagged rows hide {counted(hidden, 'more row')} that the test would flag "
            "without them. Correct them, or make them missing values."
        )
    return said
