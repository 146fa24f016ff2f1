"""Simulates the critical values that have no formula, and prints the module that holds them.

python -m benchmarks.univariate_tables > simulated.new
mv simulated.new detectors/univariate/simulated.py
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

ALPHAS = np.array([0.01, 0.05, 0.10])
SAMPLES = 1_000_000
_SIZES = [*range(3, 17), 18, 20, 23, 26, 30, 35, 40, 50, 65, 85, 120, 200, 400, 1000]
_BATCH = 5000
# Further in than this many values from an end, no gap comes near a critical value.
_END = 12


def anox_ratios(rng: np.random.Generator, sizes: list[int], samples: int) -> np.ndarray:
    """max |x - mean| / average moving range of the first n normal values, (sizes, samples)."""
    previous = rng.standard_normal(samples)
    total, low, high, moved = previous.copy(), previous.copy(), previous.copy(), np.zeros(samples)
    ratios = []
    for n in range(2, max(sizes) + 1):
        value = rng.standard_normal(samples)
        total += value
        moved += np.abs(value - previous)
        low, high, previous = np.minimum(low, value), np.maximum(high, value), value
        if n in sizes:
            ratios.append(np.maximum(high - total / n, total / n - low) * (n - 1) / moved)
    return np.array(ratios)


def gap_ratios(rng: np.random.Generator, n: int, samples: int) -> np.ndarray:
    """The larger end gap, and the largest gap, over the range of n normal values; (2, samples)."""
    if n <= 2 * _END:
        ordered = np.sort(rng.standard_normal((samples, n)))
        gaps = np.diff(ordered)
    else:
        # Sums of exponentials give the ends of a sorted sample without drawing its middle.
        sums = rng.standard_exponential((samples, 2, _END)).cumsum(axis=2)
        total = sums[:, :, -1].sum(axis=1) + rng.standard_gamma(n + 1 - 2 * _END, samples)
        ends = ndtri(sums / total[:, None, None])
        ordered = np.hstack([ends[:, 0], -ends[:, 1, ::-1]])
        gaps = np.delete(np.diff(ordered), _END - 1, axis=1)
    largest = [np.maximum(gaps[:, 0], gaps[:, -1]), gaps.max(axis=1)]
    return np.array(largest) / (ordered[:, -1] - ordered[:, 0])


def _quantiles(simulate: Callable[[int], np.ndarray]) -> np.ndarray:
    ratios = np.hstack([simulate(_BATCH) for _ in range(SAMPLES // _BATCH)])
    return np.quantile(ratios, 1 - ALPHAS, axis=1).T


def _print_table(name: str, sizes: list[int], values: np.ndarray) -> None:
    print(f"\n{name} = {{")
    for n, row in zip(sizes, values, strict=True):
        print(f"    {n}: ({', '.join(f'{value:.4f}' for value in row)}),")
    print("}")


def main() -> None:
    rng = np.random.default_rng(2017)
    print('"""Critical values by sample size, each row from a million simulated normal samples.')
    print('\nWritten by `python -m benchmarks.univariate_tables`.\n"""')
    print(f"\nALPHAS = {tuple(ALPHAS.tolist())}")
    sizes = [n for n in _SIZES if n >= 8]
    _print_table("ANOX", sizes, _quantiles(lambda batch: anox_ratios(rng, sizes, batch)))
    sizes = [*_SIZES, 3000, 10**4, 10**5, 10**6, 10**7, 10**9]
    gaps = np.array([_quantiles(lambda batch, n=n: gap_ratios(rng, n, batch)) for n in sizes])
    _print_table("DIXON", sizes, gaps[:, 0])
    _print_table("W_RATIO", sizes, gaps[:, 1])


if __name__ == "__main__":
    main()
