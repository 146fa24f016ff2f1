"""The data that the evaluator detector takes, and how an outcome's variance follows its level."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..arrays import Floats, Ints
from ..staff.design import StaffDesign
from ..staff.groups import sparse_table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OutcomeType = Literal["measurement", "yes_no", "count"]

_DENSE_CELLS = 20_000
_LEAST_RATE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Measurements(StaffDesign):
    """A design with an outcome in every row."""

    outcome: Floats
    occasion: Ints | None = None  # the place within the participant, such as the ear
    since_entry: Floats | None = None  # the time since the participant's first visit
    exposure: Floats | None = None  # positive; what a count was observed over
    outcome_type: OutcomeType = "measurement"

    @cached_property
    def rows_by_participant(self) -> "Floats | csr_array":
        """(participants, M) Rows with each evaluator; sparse unless it is small."""
        table = sparse_table(self.participant, self.evaluator, np.ones(len(self.outcome)))
        return table.toarray() if table.shape[0] * table.shape[1] < _DENSE_CELLS else table

    @cached_property
    def nearly_constant(self) -> bool:
        """Over four outcomes in five are one value, so robust measures of scatter collapse."""
        return bool(np.mean(self.outcome == np.median(self.outcome)) > 0.8)


def variance_function(rate: Floats, outcome_type: OutcomeType) -> Floats:
    """Binomial or Poisson; 1 for a measurement."""
    if outcome_type == "measurement":
        return np.ones_like(rate)
    return np.maximum(rate * (1 - rate) if outcome_type == "yes_no" else rate, _LEAST_RATE)


def between_rates(
    one: Floats, other: Floats, share: Floats | float, outcome_type: OutcomeType
) -> Floats:
    """The variance function that makes the z of `one - other` the root of their deviance.

    `share` is the part of all observations that is behind `one`. When events are rare, the signed
    root deviance is close to normal far into its tails, and the usual z is not (McCullagh and
    Nelder 1989, section 2.4.3).
    """
    if outcome_type == "measurement":
        return np.ones_like(one)
    top = 1 - _LEAST_RATE if outcome_type == "yes_no" else np.inf
    one, other = np.clip(one, _LEAST_RATE, top), np.clip(other, _LEAST_RATE, top)
    share = np.clip(share, 1e-3, 1 - 1e-3)
    both = share * one + (1 - share) * other

    def divergence(rate: Floats) -> Floats:
        events = rate * np.log(rate / both)
        if outcome_type == "count":
            return events - rate + both
        return events + (1 - rate) * np.log((1 - rate) / (1 - both))

    deviance = 2 * (share * divergence(one) + (1 - share) * divergence(other))
    squared, usual = (one - other) ** 2, variance_function(both, outcome_type)
    apart = squared > 1e-6 * usual**2
    return np.where(apart, share * (1 - share) * squared / np.maximum(deviance, 1e-300), usual)
