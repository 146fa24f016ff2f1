"""The default questionnaire check against reading its file, and against itself at ten times."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.questionnaire_data import as_frame
from benchmarks.questionnaire_reference import guttman_errors, squared_distances
from benchmarks.timing import Comparison, best_time, growth
from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.detectors.questionnaire.simulate import GradedResponseModel, with_skips

ROWS, ITEMS = 200_000, 20
CHECK = QuestionnaireCheck(respondent="id", items="q*", range=(0, 4))


def _simulated(rows: int, skipped: float = 0) -> pd.DataFrame:
    random = np.random.default_rng(8)
    answers, _ = GradedResponseModel(ITEMS).contaminated(random, rows, "random", 0.02)
    return as_frame(with_skips(random, answers, skipped))


def _confirm_answers(frame: pd.DataFrame) -> None:
    scores, items = CHECK.run(frame).scores, frame.drop(columns="id")
    assessed = (scores["status"] != "not assessed").to_numpy()
    scores, items = scores[assessed], items[assessed]
    rows, answers = np.arange(0, len(items), len(items) // 500), items.to_numpy(dtype=float)
    np.testing.assert_allclose(scores["g_plus"].iloc[rows], guttman_errors(answers, 4, rows))
    plain = squared_distances(answers[rows], items.mean().to_numpy(), items.cov().to_numpy())
    # With skips the plain way has pairwise covariances and exact quantiles, so it is only near.
    tolerance = 1e-8 if items.notna().all(axis=None) else 0.01
    np.testing.assert_allclose(scores["mahalanobis"].iloc[rows], plain, rtol=tolerance)


def _against_reading(work: str, simulated: pd.DataFrame) -> Comparison:
    with TemporaryDirectory() as folder:
        path = Path(folder) / "answers.csv"
        simulated.astype("Int64").to_csv(path, index=False)
        frame = pd.read_csv(path)
        _confirm_answers(frame)
        ours, theirs = best_time(lambda: CHECK.run(frame)), best_time(lambda: pd.read_csv(path))
    return Comparison(work, "pandas.read_csv", ours, theirs, at_most=10)


def comparisons() -> list[Comparison]:
    work = f"Default questionnaire check, {ROWS:,} by {ITEMS}"
    small, large = _simulated(ROWS), _simulated(10 * ROWS)
    grown = f"Default questionnaire check, {10 * ROWS:,} rows"
    return [
        _against_reading(work, small),
        _against_reading(f"{work}, 5 % of the answers skipped", _simulated(ROWS, 0.05)),
        *growth(grown, f"{ROWS:,} rows", lambda: CHECK.run(large), lambda: CHECK.run(small)),
    ]
