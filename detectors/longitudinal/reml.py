"""Fits y_i = X_i beta + Z_i b_i + e_i by restricted maximum likelihood (Laird and Ware, 1982)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from .criterion import ProfiledModel
from .newton import minimise
from .reduction import Reduction, reduce

MIN_PARTICIPANTS = 5
MIN_SPARE_ROWS = 5
# With few participants the criterion can have several minima, so it is tried from several starts.
_FEW_PARTICIPANTS = 100
# A very large study starts from the fit to this many, as its own steps no longer run in the cache.
_PILOT_PARTICIPANTS = 10_000


class TooFewVisits(NotAssessable):
    """The visits cannot tell these random effects from measurement error; fewer might do."""


@dataclass(frozen=True)
class MixedFit:
    """The estimates, in the units of the data."""

    criterion: float  # -2 log restricted likelihood, as lme4 reports it
    coefficients: Floats  # (p,) beta
    standard_errors: Floats  # (p,)
    sigma: float
    covariance: Floats  # (q, q) G
    effects: Floats  # (q, N) the empirical BLUPs
    # (q,) False for an effect with no variance, or none beyond what the larger effects fix.
    estimable: Flags
    profile: ProfiledModel

    @property
    def singular(self) -> bool:
        return not self.estimable.all()


def fit_reml(outcome: Floats, fixed: Floats, random: Floats, participant: Ints) -> MixedFit:
    """`fixed` is X (n, p), `random` is Z (n, q), and `participant` numbers the rows 0 to N - 1."""
    data = reduce(outcome, fixed, random, participant)
    _require_information(data)
    minima = []
    for start in _starts(data):
        with suppress(np.linalg.LinAlgError):
            if found := minimise(data, start):
                minima.append(found)
    if not minima:
        raise NotAssessable(
            "The mixed model did not converge. Name fewer terms in `random`, and look for "
            "impossible values in the outcome and the time."
        )
    return _in_data_units(min(minima, key=lambda found: found.criterion))


def _require_information(data: Reduction) -> None:
    q, _, count = data.triangle.shape
    if count < MIN_PARTICIPANTS:
        raise NotAssessable(
            f"The model needs {MIN_PARTICIPANTS} participants with complete rows; "
            f"there are {count}."
        )
    if data.spare_df < MIN_SPARE_ROWS:
        remedy = ", or name fewer terms in `random` (1 is a level alone)" if q > 1 else ""
        raise TooFewVisits(
            f"Too few participants have more than {q} visit{'s' * (q > 1)} to tell their own "
            f"course from measurement error. Wait for more visits{remedy}."
        )
    # The share of each direction of Z that X explains, over all participants.
    shared = np.einsum("can,ckn->akn", data.triangle, data.between[:, :-1]).reshape(q, -1)
    if np.linalg.eigvalsh(shared @ shared.T)[-1] > (1 - 1e-9) * len(data.participant):
        raise NotAssessable(
            "The fixed terms tell every participant apart, which leaves nothing for the random "
            "effects. Take the identifying column out of `fixed`."
        )
    # G is identified when no symmetric change to it leaves every Z_i G Z_i' as it was.
    products = np.einsum("can,cbn->abn", data.triangle, data.triangle).reshape(q * q, count)
    information = (products @ products.T).reshape(q, q, q, q).transpose(0, 2, 1, 3)
    symmetric = (information + information.transpose(0, 1, 3, 2)).reshape(q * q, q * q)
    if np.linalg.matrix_rank(symmetric, rtol=1e-13, hermitian=True) < q * (q + 1) // 2:
        raise TooFewVisits(
            "The random effects cannot be told apart. Keep in `random` only terms that change "
            "from one visit of a participant to the next."
        )
    if data.within_variation < 1e-11:
        raise NotAssessable(
            "The outcome does not vary within participants, beyond what the model's terms say "
            "exactly. Check a value that was measured once with a univariate or regression check."
        )


def _starts(data: Reduction) -> list[Floats]:
    q, _, count = data.triangle.shape
    # The scaled outcome's sum of squares is 1, so this is its variance over sigma^2.
    ratio = data.spare_df / data.residual_df / data.within_variation
    moments = np.sqrt(max(ratio - 1, 0.1) / q) * np.eye(q)
    if count >= 4 * _PILOT_PARTICIPANTS:
        with suppress(np.linalg.LinAlgError):
            if pilot := minimise(data.thinned(count // _PILOT_PARTICIPANTS), moments):
                return [pilot.factor]
    if count >= _FEW_PARTICIPANTS:
        return [moments]
    one_effect = [np.diag(np.where(axis, 3.0, 0.03)) for axis in np.eye(q)]
    return [moments, 0.03 * np.eye(q), *one_effect]


def _in_data_units(best: ProfiledModel) -> MixedFit:
    data, df = best.data, best.data.residual_df
    root = (best.products_root.T @ data.fixed_scale).T
    inverse = np.linalg.inv(root[:-1, :-1])
    sigma = abs(root[-1, -1]) / np.sqrt(df)
    logs = np.log(np.abs(np.diag(data.fixed_scale)))
    constant = 2 * (logs[:-1].sum() + df * logs[-1]) + df * (1 + np.log(2 * np.pi / df))
    factor = np.linalg.solve(data.random_scale, best.factor)
    return MixedFit(
        criterion=float(best.criterion + constant),
        coefficients=root[-1, :-1] @ inverse,
        standard_errors=sigma * np.linalg.norm(inverse, axis=0),
        sigma=float(sigma),
        covariance=sigma**2 * factor @ factor.T,
        effects=root[-1, -1] * factor @ best.factor.T @ best.projections[1][:, -1],
        estimable=_estimable(factor * np.linalg.norm(data.random_scale, axis=0)[:, None]),
        profile=best,
    )


def _estimable(factor: Floats) -> Flags:
    """Pivots on the effects, by how much of the outcome's variance each adds to those before."""
    rest = factor.copy()
    estimable = np.zeros(len(factor), dtype=bool)
    for _ in factor:
        lengths = np.linalg.norm(rest, axis=1)
        largest = int(lengths.argmax())
        if lengths[largest] < 1e-6:
            break
        estimable[largest] = True
        rest -= np.outer(rest @ rest[largest], rest[largest]) / lengths[largest] ** 2
    return estimable
