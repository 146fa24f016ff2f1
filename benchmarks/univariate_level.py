"""Each univariate test's false-alarm rate on simulated normal samples, exact and rounded."""

import numpy as np

from benchmarks.markdown import header, row
from studyqc.detectors.univariate.critical import MIN_SIZE
from studyqc.detectors.univariate.screening import Obstacle, screen
from studyqc.detectors.univariate.simulated import ALPHAS

TESTS = ("anox", "grubbs", "dixon", "w_ratio")
SIZES = (5, 8, 17, 45, 150, 700, 5000)
SAMPLES = 20_000


def false_alarm_rate(
    test: str, n: int, alpha: float, samples: int, increment: float = 0.0
) -> float:
    """Among the samples that the test accepts; NaN if it accepts under a tenth of them."""
    rng = np.random.default_rng([n, round(100 * alpha)])
    alarms = tested = 0
    for batch in np.array_split(np.arange(samples), 1 + samples * n // 200_000):
        values = rng.standard_normal((len(batch), n))
        if increment:
            values = np.rint(values / increment + rng.random((len(batch), 1))) * increment
        found = screen(test, values.ravel(), np.full(len(batch), n), alpha, increment)
        alarms += found.flagged.reshape(-1, n).any(axis=1).sum()
        tested += (found.obstacle == Obstacle.NONE).sum()
    return alarms / tested if tested >= samples / 10 else np.nan


def _print_row(*cells: object) -> None:
    shown = [
        f"{cell:.3f}".replace("nan", "–") if isinstance(cell, float) else cell for cell in cells
    ]
    print(row(*shown), flush=True)


def main() -> None:
    print(header("Test", "Alpha", *(f"n = {n}" for n in SIZES)))
    for test, alpha in [*((test, alpha) for test in TESTS for alpha in ALPHAS), ("xmr", 0.05)]:
        rates = [
            false_alarm_rate(test, n, alpha, SAMPLES) if n >= MIN_SIZE[test] else np.nan
            for n in SIZES
        ]
        _print_row(test, "" if test == "xmr" else f"{alpha:g}", *rates)

    print("\nRounded values, alpha 0.05\n")
    sizes = (8, 45, 700)
    print(header("Test", "Increments in an SD", *(f"n = {n}" for n in sizes)))
    for test in TESTS:
        for steps in (1, 5, 10):
            _print_row(
                test, steps, *(false_alarm_rate(test, n, 0.05, SAMPLES, 1 / steps) for n in sizes)
            )


if __name__ == "__main__":
    main()
