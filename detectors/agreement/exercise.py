"""A standardisation exercise: several evaluators measure the same participants."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..evaluator.critical import normal_equivalent
from ..fences import robust_sd
from ..staff.evidence import Direction, log_mixture_ratio, weigh_evidence
from ..staff.groups import Grouping, renumbered, totals
from ..staff.spread import MIN_EVALUATORS
from .measures import scatter_within, technical_error

_ENTRY_ERROR_SDS = 8
_MOST_ENTRY_ERRORS = 0.2  # of an evaluator's values; more are a habit
_LEAST_SPREAD = 0.1
_PRIOR_DF = 4  # with which an evaluator's own scatter leans on the usual one
_NORMAL_KURTOSIS = 3.0
_FEWEST_TO_OUTVOTE = 3


@dataclass(frozen=True)
class MeasuredColumn:
    """Each array is (evaluators,) unless it says otherwise."""

    values: Floats  # (rows,)
    expected: Floats  # (rows,) the reference's mean, or the median of the others' means
    entry_error: Flags  # (rows,)
    tem: Floats  # NaN without repeats
    tem_df: Floats
    bias: Floats  # NaN for the reference, and for someone who shares no participant
    within: float  # the technical errors, within and between evaluators
    between: float
    reliability: float
    # The rest is without the entry errors.
    sound_tem: Floats
    sound_bias: Floats
    bias_error: Floats  # its standard error
    shared_bias: tuple[float, float] | None  # of the typical evaluator of many, and its error
    scatter: Floats  # the SD of the differences from what is expected
    log_biased: Floats  # NaN where not compared
    log_imprecise: Floats
    log_scattered: Floats


def assess_numbers(
    values: Floats, evaluator: Ints, participant: Ints, reference: int | None, count: int
) -> MeasuredColumn:
    """The rows have no blank. A cell is one evaluator's values of one participant."""
    cell, cells = renumbered(participant * count + evaluator)
    who, whom = cells % count, renumbered(cells // count)[0]
    means, squares, df = scatter_within(cell, values, len(cells))
    errors, floor = _entry_errors(values, evaluator, whom[cell]), _rounding_variance(values)
    sound = np.where(errors, np.nan, values)
    sound_means, sound_squares, sound_df = scatter_within(cell, sound, len(cells))
    expected = _expected(sound_means, who, whom, reference)
    gaps = sound_means - expected
    bias, variance, log_biased, shared = _bias(gaps, who, whom, reference, count, floor)
    sound_tem, log_imprecise = _precision(sound_squares, sound_df, who, count, floor)
    # Someone who copies their own value, or has the wrong participant, agrees with themselves.
    sizes = np.maximum(totals(who, 1.0 * ~np.isnan(gaps), count), 1)[who]
    off, off_df = np.nan_to_num(gaps - bias[who]) ** 2, ~np.isnan(gaps) * (1 - 1 / sizes)
    scatter, log_scattered = _precision(off, off_df, who, count, floor)
    between = float(technical_error(*(part.sum() for part in scatter_within(whom, means)[1:])))
    return MeasuredColumn(
        values=values,
        expected=expected[cell],
        entry_error=errors,
        tem=technical_error(totals(who, squares, count), totals(who, df, count)),
        tem_df=totals(who, df, count),
        bias=scatter_within(who, means - expected, count)[0],
        within=float(technical_error(squares.sum(), df.sum())),
        between=between,
        reliability=1 - between**2 / (values.var(ddof=1) or np.nan),
        sound_tem=sound_tem,
        sound_bias=bias,
        bias_error=np.sqrt(variance),
        shared_bias=shared,
        scatter=scatter,
        log_biased=log_biased,
        log_imprecise=log_imprecise,
        log_scattered=log_scattered,
    )


def _bias(
    gaps: Floats, who: Ints, whom: Ints, reference: int | None, count: int, floor: float
) -> tuple[Floats, Floats, Floats, tuple[float, float] | None]:
    """Each evaluator's, with its variance and the log evidence of it. Then the shared one."""
    bias, squares, df = scatter_within(who, gaps, count)
    noise = max(float(np.median(squares[df > 0] / df[df > 0])) if df.any() else 0, floor)
    variance = np.maximum((squares + _PRIOR_DF * noise) / (df + _PRIOR_DF), noise) / (df + 1)
    compared = int((~np.isnan(bias)).sum())
    if not df.any() or (reference is None and compared < _FEWEST_TO_OUTVOTE):
        return bias, variance, np.full(count, np.nan), None
    if reference is not None and compared < MIN_EVALUATORS:
        # Too few to learn a harmless spread from, but the reference says what is right.
        z = normal_equivalent(np.abs(bias) / np.sqrt(variance), np.full(count, df.sum()))
        return bias, variance, log_mixture_ratio(z, variance, noise), None
    evidence = _evidence(bias / np.sqrt(noise), variance / noise, "both")
    if reference is None:
        return bias, variance, evidence, None
    known, typical = ~np.isnan(gaps), float(np.nanmedian(bias))
    by_participant = gaps[known] - Grouping(whom[known]).from_median(gaps[known])
    by_participant = by_participant[np.unique(whom[known], return_index=True)[1]]
    error = np.sqrt((by_participant.var() + floor) / max(len(by_participant) - 1, 1))
    # Who agrees with the reference is not at fault, whatever the others do.
    evidence = np.where(np.abs(bias) > abs(typical), evidence, np.minimum(evidence, 0))
    return bias, variance, evidence, (typical, float(error))


def _precision(
    squares: Floats, df: Floats, who: Ints, count: int, floor: float
) -> tuple[Floats, Floats]:
    """Each evaluator's SD, and the log evidence that it is too large. Compared as logarithms."""
    own_df = totals(who, df, count)
    scatter = technical_error(totals(who, squares, count), own_df)
    scaled = squares[df > 0] / df[df > 0] / (scatter**2 + floor)[who[df > 0]]
    kurtosis = max(float(np.mean(scaled**2)) if len(scaled) else 0, _NORMAL_KURTOSIS)
    variance = (kurtosis - 1) / 4 / np.maximum(own_df - 1, 0.5)
    return scatter, _evidence(np.log(scatter**2 + floor) / 2, variance, "high")


def _evidence(means: Floats, variances: Floats, direction: Direction) -> Floats:
    found = weigh_evidence(means, variances, direction=direction, least_spread=_LEAST_SPREAD)
    return np.where(found.compared, found.log_ratio, np.nan)


def _expected(means: Floats, who: Ints, whom: Ints, reference: int | None) -> Floats:
    """(cells,) what each evaluator's mean for a participant is held against."""
    if reference is not None:
        theirs = np.full(whom.max() + 1, np.nan)
        theirs[whom[who == reference]] = means[who == reference]
        return np.where(who == reference, np.nan, theirs[whom])
    # The median of the others, from each cell's place among its participant's sorted means.
    order = np.lexsort((means, whom))
    start = np.searchsorted(whom[order], whom)
    place = np.argsort(order) - start
    others = totals(whom, 1.0 * ~np.isnan(means))[whom].astype(np.int64) - ~np.isnan(means)
    middle = np.array([(others - 1) // 2, others // 2])
    # The median of two others would be half of one's error, so there the middle of all counts.
    is_of_three = (others == 2) & ~np.isnan(means)
    rows = np.where(is_of_three, 1, middle + (middle >= place))
    rows = np.clip(start + rows, 0, len(means) - 1)
    return np.where(others > 0, means[order][rows].mean(axis=0), np.nan)


def _entry_errors(values: Floats, evaluator: Ints, participant: Ints) -> Flags:
    """Lone values far from what everyone found for that participant, and from the own bias."""
    gaps = Grouping(participant).from_median(values)
    gaps[np.bincount(participant)[participant] < _FEWEST_TO_OUTVOTE] = np.nan
    gaps = Grouping(evaluator).from_median(gaps)
    scale = max(np.nan_to_num(robust_sd(gaps)), np.sqrt(12 * _rounding_variance(values)))
    far = np.abs(gaps) > _ENTRY_ERROR_SDS * scale
    return (
        far
        & (totals(evaluator, 1.0 * far) <= _MOST_ENTRY_ERRORS * np.bincount(evaluator))[evaluator]
    )


def _rounding_variance(values: Floats) -> float:
    steps = np.diff(np.unique(values.round(9)))
    return float(steps.min() ** 2 / 12) if len(steps) else 1e-12
