"""Evidence that someone's records differ from their second visits more than colleagues' do.

A record is sound, and its answers differ at the questions' own rates times a common factor on the
odds. Or it is bad, as when the wrong household was visited, and many differ. An evaluator has a
`level`, the log of that factor, and a `share` of bad records, as log odds. Good evaluators lie near
their stratum's values, and a faulty one is far above in either. The ratio of the two predictive
likelihoods is evidence as in `staff.evidence`, and may be looked at every night.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats, Ints
from ..staff.evidence import log_average
from ..staff.groups import Grouping, sparse_table

_LEVEL_STEP, _SHARE_STEP = 0.25, 1.0
_LEVELS, _SHARES = np.arange(-4, 5.1, _LEVEL_STEP), np.arange(-7, 3.1, _SHARE_STEP)
# An evaluator's distances from their stratum.
_LEVEL_GAPS, _SHARE_GAPS = np.arange(-2, 5.1, _LEVEL_STEP), np.arange(-2, 8.1, _SHARE_STEP)
_USUAL_SHARE, _USUAL_SHARE_SD = -4.5, 1.3  # about one record in a hundred, before the data
_BAD_RATES = np.array([0.4, 0.6, 0.85])  # at which a bad record's answers differ
_RECORD_SD = 0.5  # of the level, between one evaluator's sound records
# The SD of good evaluators' levels, and its prior. Rates from 3 to 9 % are an SD of 0.3.
_SPREADS, _SPREAD_PRIOR = np.array([0.25, 0.45, 0.8]), np.array([0.75, 0.23, 0.02])
_SHARE_SPREAD = 0.6
_FAULTY_LEVEL, _FAULTY_SHARE = (2.3, 0.9), (4.0, 1.6)  # mean and SD of the gap
# How far a stratum lies from the whole study. One in ten lies far off, as with a bad back-checker.
_STRATUM_SDS, _FAR_STRATA = (0.5, 2.0), 0.1
_AT_FAULT = 0.07  # of the colleagues, before the data
_WHOLE_RECORDS = 0.8  # of the evidence; single questions share the rest
_TINY = 1e-250


@dataclass(frozen=True)
class Disagreement:
    log_evidence: Floats  # (evaluators,)
    by_question: Floats  # (evaluators, questions) each one's part in that
    on_records: Floats  # (evaluators,) the part of whole records


def weigh_disagreement(differs: Floats, evaluator: Ints, strata: list[Ints]) -> Disagreement:
    """`differs` is (records, questions): 1, 0, or NaN where nothing was compared.

    Records are compared only with those that are alike in all the `strata`, each (records,).
    """
    from scipy.special import expit, logit, logsumexp

    _, first, cell = np.unique(
        np.column_stack([evaluator, *strata]), axis=0, return_index=True, return_inverse=True
    )
    who = evaluator[first]
    stratum = np.unique(
        np.column_stack([0 * who, *(s[first] for s in strata)]), axis=0, return_inverse=True
    )[1]
    in_cell = sparse_table(cell, np.arange(len(cell)), np.ones(len(cell)))
    yes, no = 1.0 * (differs == 1), 1.0 * (differs == 0)
    rates = (yes.sum(axis=0) + 0.5) / ((yes + no).sum(axis=0) + 1)
    odds = logit(rates)[:, None] + _LEVELS

    def of_records(chances: Floats) -> Floats:
        return yes @ np.log(chances) + no @ np.log1p(-chances)

    # Three points of Gauss and Hermite stand for a record's own level.
    points = ((-(3**0.5), 1 / 6), (0, 2 / 3), (3**0.5, 1 / 6))
    sound = np.logaddexp.reduce(
        [of_records(expit(odds + _RECORD_SD * x)) + np.log(w) for x, w in points]
    )
    bad = logsumexp(
        of_records(np.maximum(rates[:, None], _BAD_RATES)), axis=1, keepdims=True
    ) - np.log(len(_BAD_RATES))
    whole = [in_cell @ np.logaddexp(sound + np.log1p(-w), bad + np.log(w)) for w in expit(_SHARES)]
    parts = [_log_ratios(np.stack(whole, axis=2), who, stratum)]
    for hits, misses, own in zip((in_cell @ yes).T, (in_cell @ no).T, expit(odds), strict=True):
        likelihood = hits[:, None] * np.log(own) + misses[:, None] * np.log1p(-own)
        parts.append(_log_ratios(likelihood[:, :, None], who, stratum))
    questions = differs.shape[1]
    weights = np.r_[_WHOLE_RECORDS, np.full(questions, (1 - _WHOLE_RECORDS) / questions)]
    if questions == 1:
        weights = np.array([_TINY, 1])  # One answer cannot show that a record is bad.
    ratios = np.column_stack(parts)
    shares = ratios + np.log(weights)
    return Disagreement(log_average(ratios, weights), shares[:, 1:], shares[:, 0])


def _log_ratios(log_likelihood: Floats, who: Ints, stratum: Ints) -> Floats:
    """(evaluators,) fault over no fault. A cell is one evaluator's records in one stratum.

    `log_likelihood` is (cells, levels, shares), with one share if no record can be told to be bad.
    """
    from scipy.special import logsumexp

    has_shares = log_likelihood.shape[2] > 1
    shares, share_gaps = (_SHARES, _SHARE_GAPS) if has_shares else (np.zeros(1), np.zeros(1))
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=(1, 2), keepdims=True))
    steps = [
        (round(-g[0] / step), round(g[-1] / step))
        for g, step in ((_LEVEL_GAPS, _LEVEL_STEP), (share_gaps, _SHARE_STEP))
    ]
    # (cells, levels, shares, level gaps, share gaps) at each centre and each gap from it.
    moved = sliding_window_view(
        np.pad(likelihood, [(0, 0), *steps], "edge"), (len(_LEVEL_GAPS), len(share_gaps)), (1, 2)
    )

    def gaps(level: tuple[float, float], share: tuple[float, float]) -> Floats:
        return np.outer(_normal(_LEVEL_GAPS, *level), _normal(share_gaps, *share))

    harmless = (0, _SHARE_SPREAD)
    good = np.array([gaps((0, spread), harmless) for spread in _SPREADS])
    faulty = gaps(_FAULTY_LEVEL, harmless)
    if has_shares:
        faulty = (faulty + gaps((0, _SPREADS[1]), _FAULTY_SHARE)) / 2
    # (spreads, cells, levels, shares) A colleague may be at fault too, and then says little.
    anyone = (1 - _AT_FAULT) * good + _AT_FAULT * faulty
    colleague = np.log(np.einsum("clsgh,kgh->kcls", moved, anyone) + _TINY)
    before = np.log(
        np.outer(_normal(_LEVELS, 0, 2), _normal(shares, _USUAL_SHARE, _USUAL_SHARE_SD))
    )
    people, strata = Grouping(who), Grouping(stratum)
    if stratum.any():
        rest = colleague[0].sum(axis=0) - people.total(colleague[0], axis=0)
        before = np.log(_widened(_normalised(before + rest), shares) + _TINY)
    centres = before + strata.of_others(colleague, axis=1)
    # (spreads, evaluators) what the others say of the spread, in the strata of each evaluator.
    fits = logsumexp(centres, axis=(2, 3))
    belief = np.log(_SPREAD_PRIOR)[:, None] + people.sum(fits, axis=1)
    belief = np.exp(belief - logsumexp(belief, axis=0))
    centre = (belief[:, who, None, None] * _normalised(centres)).sum(axis=0)
    own = people.sum(np.log(np.einsum("cls,clsgh->cgh", centre, moved) + _TINY), axis=0)
    if_good = np.einsum("ke,kgh->egh", belief, good)
    return logsumexp(own, b=faulty, axis=(1, 2)) - logsumexp(own, b=if_good, axis=(1, 2))


def _normal(grid: Floats, mean: float | Floats, sd: float) -> Floats:
    density = np.exp(-0.5 * ((grid - mean) / sd) ** 2)
    return density / density.sum(axis=-1, keepdims=True)


def _normalised(log_density: Floats) -> Floats:
    """Over the last two axes."""
    density = np.exp(log_density - log_density.max(axis=(-2, -1), keepdims=True))
    return density / density.sum(axis=(-2, -1), keepdims=True)


def _widened(centre: Floats, shares: Floats) -> Floats:
    """Where a stratum's level and share may lie, given the whole study's."""
    near, far = (
        _normal(_LEVELS, _LEVELS[:, None], sd).T @ centre @ _normal(shares, shares[:, None], 2 * sd)
        for sd in _STRATUM_SDS
    )
    return (1 - _FAR_STRATA) * near + _FAR_STRATA * far
