"""Minimises the REML criterion over all positive semi-definite D, singular ones included."""

import numpy as np

from ..arrays import Floats
from .criterion import ProfiledModel
from .reduction import Reduction

_MAX_STEPS = 200
_TOLERANCE = 1e-7
# A variance below this share of the residual variance is zero.
_ZERO_VARIANCE = 1e-7


def minimise(data: Reduction, start: Floats) -> ProfiledModel | None:
    """Newton's method on the Cholesky factor L, from `start`. None if it does not converge.

    Each step is taken along D's principal axes, largest first. With fixed axes, a zero early on
    L's diagonal would be a false minimum.
    """
    current = ProfiledModel(data, start)
    for _ in range(_MAX_STEPS):
        factor, step, gain = _newton_step(current)
        if gain < _TOLERANCE:
            axes, lengths, _ = np.linalg.svd(factor + step)
            return ProfiledModel(data, axes * np.where(lengths**2 < _ZERO_VARIANCE, 0, lengths))
        trials = (ProfiledModel(data, factor + step / 2**halvings) for halvings in range(20))
        better = next((trial for trial in trials if trial.criterion < current.criterion), None)
        if better is None:
            # Rounding error in a large study's criterion can exceed the last gain.
            return current if gain < 1e-4 else None
        current = better
    return None


def _newton_step(at: ProfiledModel) -> tuple[Floats, Floats, float]:
    """L on its principal axes, the change to make to it, and the fall that this promises."""
    axes, lengths, _ = np.linalg.svd(at.factor)
    factor = axes * lengths
    q = len(factor)
    rows, columns = np.tril_indices(q)
    # One parameter for each entry of the triangle, in a unit that suits the size of its row.
    moves = np.zeros((len(rows), q, q))
    moves[np.arange(len(rows)), :, columns] = (axes * np.sqrt(lengths**2 + 0.1)).T[rows]
    changes = moves @ factor.T
    changes = changes + changes.transpose(0, 2, 1)

    in_d, second_in_d = at.derivatives()
    flat = changes.reshape(len(rows), q * q)
    gradient = flat @ in_d.ravel()
    hessian = flat @ second_in_d.reshape(q * q, q * q) @ flat.T
    hessian += 2 * np.einsum("iac,ab,jbc->ij", moves, in_d, moves)

    curvature, directions = np.linalg.eigh(hessian)
    slope = gradient @ directions
    step = np.clip(-slope / np.maximum(np.abs(curvature), 1e-8), -0.7, 0.7)
    if curvature[0] < -1e-4 and abs(step[0]) < 0.1:
        # A saddle, such as a variance at zero that should grow, has no slope to follow.
        step[0] = np.copysign(0.1, step[0])
    gain = -float(slope @ step + curvature @ step**2 / 2)
    return factor, np.tensordot(directions @ step, moves, 1), gain
