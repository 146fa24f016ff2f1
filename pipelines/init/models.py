"""Chooses the terms of a suggested check's formulas, by trying them on the export."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...checks.errors import CheckError
from ...checks.formula import model_matrix, usable_rows
from ...checks.frames import is_date, numbers
from ...detectors.errors import NotAssessable
from .roles import Roles

_SAMPLE = 20_000
_MOST_PLANNED_VISITS, _MOST_COVARIATES = 6, 4
_ROWS_PER_COEFFICIENT = 10


def term(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z]\w*", name) else f"`{name}`"


class Fits:
    """Least-squares fits of one outcome."""

    def __init__(self, roles: Roles, outcome: str, people: Sequence[str] = ()) -> None:
        """With `people`, the fits are of their courses over time."""
        frame, time = roles.table.frame, roles.time
        values = frame[outcome].astype(float)
        self.frame = frame[values >= roles.floors.get(outcome, -np.inf)][:_SAMPLE]
        if people and time and is_date(frame[time]):
            # The longitudinal check counts a date from the participant's first visit.
            first = self.frame.groupby(list(people), observed=True)[time].transform("min")
            self.frame = self.frame.assign(**{time: (self.frame[time] - first).dt.days / 365.25})
        self.outcome, self.categorical = outcome, roles.groups

    def covariates(
        self, base: Sequence[str], names: Sequence[str], units: int, filled: float = 0.9
    ) -> list[str]:
        """Those of `names` that are mostly filled in and new to the model, as `units` allow."""
        chosen: list[str] = []
        for name in dict.fromkeys(names):
            if len(chosen) == _MOST_COVARIATES:
                break
            column = self.frame[name]
            if column.count() < filled * len(column) or column.nunique() < 2:
                continue
            if name in self.categorical and column.value_counts(normalize=True).max() > 0.95:
                continue
            fit = self._fit([*base, *map(term, [*chosen, name])], ())
            if fit and fit[2] * _ROWS_PER_COEFFICIENT <= max(units, 3 * _ROWS_PER_COEFFICIENT):
                chosen.append(name)
        return chosen

    def curve(self, name: str, within: Sequence[str] = ()) -> str:
        """A line, a parabola or a spline in `name`: the simplest that is not clearly worse."""
        x = term(name)
        best, lowest = x, np.inf
        for shape, values in ((x, 2), (f"poly({x}, 2)", 4), (f"bs({x}, df=5)", 8)):
            fit = self.frame[name].nunique() >= values and self._fit([shape], within)
            if fit and (shape == x or fit[0] < self._clearly * lowest):
                best, lowest = shape, fit[0]
        return best

    def course_by(self, group: str, time: str, people: Sequence[str]) -> str | None:
        """The term for a course in each group, where one course for all is clearly worse."""
        shape = self.curve(time, within=people)
        if self.frame[time].nunique() <= _MOST_PLANNED_VISITS:
            shape = f"C({term(time)})"
        apart = f"{shape} * {term(group)}"
        one, each = self._fit([shape], people), self._fit([apart], people)
        return apart if one and each and each[0] < self._clearly * one[0] else None

    @property
    def _clearly(self) -> float:
        return 1 - max(0.05, 25 / len(self.frame))  # In few rows, chance alone gains more.

    def explained(self, terms: Sequence[str]) -> float:
        fit = self._fit(terms, ())
        return 1 - fit[0] / fit[1] if fit and fit[1] else 0.0

    def _fit(self, terms: Sequence[str], within: Sequence[str]) -> tuple[float, float, int] | None:
        """The residual and the total variance, and the number of coefficients."""
        formula = " + ".join(terms)
        try:
            rows = self.frame[usable_rows(formula, self.frame, self.categorical)]
            matrix = model_matrix(formula, rows, self.categorical).matrix
        except (CheckError, NotAssessable, ValueError):
            return None
        table = pd.DataFrame(np.column_stack([numbers(rows, self.outcome), matrix]), rows.index)
        if within:
            table -= table.groupby([rows[name] for name in within], dropna=False).transform("mean")
        y, x = table.to_numpy()[:, 0], table.to_numpy()[:, 1:]
        residuals = y - x @ np.linalg.lstsq(x, y)[0]
        return float(residuals @ residuals) / (len(y) - x.shape[1]), float(y.var()), x.shape[1]
