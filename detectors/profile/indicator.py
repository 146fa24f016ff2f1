"""What an indicator is. To add one, write a file in `indicators/` and list it there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..staff.evidence import Direction, Evidence
from .columns import Singles
from .explanation import Contrast, Portrait
from .records import Records

# A `score` is about normal, a `share` lies from 0 to 1, and a `size` is a positive mean square.
Scale = Literal["score", "share", "size"]


@dataclass(frozen=True)
class Blame:
    """What a measure holds against single records."""

    scores: Callable[[], Floats]  # (records,) in SDs beyond an ordinary record
    reasons: Callable[[Ints], str | list[str]]  # for these records. They hold no answers.


def in_sds(log_ratios: Floats) -> Floats:
    """The distance at which a normal density has fallen by this much."""
    return np.sqrt(2 * np.maximum(log_ratios, 0))


@dataclass(frozen=True)
class Measure:
    """An indicator applied to one column, or to many at once."""

    column: str | None
    numbers: Callable[[], Singles]  # (records,) NaN where the record says nothing
    portray: Callable[[Contrast], Portrait]
    # In place of `numbers`, where what stands out differs from one evaluator to the next.
    numbers_for: Callable[[Contrast], Singles] | None = None
    blame: Blame | None = None
    least_dispersion: float = 0.0  # of one record's number, however alike the records seem

    def numbers_in(self, contrast: Contrast) -> Singles:
        return self.numbers_for(contrast) if self.numbers_for else self.numbers()


@dataclass(frozen=True)
class Indicator:
    family: str
    measures: Callable[[Records], Sequence[Measure]]
    scale: Scale = "score"
    direction: Direction = "both"
    # A smaller gap to the colleagues never counts: a difference of shares, or of log sizes.
    least_gap: float = 0.0
    weight: float = 1.0  # within the family
    usually_alike: bool = False  # good evaluators have no cause to differ in this
    shares_spread: bool = True  # how much they differ in one column says how much in another
    varies_by_place: bool = False  # a gap is excused if colleagues in the same place share it
    may_be_ordinary: bool = False  # good evaluators can have large gaps, by whom they meet
    # In place of comparing the means of `numbers`: the evidence in each window of time.
    weigh: Callable[[Records], list[Evidence]] | None = None


@dataclass(frozen=True)
class Weighed:
    """An indicator's result. Arrays are (windows, evaluators, measures)."""

    indicator: Indicator
    measures: Sequence[Measure]
    log_ratio: Floats
    deviation: Floats  # from the colleagues, in SDs of one record; NaN where not compared
    weight: Floats  # sums to 1 for each evaluator who was compared at all
    excused: Floats  # the log ratio that was set aside, as several colleagues have such gaps
