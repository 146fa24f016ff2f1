"""The evaluator check's speed beside statsmodels and R, and how it grows.

python -m benchmarks.speed_evaluator
"""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.evaluator_hearing import simulate_study
from benchmarks.timing import Comparison, best_time, growth
from studyqc.checks import CheckResult
from studyqc.checks.evaluator import EvaluatorCheck

COVARIATES = "age + I(age**2) + status"
SETTINGS = {
    "outcome": "threshold",
    "evaluator": "evaluator",
    "participant": "participant",
    "covariates": COVARIATES,
}


def study(evaluators: int, participants_each: int) -> pd.DataFrame:
    """Two ears a participant, with the column types that the pipeline hands to a check."""
    shifts = 8.15 * (np.arange(evaluators) < 3)
    data = simulate_study(8, np.full(evaluators, participants_each), shifts=shifts, ears=2)
    status = (data.covariates[:, 2:] @ [1, 2]).astype(int)
    return pd.DataFrame(
        {
            "threshold": data.outcome,
            "evaluator": "A" + pd.Series(data.evaluator).astype("str").str.zfill(4),
            "participant": pd.Series(data.participant).astype("str"),
            "age": data.covariates[:, 0],
            "status": np.array(["excellent", "very good", "a little trouble"])[status],
            "day": data.time,
            "site": pd.Series(data.evaluator // 5).astype("str"),
        }
    )


def with_episodes(frame: pd.DataFrame) -> pd.DataFrame:
    """One evaluator in fifty reads 12 high through the middle of the study."""
    number, progress = frame["evaluator"].str[1:].astype(int), frame["day"] / frame["day"].max()
    faulty = (number % 50 == 7) & progress.between(0.3, 0.7)
    return frame.assign(threshold=frame["threshold"] + 12 * faulty)


def whole_check(frame: pd.DataFrame, **settings: object) -> Callable[[], CheckResult]:
    return lambda: EvaluatorCheck(**SETTINGS, **settings).run(frame)


def require_same_effects(frame: pd.DataFrame, effects: np.ndarray, tolerance: float) -> None:
    ours = whole_check(frame)().scores["deviation"].to_numpy()
    np.testing.assert_allclose(ours - ours.mean(), effects - effects.mean(), atol=tolerance)


def against_statsmodels(frame: pd.DataFrame) -> list[Comparison]:
    from statsmodels.genmod.cov_struct import Exchangeable
    from statsmodels.genmod.generalized_estimating_equations import GEE

    formula = f"threshold ~ 0 + evaluator + {COVARIATES}"
    model = GEE.from_formula(formula, "participant", frame, cov_struct=Exchangeable())
    start = perf_counter()
    fit = model.fit()
    theirs = perf_counter() - start
    require_same_effects(frame, fit.params.filter(like="evaluator").to_numpy(), 1e-5)
    everything = whole_check(with_episodes(frame), within="site", time="day")
    assert everything().summary["episodes"] == 4
    checks = {
        "Whole evaluator check: 100,000 rows, 200 evaluators, two ears": whole_check(frame),
        "The same within 40 sites": whole_check(frame, within="site"),
        "The same within 40 sites, with drift and four past episodes": everything,
    }
    peer = "statsmodels' GEE fit"
    return [Comparison(work, peer, best_time(run), theirs, 1 / 50) for work, run in checks.items()]


def against_r() -> list[Comparison]:
    packages = ["Rscript", "-e", "library(geepack); library(mvtnorm)"]
    if not shutil.which("Rscript") or subprocess.run(packages, capture_output=True).returncode:
        print("Skipped the comparison with R, which needs Rscript, geepack and mvtnorm.")
        return []
    frame = study(50, 120)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "study.csv"), index=False)
        script = Path(__file__).with_name("gee_and_quantile.R")
        printed = subprocess.check_output(["Rscript", script, path], text=True)
    seconds, critical_value, *effects = map(float, printed.split())
    require_same_effects(frame, np.array(effects), 0.005)
    steps = whole_check(frame, variance="sandwich")().tables["steps"]
    np.testing.assert_allclose(steps["critical_value"][0], critical_value, rtol=0.01)
    work = "Whole evaluator check at the paper's size"
    peer = "geepack and one mvtnorm quantile"
    return [Comparison(work, peer, best_time(whole_check(frame)), seconds, 1 / 50)]


def comparisons() -> list[Comparison]:
    frame = study(200, 250)
    return [
        *against_statsmodels(frame),
        *against_r(),
        *growth(
            "Whole evaluator check, 1,000,000 rows",
            "100,000 rows",
            whole_check(study(200, 2500)),
            whole_check(frame),
        ),
        *growth(
            "Evaluator check with drift, 2,000 evaluators of 50 participants",
            "200 evaluators",
            whole_check(study(2000, 50), time="day"),
            whole_check(study(200, 50), time="day"),
        ),
        *growth(
            "Evaluator check with sites and episodes, 2,000 evaluators of 50 participants",
            "200 evaluators",
            whole_check(with_episodes(study(2000, 50)), within="site", time="day"),
            whole_check(with_episodes(study(200, 50)), within="site", time="day"),
        ),
    ]
