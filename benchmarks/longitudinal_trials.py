"""Two-arm follow-up studies with planted anomalies and missing visits, and how well they are found.

The design is the one that the longitudinal method was published with: visits at exponential
intervals, a random intercept and slope, and faults of a fixed size and a random sign.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from studyqc.detectors.arrays import Flags, Floats, Ints

Mechanism = Literal["mcar", "mar", "nmar"]

COEFFICIENTS = np.array([1, 0.1, -2, -0.2])
COVARIANCE = np.array([[0.051, -0.001], [-0.001, 0.051]])
SIGMA = 0.25


@dataclass(frozen=True)
class Fault:
    """How often a fault is planted, and its size in standard deviations of what it disturbs."""

    share: float = 0
    size: float = 4

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return (rng.random(count) < self.share) * rng.choice([-self.size, self.size], count)


NO_FAULT = Fault()


@dataclass(frozen=True)
class SimulatedStudy:
    participant: Ints  # (n,)
    fixed: Floats  # (n, 4) intercept, time, treated, treated x time; the first two are also Z
    outcome: Floats  # (n,)
    peaks: Flags  # (n,) the planted ones
    extreme_effects: Flags  # (2, N) the planted intercepts and slopes


def simulate_study(
    rng: np.random.Generator,
    participants: int = 100,
    visits: tuple[int, int] = (2, 4),
    peaks: Fault = NO_FAULT,
    intercepts: Fault = NO_FAULT,
    slopes: Fault = NO_FAULT,
) -> SimulatedStudy:
    """`visits` gives the fewest and the most that a participant has."""
    counts = rng.integers(*visits, participants, endpoint=True)
    attended = np.arange(visits[1]) < counts[:, None]
    participant = np.nonzero(attended)[0]
    time = rng.exponential(size=attended.shape).cumsum(axis=1)[attended]
    treated = participant % 2
    fixed = np.column_stack([np.ones(len(time)), time, treated, treated * time])

    shifts = np.array([intercepts.draw(rng, participants), slopes.draw(rng, participants)])
    effects = np.linalg.cholesky(COVARIANCE) @ rng.standard_normal((2, participants))
    effects += np.sqrt(np.diag(COVARIANCE))[:, None] * shifts
    jumps = peaks.draw(rng, len(time))
    outcome = fixed @ COEFFICIENTS + effects[0, participant] + effects[1, participant] * time
    outcome += SIGMA * (rng.standard_normal(len(time)) + jumps)
    return SimulatedStudy(participant, fixed, outcome, jumps != 0, shifts != 0)


def missing_visits(
    rng: np.random.Generator, study: SimulatedStudy, mechanism: Mechanism, share: float
) -> Flags:
    """(n,) missing by chance (MCAR), by the covariates (MAR), or by the outcome too (NMAR).

    The log odds are proportional to the sum of those columns, each over its standard deviation.
    That alone misses the intended share, so a constant is added to meet it.
    """
    if mechanism == "mcar":
        return rng.random(len(study.outcome)) < share
    causes = study.fixed[:, 1:]
    if mechanism == "nmar":
        causes = np.column_stack([causes, study.outcome])
    score = (causes / causes.std(axis=0)).sum(axis=1)
    odds = (share / (1 - share)) ** (score / score.mean())
    for _ in range(50):
        odds *= share / np.mean(odds / (1 + odds))
    return rng.random(len(odds)) < odds / (1 + odds)


@dataclass(frozen=True)
class Accuracy:
    """Each is NaN when it has no cases to count."""

    sensitivity: float
    specificity: float
    ppv: float
    npv: float


def accuracy(planted: Flags, flagged: Flags) -> Accuracy:
    def share(cases: Flags) -> float:
        return float(cases.mean()) if len(cases) else np.nan

    return Accuracy(
        sensitivity=share(flagged[planted]),
        specificity=share(~flagged[~planted]),
        ppv=share(planted[flagged]),
        npv=share(~planted[~flagged]),
    )
