"""Tables 1 to 4 of Xu and Wang, simulated with their settings and set beside their figures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.evaluator_hearing import paper_shifts, simulate_study
from benchmarks.markdown import header, row
from studyqc.detectors.evaluator.effects.references import TrimmedMean
from studyqc.detectors.evaluator.effects.stepwise import stepwise_test
from studyqc.detectors.evaluator.fit.linear import fit_effects
from studyqc.detectors.evaluator.fit.variance import corrected, model_based, own_scatter, sandwich

SDS = (2, 6, 10)
# By (correlation of the ears, variance, alpha): type I error, TPR and TNR, each at the three SDs.
PUBLISHED = {
    (None, "model", 0.05): ((0.051, 0.039, 0.041), (1, 0.996, 0.781), (1, 1, 0.999)),
    (None, "model", 0.1): ((0.087, 0.084, 0.089), (1, 0.997, 0.822), (1, 1, 0.998)),
    (None, "model", 0.3): ((0.279, 0.268, 0.266), (1, 0.998, 0.879), (1, 1, 0.994)),
    (0.3, "model", 0.05): ((0.042, 0.043, 0.043), (1, 1, 0.908), (1, 1, 1)),
    (0.5, "model", 0.05): ((0.043, 0.040, 0.044), (1, 1, 0.859), (1, 1, 1)),
    (0.8, "model", 0.05): ((0.042, 0.048, 0.049), (1, 0.998, 0.797), (1, 1, 1)),
    (0.3, "sandwich", 0.05): ((0.058, 0.061, 0.057), (1, 1, 0.906), (1, 1, 1)),
    (0.5, "sandwich", 0.05): ((0.059, 0.060, 0.056), (1, 1, 0.865), (1, 1, 0.999)),
    (0.8, "sandwich", 0.05): ((0.059, 0.059, 0.060), (1, 0.998, 0.798), (1, 1, 0.999)),
}
TOLERANCES = (0.02, 0.03, 0.005)


def paper_tables(replicates: int) -> Iterator[str]:
    """One fit serves every SD and both scenarios: adding shifts to the outcome adds them to the
    effects, and scaling the noise scales the estimates. One ear gets the most runs, as its rates
    near 0.3 have the largest simulation error.
    """
    shifts = paper_shifts()
    bad = shifts != 0
    rates = defaultdict(lambda: np.zeros((3, len(SDS))))
    for number, correlation in enumerate((None, 0.3, 0.5, 0.8)):
        rng = np.random.default_rng([1, number])
        ears = {"ears": 2, "correlation": correlation} if correlation else {}
        runs = (2 if correlation else 5) * replicates
        for _ in range(runs):
            fit = fit_effects(simulate_study(rng, np.full(50, 120), sd=1, **ears))
            variants = {"model": model_based(fit), "corrected": corrected(fit, own_scatter(fit))}
            if correlation:
                variants["sandwich"] = sandwich(fit)
            for name, estimates in variants.items():
                limit = None if name == "corrected" else 10
                clean = stepwise_test(TrimmedMean(estimates, 0.2), max_outliers=limit)
                shifted = [
                    stepwise_test(
                        TrimmedMean(replace(estimates, effects=fit.effects + shifts / sd), 0.2),
                        max_outliers=limit,
                    )
                    for sd in SDS
                ]
                for alpha in (0.05, 0.1, 0.3):
                    found = [bad[steps.outliers(alpha)] for steps in shifted]
                    cell = rates[correlation, name, alpha]
                    cell[0] += (len(clean.outliers(alpha)) > 0) / runs
                    cell[1] += [hits.sum() / bad.sum() / runs for hits in found]
                    cell[2] += [(1 - (~hits).sum() / (~bad).sum()) / runs for hits in found]

    yield header("Ears' correlation", "Variance", "Alpha", "SD", "Type I error", "TPR", "TNR")
    worst = np.zeros(3)
    for (correlation, name, alpha), printed in PUBLISHED.items():
        ours = rates[correlation, name, alpha]
        worst = np.maximum(worst, np.abs(ours - printed).max(axis=1))
        for j, sd in enumerate(SDS):
            cells = (f"{ours[i, j]:.3f} ({printed[i][j]:.3f})" for i in range(3))
            yield row(correlation or "one ear", name, alpha, sd, *cells)
    yield (
        "\nLargest differences: type I error {:.3f}, TPR {:.3f}, TNR {:.4f} ".format(*worst)
        + "(allowed: {}, {}, {}).\n".format(*TOLERANCES)
    )
    yield header("Ears' correlation", "TPR with defaults, SD 2", "SD 6", "SD 10")
    for correlation in (None, 0.3, 0.5, 0.8):
        ours = rates[correlation, "corrected", 0.05][1]
        pairs = zip(ours, PUBLISHED[correlation, "model", 0.05][1], strict=True)
        yield row(correlation or "one ear", *(f"{a:.3f} ({b:.3f})" for a, b in pairs))
