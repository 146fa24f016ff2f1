"""Merges several signs of carelessness into one score: the sum of their normal scores.

Every sign has the same weight. Each is ranked among the attentive respondents, so that careless
ones do not make each other look ordinary.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from ..fences import tukey_fences
from . import consistency
from .answers import Answers
from .careless_share import STYLES, Carelessness

FEWEST_COMPARED = 20
# A correlation says little about one person unless attentive respondents typically reach this.
_TYPICAL_CORRELATION = 0.3
_FURTHEST, _CERTAIN = 5.0, 0.999
# Rushing is this many doublings of the usual speed, and interquartile ranges above the quartile.
_RUSHED, _RUSHED_IQRS = 2, 3


@dataclass(frozen=True)
class Combined:
    values: Floats  # (N,) standard deviations above the typical attentive respondent
    signs: dict[str, Floats]  # (N,) normal scores; 0 where a respondent has none
    reference: Flags  # (N,) those who look attentive, and whose answers vary


def combined(
    answers: Answers,
    reverse: Flags,
    scales: Sequence[Ints],
    judgement: Carelessness,
    speed: Floats | None,
) -> Combined:
    """`answers` are in the order asked and not reversed; `scales` holds positions among them."""
    reference = (judgement.careless < 0.5) & ~judgement.honest_line
    if reference.sum() < FEWEST_COMPARED:
        raise NotAssessable(
            f"It needs {FEWEST_COMPARED} respondents who look attentive and whose answers vary, "
            f"and there are {reference.sum()}."
        )
    attentive = answers.rows(reference)

    def pairs(sign: int) -> Floats:
        return sign * consistency.pair_correlation(answers, consistency.item_pairs(attentive, sign))

    correlations: dict[str, Callable[[], Floats]] = {
        "synonyms": lambda: pairs(1),
        "antonyms": lambda: pairs(-1),
        "even_odd": lambda: consistency.even_odd(answers.reversed(reverse), scales),
        "person_total": lambda: consistency.person_total(answers, reference),
    }
    raw = {"style": judgement.log_ratios.max(axis=1)}
    lined = (judgement.style == STYLES.index("line")) & ~reference
    for name, compute in correlations.items():
        with suppress(NotAssessable):
            agreement = compute()
            if np.median(np.nan_to_num(agreement[reference])) >= _TYPICAL_CORRELATION:
                # A straight line has no correlation, and counts as the worst.
                raw[name] = -np.where(np.isnan(agreement) & lined, -1, agreement)
    raw = {name: np.where(judgement.honest_line, np.nan, x) for name, x in raw.items()}
    if speed is not None and np.isfinite(speed[reference]).sum() >= FEWEST_COMPARED:
        raw["speed"] = speed
    signs = {name: normal_scores(x, 1 - judgement.careless) for name, x in raw.items()}
    total = np.sum(list(signs.values()), axis=0)
    spread = max(np.sort(total[reference]).std(), 1.0)
    values = (total - np.median(total[reference])) / spread
    # A line or pattern that no attentive respondent would give needs no second sign.
    mechanical = np.isin(judgement.style, [STYLES.index("line"), STYLES.index("pattern")])
    plain = mechanical & (judgement.careless > _CERTAIN)
    if "speed" in raw:
        # Nor does a speed at which nobody could read, which a rank would hide in a small sample.
        usual = raw["speed"][reference & np.isfinite(raw["speed"])]
        rushed = raw["speed"] > max(_RUSHED, tukey_fences(usual, _RUSHED_IQRS).upper)
        signs["speed"][rushed] = _FURTHEST
        plain |= rushed
    return Combined(np.where(plain, np.maximum(values, _FURTHEST), values), signs, reference)


def normal_scores(values: Floats, weights: Floats) -> Floats:
    """(N,) the normal quantile of each weighted mid-rank, and 0 for a missing value."""
    from scipy.special import ndtr, ndtri

    known, scores = ~np.isnan(values), np.zeros(len(values))
    _, rank = np.unique(values[known].round(9), return_inverse=True)
    # Whole numbers add up alike in any order of the rows.
    mass = np.bincount(rank, np.round(weights[known] * 2**24))
    above = (mass.sum() - mass.cumsum() + mass / 2) / mass.sum()
    scores[known] = -ndtri(np.clip(above, ndtr(-_FURTHEST), ndtr(_FURTHEST)))[rank]
    return scores
