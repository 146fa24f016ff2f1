"""Seeded hearing studies after section 3 of Xu and Wang, and harder variants of them."""

from typing import Literal

import numpy as np

from studyqc.detectors.arrays import Floats, Ints
from studyqc.detectors.evaluator.measurements import Measurements

Noise = Literal["normal", "rating", "skewed", "heavy-tailed", "unequal scatter"]

_BASELINE = 66.95
_SLOPES = np.array([-2.73, 0.03, 0.03, 3.32])  # age, age squared, very good, a little trouble
_RATING_CUTS = np.array([-1.64, -1.04, -0.39, 0.52])  # 5, 10, 20, 35 and 30 % rate 1 to 5


def paper_shifts() -> Floats:
    """Section 3.1.2: five large and five intermediate outliers among 50 evaluators."""
    return np.repeat([75.10 - _BASELINE, 70.10 - _BASELINE, 0.0], [5, 5, 40])


def simulate_study(
    seed: int | np.random.Generator,
    participants: Ints,
    *,
    shifts: Floats | None = None,
    sd: float = 6.0,
    ears: int = 1,
    correlation: float = 0.5,
    noise: Noise = "normal",
) -> Measurements:
    """Evaluator j sees `participants[j]` people, at times 1, 2, ..., and reads `shifts[j]` high.

    Noise has standard deviation `sd`. Skewed is gamma of shape 2, heavy-tailed is t with 4 degrees
    of freedom, and unequal scatter gives each evaluator from half to twice the standard deviation.
    A rating is a score from 1 to 5 that does not depend on the covariates or `sd`.
    """
    rng = np.random.default_rng(seed)
    evaluator = np.repeat(np.arange(len(participants)), participants)
    people = len(evaluator)
    age, status = rng.normal(56.56, 4.36, people), rng.random(people)
    covariates = np.column_stack([age, age**2, status < 0.44, status > 0.75])
    errors = np.sqrt(1 - correlation) * rng.standard_normal((people, ears))
    errors += np.sqrt(correlation) * rng.standard_normal((people, 1))
    if noise == "rating":
        outcome = 1.0 + np.searchsorted(_RATING_CUTS, errors)
    else:
        if noise == "skewed":
            # Half the sum of four squared normals is gamma of shape 2.
            parts = np.sqrt(1 - np.sqrt(correlation)) * rng.standard_normal((4, people, ears))
            parts += correlation**0.25 * rng.standard_normal((4, people, 1))
            errors = ((parts**2).sum(axis=0) / 2 - 2) / np.sqrt(2)
        elif noise == "heavy-tailed":
            errors *= np.sqrt(2 / rng.chisquare(4, (people, 1)))
        elif noise == "unequal scatter":
            errors *= 2 ** rng.uniform(-1, 1, (len(participants), 1))[evaluator]
        outcome = (_BASELINE + covariates @ _SLOPES)[:, None] + sd * errors
    if shifts is not None:
        outcome += shifts[evaluator, None]
    time = np.arange(1.0, people + 1) - (np.cumsum(participants) - participants)[evaluator]
    person = np.repeat(np.arange(people), ears)
    return Measurements(
        outcome=outcome.ravel(),
        evaluator=evaluator[person],
        participant=person,
        covariates=covariates[person],
        occasion=np.tile(np.arange(ears), people),
        time=time[person],
    )
