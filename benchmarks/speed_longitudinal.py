"""Times the REML fit and the whole longitudinal check against their peers, on simulated visits."""

import shutil
import subprocess
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.longitudinal_cohorts import adults, infants, with_errors
from benchmarks.longitudinal_trials import simulate_study
from benchmarks.timing import Comparison, best_time, growth
from studyqc.checks.longitudinal import LongitudinalCheck
from studyqc.detectors.longitudinal.reml import fit_reml

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

PARTICIPANTS = 20_000
CHECK = LongitudinalCheck(outcome="y", participant="id", time="time", fixed="time * treated")
_WHOLE = "Whole longitudinal check, 100,000 rows"


def _study(participants: int) -> tuple[Arrays, pd.DataFrame]:
    """Five visits each: as the arguments of `fit_reml`, and as the pipeline's table."""
    study = simulate_study(np.random.default_rng(8), participants, visits=(5, 5))
    arrays = (study.outcome, study.fixed, study.fixed[:, :2].copy(), study.participant)
    frame = pd.DataFrame(
        {
            "id": pd.Series(study.participant).astype("str"),
            "time": study.fixed[:, 1],
            "treated": study.fixed[:, 2],
            "y": study.outcome,
        }
    )
    return arrays, frame


def _require_agreement(peer: str, ours: float, theirs: float) -> None:
    # A peer may stop a little short of the minimum, but never get below ours.
    if not -0.1 < ours - theirs < 0.001:
        raise AssertionError(f"Our REML criterion is {ours:.4f}, and {peer}'s is {theirs:.4f}.")


def _peer_criterion(model: type, arrays: Arrays) -> float:
    outcome, fixed, random, participant = arrays
    return -2 * model(outcome, fixed, participant, random).fit().llf


def _against_mixedlm_rs(arrays: Arrays) -> list[Comparison]:
    if not find_spec("mixedlm_rs"):
        print("Skipped mixedlm-rs: it is not installed (pip install mixedlm-rs).")
        return []
    from mixedlm_rs import MixedLM

    _require_agreement("mixedlm-rs", fit_reml(*arrays).criterion, _peer_criterion(MixedLM, arrays))
    ours = best_time(lambda: fit_reml(*arrays), 10)
    theirs = best_time(lambda: _peer_criterion(MixedLM, arrays), 10)
    return [Comparison("REML fit, 100,000 rows, random slope", "mixedlm-rs", ours, theirs, 1)]


def _against_statsmodels(arrays: Arrays, criterion: float, ours: float) -> list[Comparison]:
    from statsmodels.regression.mixed_linear_model import MixedLM

    start = perf_counter()
    _require_agreement("statsmodels", criterion, _peer_criterion(MixedLM, arrays))
    return [Comparison(_WHOLE, "statsmodels' fit", ours, perf_counter() - start, 1 / 100)]


def _against_lme4(frame: pd.DataFrame, criterion: float, ours: float) -> list[Comparison]:
    probe = ["Rscript", "-e", "library(lme4)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("Skipped lme4: R or its package lme4 is not installed.")
        return []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "visits.csv"
        frame.to_csv(path, index=False)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_suffix(".R"), path])
    seconds, theirs = map(float, printed.split())
    _require_agreement("lme4", criterion, theirs)
    return [Comparison(_WHOLE, "lme4's fit", ours, seconds, 1 / 8)]


def _calibrated() -> list[Comparison]:
    """On visits with 1 % of errors, as each error costs a refit and a sentence."""
    settings = {"outcome": "weight", "participant": "id", "time": "time"}
    default, rule = LongitudinalCheck(**settings), LongitudinalCheck(**settings, rule="calibrated")
    rng = np.random.default_rng(8)
    # Six visits each.
    small, growing, large = (
        with_errors(rng, cohort(rng, count)).astype({"id": "str"})
        for cohort, count in ((adults, 17_000), (infants, 17_000), (adults, 170_000))
    )
    against_default = [
        Comparison(
            f"Calibrated longitudinal check, 102,000 rows{course}",
            "the default rule",
            best_time(partial(rule.run, frame)),
            best_time(partial(default.run, frame)),
            4,
        )
        for course, frame in (("", small), (" of growth", growing))
    ]
    return against_default + growth(
        "Calibrated longitudinal check, 1,020,000 rows",
        "102,000 rows",
        lambda: rule.run(large),
        lambda: rule.run(small),
    )


def comparisons() -> list[Comparison]:
    arrays, frame = _study(PARTICIPANTS)
    large_arrays, large = _study(10 * PARTICIPANTS)
    criterion = CHECK.run(frame).summary["reml_criterion"]
    seconds = best_time(lambda: CHECK.run(frame))
    return [
        *_against_mixedlm_rs(arrays),
        *_against_statsmodels(arrays, criterion, seconds),
        *_against_lme4(frame, criterion, seconds),
        *growth(
            "REML fit, 1,000,000 rows",
            "100,000 rows",
            lambda: fit_reml(*large_arrays),
            lambda: fit_reml(*arrays),
        ),
        *growth(
            "Whole longitudinal check, 1,000,000 rows",
            "100,000 rows",
            lambda: CHECK.run(large),
            lambda: CHECK.run(frame),
        ),
        *_calibrated(),
    ]
