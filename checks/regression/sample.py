"""The complete rows of a table, and their model matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ..formula import ModelMatrix, model_matrix, usable_rows
from ..formula_syntax import formula_columns
from ..frames import Groups, identify, numbers
from .settings import RegressionSettings


@dataclass(frozen=True)
class RegressionSample:
    subjects: Groups  # of all the table's rows
    rows: Ints  # (n,) positions of the complete rows, by subject
    outcome: Floats  # (n,)
    model: ModelMatrix
    lacks_covariate: Flags  # (all rows,)


def complete_rows(check: RegressionSettings, frame: pd.DataFrame) -> RegressionSample:
    subjects, outcome = identify(frame, check.subject), numbers(frame, check.outcome)
    categorical = check.subject or ()
    measured = np.isfinite(outcome) & (subjects.codes >= 0)
    complete = measured & usable_rows(check.covariates, frame, categorical)
    if not complete.any():
        needed = dict.fromkeys(use.name for use in check.column_uses())
        raise NotAssessable(f"No row has a usable value in each of {', '.join(needed)}.")
    rows = np.flatnonzero(complete)
    rows = rows[np.lexsort((outcome[rows], subjects.codes[rows]))]
    covariates = frame[list(formula_columns(check.covariates))].iloc[rows]
    model = model_matrix(check.covariates, covariates, categorical)
    if not model.names:
        raise NotAssessable("`covariates` has no term that varies. Remove its '0 +'.")
    return RegressionSample(subjects, rows, outcome[rows], model, measured & ~complete)
