"""The REML criterion with beta and sigma profiled out, and its exact derivatives.

Bates, Mächler, Bolker and Walker (2015) profile it in the same way. Here D = G / sigma^2 = L L',
H_i = I + Z_i D Z_i' and V_i = I + R_i D R_i', in the scaled columns of a `Reduction`.
"""

from functools import cached_property

import numpy as np

from ..arrays import Floats
from .reduction import Reduction


class ProfiledModel:
    """The model at one value of L. What only some callers need is computed on request."""

    def __init__(self, data: Reduction, factor: Floats) -> None:
        self.data = data
        self.factor = factor  # (q, q) L
        self.root = _cholesky_plus_identity(factor.T @ data.triangle)  # (q, q, N) of V_i
        self.between = self.whiten(data.between)  # (q, p + 1, N)
        products = data.within_products + sum(part @ part.T for part in self.between)
        self.products_root = np.linalg.cholesky(products)  # of [X y]' H^-1 [X y]
        logs = np.log(np.diag(self.products_root))
        # Less a constant: log|H| + log|X' H^-1 X| + (n - p) log(r' H^-1 r).
        self.criterion = 2 * float(
            np.log(np.diagonal(self.root)).sum() + logs[:-1].sum() + data.residual_df * logs[-1]
        )

    def whiten(self, stack: Floats) -> Floats:
        """Solve root_i x = stack_i for each participant; (q, k, N)."""
        solved = stack.copy()
        for a in range(len(solved)):
            for b in range(a):
                solved[a] -= self.root[a, b] * solved[b]
            solved[a] /= self.root[a, a]
        return solved

    @cached_property
    def decorrelation(self) -> Floats:
        """(p + 1, p + 1): turns [X y] into columns that are orthonormal under H^-1.

        The last of them is y - X beta over its length.
        """
        return np.asarray(np.linalg.inv(self.products_root), dtype=np.float64)

    @cached_property
    def projections(self) -> tuple[Floats, Floats]:
        """Z_i' H_i^-1 times Z_i (q, q, N), and times the decorrelated [X y] (q, p + 1, N)."""
        triangle = self.whiten(self.data.triangle)
        return (
            np.einsum("can,cbn->abn", triangle, triangle),
            np.einsum("can,ckn->akn", triangle, self.decorrelation @ self.between),
        )

    def derivatives(self) -> tuple[Floats, Floats]:
        """The criterion's gradient (q, q) and Hessian (q, q, q, q) in D, for symmetric changes.

        These are Harville's (1977) traces, with sigma profiled out.
        """
        own, shared = self.projections
        q, width, count = shared.shape
        weights = np.append(np.ones(width - 1), self.data.residual_df)
        outer = np.einsum("akn,bkn->abn", shared * weights[:, None], shared)
        gradient = (own - outer).sum(axis=2)

        local = own.reshape(q * q, count) @ (2 * outer - own).reshape(q * q, count).T
        flat = shared.reshape(q * width, count)
        pooled = (flat @ flat.T).reshape(q, width, q, width)
        pair_weights = np.maximum.outer(weights, weights)[:, None, :]
        hessian = local.reshape(q, q, q, q).transpose(2, 0, 1, 3) - np.einsum(
            "akbl,ckdl->abcd", pooled * pair_weights, pooled
        )
        return gradient, hessian


def _cholesky_plus_identity(stack: Floats) -> Floats:
    """The lower Cholesky factor of I + A_i A_i' for each A_i in a (q, q, N) stack."""
    root = np.zeros_like(stack)
    for a in range(len(stack)):
        for b in range(a + 1):
            rest = np.einsum("kn,kn->n", stack[a], stack[b])
            for c in range(b):
                rest -= root[a, c] * root[b, c]
            root[a, b] = np.sqrt(1 + np.maximum(rest, 0)) if a == b else rest / root[b, b]
    return root
