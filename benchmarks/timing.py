"""Side-by-side measurements, as rows of the performance table."""

import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

from benchmarks.markdown import row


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
        return row(
            self.work,
            f"{self.ours:.3g} {self.unit}",
            f"{self.peer}: {self.theirs:.3g} {self.unit}",
            _spoken(ratio),
            _spoken(self.at_most),
            "met" if ratio <= self.at_most else "missed",
        )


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


def growth(
    work: str, peer: str, large: Callable[[], object], small: Callable[[], object]
) -> list[Comparison]:
    """Time and memory of `large`, which is ten times the size of `small`.

    Ten small calls take turns with one large, so that both meet the same load on the machine.
    """
    rounds = [(best_time(large, 1), best_time(lambda: _ten(small), 1) / 10) for _ in range(4)]
    return [
        Comparison(f"{work}: time", peer, *map(min, zip(*rounds, strict=True)), 13),
        Comparison("The same: memory", peer, _megabytes(large), _megabytes(small), 11, "MB"),
    ]


def _ten(work: Callable[[], object]) -> None:
    for _ in range(10):
        work()


def _megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
