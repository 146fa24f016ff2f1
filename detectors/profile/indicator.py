"""What an indicator is. To add one, write a file in `indicators/` and list it there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from ..arrays import Floats
from ..staff.evidence import Direction, Evidence
from .columns import Singles
from .explanation import Contrast, Portrait
from .records import Records

# A `score` is about normal, a `share` lies from 0 to 1, and a `size` is a positive mean square.
Scale = Literal["score", "share", "size"]


@dataclass(frozen=True)
class Measure:
    """An indicator applied to one column, or to many at once."""

    column: str | None
    numbers: Callable[[], Singles]  # (records,) NaN where the record says nothing
    portray: Callable[[Contrast], Portrait]
    # In place of `numbers`, where what stands out differs from one evaluator to the next.
    numbers_for: Callable[[Contrast], Singles] | None = None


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
