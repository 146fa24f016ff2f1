"""Side-by-side measurements, as rows of the performance table."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter


@dataclass(frozen=True)
class Comparison:
    """Our figure and a peer's from the same run. The target bounds ours / peer from above."""

    work: str
    peer: str
    ours: float
    theirs: float
    at_most: float
    unit: str = "s"

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        cells = (
            self.work,
            f"{self.ours:.3g} {self.unit}",
            f"{self.peer}: {self.theirs:.3g} {self.unit}",
            _spoken(ratio),
            _spoken(self.at_most),
            "met" if ratio <= self.at_most else "missed",
        )
        return f"| {' | '.join(cells)} |"


def _spoken(ratio: float) -> str:
    return f"{ratio:.3g} ×" if ratio >= 0.5 else f"1/{1 / ratio:.3g}"


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several calls, which leaves out imports and other load on the machine."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        seconds.append(perf_counter() - start)
    return min(seconds)
