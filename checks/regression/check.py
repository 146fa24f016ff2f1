"""The regression check."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from ...detectors.regression import diagnose, hidden_outliers
from ..context import Context
from ..frames import among_rows
from ..result import Assessment
from ..tables import Table
from ..wording import amount
from .findings import flag_table
from .plots import residuals_and_influence
from .sample import complete_rows
from .settings import RegressionSettings
from .summary import warnings
from .tables import SCORES


class RegressionCheck(RegressionSettings):
    """The Bonferroni test on studentised residuals, and Cook's distance."""

    purpose: ClassVar[str] = (
        "Looks for values that do not fit the rest of their row, and for rows that alone change "
        "the relation between the columns."
    )
    advice: ClassVar[str] = (
        "Compare the outcome and each covariate with the source record: any of them may be wrong."
    )

    def tables(self) -> dict[str, Table]:
        return {"scores": SCORES}

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sample = complete_rows(self, frame)
        subjects, rows, model = sample.subjects, sample.rows, sample.model
        found = diagnose(sample.outcome, model.matrix, self.alpha)

        outlying = np.abs(found.studentized) > found.critical
        influential = found.cooks_distance > self.max_cooks_distance
        codes = subjects.codes[rows]
        scores = pd.DataFrame(
            {
                "subject": subjects.labels.take(codes),
                "observed": sample.outcome,
                "fitted": sample.outcome - found.residuals,
                "residual": found.residuals,
                "studentized": found.studentized,
                "bonferroni_p": found.bonferroni_p,
                "leverage": found.leverage,
                "cooks_distance": found.cooks_distance,
                "flagged": outlying | influential,
            }
        )
        tested = np.isfinite(found.studentized)
        hidden = hidden_outliers(sample.outcome, model.matrix, self.alpha, outlying | influential)
        left_out = {
            "A covariate has no usable value.": subjects.codes[sample.lacks_covariate],
            "The fitted value rests on this row alone.": codes[~tested],
            "The row would be flagged, were it not hidden by rows further out.": codes[hidden],
        }
        unit = context.units.get(self.outcome)
        flags = flag_table(self, scores[outlying], scores[influential], found.critical, unit)
        return Assessment(
            flags=flags.assign(
                position=rows[flags["place"].to_numpy(dtype=np.int64)], column=self.outcome
            ),
            tables={"scores": scores},
            units_assessed=int(np.count_nonzero(np.bincount(codes[tested]))),
            summary={
                "rows": len(rows),
                "rows_dropped": len(frame) - len(rows),
                "coefficients": len(model.names),
                "residual_sd": found.sigma,
                "critical_t": found.critical,
            },
            plots={
                "Residuals and influence": partial(
                    residuals_and_influence, self, scores, found.critical
                )
            },
            warnings=[*model.warnings, *warnings(codes, len(hidden))],
            unassessed=pd.concat(
                pd.DataFrame({"subject": subjects.labels[np.unique(chosen)], "reason": reason})
                for reason, chosen in left_out.items()
            ),
            used=among_rows(rows[tested], len(frame)),
            excused={"the fit rests on them alone": among_rows(rows[~tested], len(frame))},
            assurance=(
                f"A typical row is flagged when its {self.outcome} lies more than about "
                f"{amount(found.critical * found.sigma)} from the fitted value."
            ),
        )
