"""Compares the REML criterion with statsmodels' on varied simulated data sets."""

import warnings

import numpy as np

from benchmarks.markdown import print_table
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.longitudinal.reml import fit_reml

DATA_SETS = 200


def varied_data(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Arguments for `fit_reml`, with variances from zero to huge and noise from normal to t3."""
    rng = np.random.default_rng(seed)
    count, q = rng.choice([8, 15, 30, 60, 120]), rng.integers(1, 4)
    visits = rng.integers(1, q + rng.integers(3, 8), count, endpoint=True)
    participant = np.repeat(np.arange(count), visits)
    rows = len(participant)
    time = rng.uniform(0, 4, rows) + rng.choice([0, 10])
    shapes = np.column_stack([np.ones(rows), time, rng.normal(size=rows)])
    factor = np.tril(rng.normal(size=(q, q))) * rng.choice([0, 0.1, 1, 1, 10], (q, 1))
    effects = rng.normal(size=(count, q)) @ factor.T
    noise = rng.standard_t(rng.choice([3, 100]), rows)
    outcome = shapes @ [5, 1, 0.5] + (shapes[:, :q] * effects[participant]).sum(axis=1) + noise
    shapes[:, 1] *= rng.choice([1, 12, 365.25])
    fixed = np.column_stack([shapes, participant % 2])
    return outcome * rng.choice([0.01, 1, 100]), fixed, shapes[:, :q], participant


def statsmodels_criterion(
    outcome: np.ndarray, fixed: np.ndarray, random: np.ndarray, participant: np.ndarray
) -> float:
    """NaN where statsmodels gives no finite answer."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            criterion = -2 * MixedLM(outcome, fixed, participant, random).fit().llf
        except np.linalg.LinAlgError:
            return np.nan
    return criterion if np.isfinite(criterion) else np.nan


def main() -> None:
    differences, singular, refused, unanswered, seed = [], 0, 0, 0, 0
    while len(differences) < DATA_SETS:
        data, seed = varied_data(seed), seed + 1
        try:
            fit = fit_reml(*data)
        except NotAssessable as refusal:
            print(f"Data set {seed - 1}: {refusal}")
            refused += 1
            continue
        difference = fit.criterion - statsmodels_criterion(*data)
        if np.isnan(difference):
            unanswered += 1
            continue
        differences.append(difference)
        singular += fit.singular
    ours_minus_theirs = np.array(differences)
    worse, better = (ours_minus_theirs > 1e-3).sum(), (ours_minus_theirs < -1e-3).sum()
    print_table(
        ["Data sets", "Singular", "Worse by over 0.001", "Better by over 0.001", "Worst"],
        [[DATA_SETS, singular, worse, better, f"{ours_minus_theirs.max():+.1e}"]],
    )
    print(f"Skipped: {refused} not assessable, {unanswered} without an answer from statsmodels.")


if __name__ == "__main__":
    main()
