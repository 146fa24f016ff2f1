"""Whatever the table, the draft loads, and its own export is not refused."""

import numpy as np
import pandas as pd
import pytest

from tests.pipelines.init.helpers import drafted
from tests.pipelines.init.studies import cohort, survey

NAMES = [
    *("id", "patid", "hhid", "line_no", "nurse", "rater 2", "user_id", "site", "village", "sex"),
    *("date", "start", "end time", "visit", "day", "age", "duration", "test", "value", "unit"),
    *("weight", "sbp", "gps", "name", "mrn", "q_1", "q_2", "q_3", "q_4", "q_5", "#", "x", "y"),
    *("a: b", "it's", "50 %", "on", "*", "minutes"),
]


def muddled(seed):
    """Real columns under names that need not fit them, in few rows or many, with gaps."""
    random = np.random.default_rng(seed)
    study = (survey, cohort)[seed % 2]().assign(empty=None, same=1, truth=lambda f: f.sex == 1)
    rows, width = random.choice([2, 9, 40, 160]), random.integers(3, 12)
    names = random.choice(NAMES, width, replace=False)
    frame = pd.DataFrame({name: study[random.choice(study.columns)][:rows] for name in names})
    return frame.mask(random.random(frame.shape) < random.choice([0, 0.05])).assign(last=1)


@pytest.mark.parametrize("seed", range(8))
def test_a_muddled_table_gives_a_study_that_runs(tmp_path, seed):
    found = drafted(tmp_path, muddled(seed))
    for check in found.checks:
        assert check.run(found.clean.frame).rows.given == len(found.clean.frame)
