"""G+ and the Mahalanobis distance written as their definitions read, to check the fast paths."""

import numpy as np


def guttman_errors(answers: np.ndarray, top: int, rows: np.ndarray) -> np.ndarray:
    """G+ of these rows, pair of steps by pair of steps. `answers` has NaN for a skipped item."""
    n_items = answers.shape[1]
    popularity = np.array(
        [(item[~np.isnan(item)] >= step).mean() for item in answers.T for step in range(1, top + 1)]
    )
    weight = (popularity[:, None] > popularity) + 0.5 * (popularity[:, None] == popularity)
    steps = np.tile(np.arange(1, top + 1), n_items)
    errors = []
    for row in answers[rows]:
        failed, passed = np.repeat(row, top) < steps, np.repeat(row, top) >= steps
        answered = (~np.isnan(row)).sum()
        scale = n_items * (n_items - 1) / (answered * (answered - 1))
        errors.append(weight[np.ix_(failed, passed)].sum() * scale)
    return np.array(errors)


def squared_distances(answers: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Each row's distance on the items it answered, as the chi-squared quantile for all items."""
    from scipy.stats import chi2

    distances = []
    for row in answers - mean:
        given = ~np.isnan(row)
        squared = row[given] @ np.linalg.solve(covariance[np.ix_(given, given)], row[given])
        distances.append(chi2.isf(chi2.sf(squared, given.sum()), len(row)))
    return np.array(distances)
