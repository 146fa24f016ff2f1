"""How often the calibrated rule finds an error of the size that its assurance states.

python -m benchmarks.longitudinal_assurance [simulated] [real] [--replicates N]

An error goes up or down at random, into a visit that has no finding. It is found if a finding on a
visit leads to its row.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.longitudinal_calibrated import COHORTS, SETTINGS, Simulate
from benchmarks.longitudinal_cohorts import adults
from benchmarks.markdown import print_table
from studyqc.checks import CheckResult, LongitudinalCheck
from studyqc.checks.wording import amount

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "longitudinal"
TRIALS_A_STUDY = 10
MANY = 0.01  # of the visits
# The limit eases only from the fourth finding on, so a large study can take three errors a run.
LARGE, AS_IF_LONE = 5000, 3

SIMULATED: dict[str, Simulate] = {
    **{
        f"{name}, {tails} noise": partial(cohort, tails=tails)
        for name, cohort in COHORTS.items()
        for tails in ("normal", "t5")
    },
    **{f"{n} adults, 4 visits": partial(adults, participants=n, visits=4) for n in (10, 30, 200)},
}
_FEV1 = "age + log(ht) + baseage + log(baseht)"
REAL: dict[str, tuple[str, dict[str, Any]]] = {
    "Infants' lengths": ("infant_length", {"outcome": "hgt", "time": "age"}),
    "FEV1": ("fev1", {"outcome": "logfev1", "time": "age", "fixed": _FEV1}),
    "Cholesterol": ("cholesterol", {"outcome": "chol", "time": "month"}),
    "TLC": ("tlc", {"outcome": "lead", "time": "week"}),
}


def _rows_found(result: CheckResult) -> np.ndarray:
    on_visits = result.findings.dropna(subset="occasion")["finding_id"]
    return result.records["position"][result.records["finding_id"].isin(on_visits)].to_numpy()


def trials(
    rng: np.random.Generator,
    frame: pd.DataFrame,
    settings: dict[str, Any],
    runs: int,
    share: float = 0,
    size: float | None = None,
) -> list[tuple[float, float]]:
    """For each run, the size and the share found. Errors are lone, or this `share` of visits."""
    check = LongitudinalCheck(**{"participant": "id", **settings}, rule="calibrated")
    before, values = check.run(frame), frame[check.outcome].to_numpy(dtype=float)
    size = size or float(before.summary["detectable_error"])
    sound = np.setdiff1d(np.flatnonzero(np.isfinite(values)), before.records["position"])
    # An error is typed with the column's decimals, so that it does not change the precision.
    decimals = next((d for d in range(6) if np.allclose(values[sound], values[sound].round(d))), 6)
    lone, results = AS_IF_LONE if len(frame) > LARGE else 1, []
    for _ in range(runs):
        rows = rng.choice(sound, max(round(share * len(sound)), lone), replace=False)
        spoilt = values.copy()
        spoilt[rows] += round(size, decimals) * rng.choice([-1, 1], len(rows))
        found = _rows_found(check.run(frame.assign(**{check.outcome: spoilt})))
        results.append((size, np.isin(rows, found).mean()))
    return results


def simulated_trials(name: str, runs: int, share: float = 0) -> np.ndarray:
    rng = np.random.default_rng(23)
    studies = (SIMULATED[name](rng) for _ in range(max(runs // TRIALS_A_STUDY, 1)))
    return np.vstack([trials(rng, frame, SETTINGS, TRIALS_A_STUDY, share) for frame in studies])


def real_trials(
    name: str, runs: int, share: float = 0, size: float | None = None, folder: Path = DATA
) -> np.ndarray:
    file, settings = REAL[name]
    frame = pd.read_csv(folder / f"{file}.csv")
    return np.array(trials(np.random.default_rng(23), frame, settings, runs, share, size))


def _cells(plant: Callable[..., np.ndarray], runs: int) -> tuple[str, ...]:
    (sizes, alone), (_, together) = plant(runs).T, plant(runs // 10, MANY).T
    return amount(np.median(sizes)), *(f"{100 * found.mean():.0f} %" for found in (alone, together))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="simulated, real or both (the default)")
    parser.add_argument("--replicates", type=int, default=300)
    arguments = parser.parse_args()
    parts, runs = arguments.parts or ("simulated", "real"), arguments.replicates
    titles = ("Stated", "A lone error is found", "Errors in 1 % of visits are found")
    if "simulated" in parts:
        rows = ((name, *_cells(partial(simulated_trials, name), runs)) for name in SIMULATED)
        print_table(("Cohort", *titles), rows)
    if "real" in parts:
        rows = [(name, *_cells(partial(real_trials, name), runs)) for name in REAL]
        five = _cells(partial(real_trials, "Infants' lengths", size=5), runs)
        print_table(("Data", *titles), [*rows, ("Infants' lengths, errors of 5 cm", *five)])


if __name__ == "__main__":
    main()
