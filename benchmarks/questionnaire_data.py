"""Simulated answers as the table that a user would bring."""

import numpy as np
import pandas as pd

from studyqc.detectors.questionnaire.answers import Answers
from studyqc.detectors.questionnaire.simulate import GradedResponseModel, like_respondents, stacked

# On chapter 4's twelve items, of which the first four are easy and the last four hard.
LONE_OUTLIER = Answers(np.array([[4, 0, 1, 1, 4, 0, 4, 1, 4, 4, 1, 4]], dtype=np.int8), 4)
CLUSTER_ANSWERS = Answers(np.array([[2, 2, 2, 4, 1, 1, 1, 4, 4, 0, 0, 3]], dtype=np.int8), 4)


def as_frame(answers: Answers) -> pd.DataFrame:
    """Columns `id` (from 0) and `q1`, `q2`, ..., with NaN for a skipped item."""
    values = (
        answers.codes if answers.given.all() else np.where(answers.given, answers.codes, np.nan)
    )
    frame = pd.DataFrame(values, columns=[f"q{item + 1}" for item in range(answers.n_items)])
    return frame.rename_axis("id").reset_index()


def planted(random: np.random.Generator, cluster: Answers, slip: float) -> Answers:
    """588 respondents: 557 regular ones, a cluster of 30, and last the lone outlier."""
    regular = GradedResponseModel().respond(random, 557)
    return stacked(regular, like_respondents(random, cluster, 30, slip), LONE_OUTLIER)


def symptom_scale(random: np.random.Generator) -> Answers:
    """588 regular respondents on 60 items scored 0 to 2, with many near the floor."""
    answers = GradedResponseModel(60, discrimination=2.5).respond(random, 588)
    return Answers(np.maximum(answers.codes - 2, 0), 2)
