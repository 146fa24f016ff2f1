"""Each score as the check offers it: how it is computed, named and explained."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.questionnaire import consistency, scores
from ...detectors.questionnaire.combined import combined
from ...detectors.questionnaire.lof import MOST_NEIGHBOURS, local_outlier_factor
from ...detectors.questionnaire.mahalanobis import Distances, mahalanobis, robust_mahalanobis
from ..wording import amount
from .reasons import PHRASES, reasons
from .sample import Respondents


@dataclass(frozen=True)
class Scored:
    values: Floats  # (N,) NaN for a respondent who has none
    dimensions: int = 0  # of a Mahalanobis distance
    ceiling: float = inf  # the highest score that any answers could get
    warning: str | None = None
    least_cutoff: float = -inf  # under the default test, as honest respondents often reach it
    lacking: str = "Too few of the items were answered."  # why a respondent has no score
    reference: Flags | None = None  # (N,) whose scores set the cut-off, if not everyone's
    reasons: Callable[[Ints], list[str]] | None = None  # in place of the measure's own sentence


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value.is_integer() else amount(value, 3)


@dataclass(frozen=True)
class AnswerScore:
    title: str
    # Follows "Respondent 17"; {} is the value.
    finding: str
    shown: Callable[[float], str] = _figure

    def explain(self, who: list[str], values: Floats, median: float, cutoff: float) -> list[str]:
        against = (
            f"The typical value is {self.shown(median)}, and the cut-off is {self.shown(cutoff)}."
        )
        return [
            f"Respondent {name} {self.finding.format(self.shown(value))}. {against}"
            for name, value in zip(who, values.tolist(), strict=True)
        ]


MEASURES = {
    "o_plus": AnswerScore(
        "Unpopular answers (O+)", "often chose answers that few others chose (score {})"
    ),
    "g_plus": AnswerScore(
        "Guttman errors (G+)",
        "scored high on items that most score low on, and the other way round (score {})",
    ),
    "mahalanobis": AnswerScore(
        "Squared Mahalanobis distance",
        "gave an unusual combination of answers (score {})",
    ),
    "robust_mahalanobis": AnswerScore(
        "Squared robust distance",
        "gave an unusual combination of answers (score {})",
    ),
    "lof": AnswerScore("Local outlier factor", "answered unlike any group of others (score {})"),
    "variance": AnswerScore(
        "Variance of own answers", "swung between high and low answers (variance {})"
    ),
    "extreme": AnswerScore("Extreme answers", "chose an end of the scale on {} items"),
    "longstring": AnswerScore(
        "Longest run of one answer", "gave the same answer {} times in a row"
    ),
    "speed": AnswerScore(
        "Speed (doublings of the median)",
        "answered {} times as fast as the median respondent",
        lambda doublings: amount(2**doublings),
    ),
    "synonyms": AnswerScore(
        "Similar items answered differently", f"{PHRASES['synonyms']} (score {{}})"
    ),
    "antonyms": AnswerScore("Opposite items answered alike", f"{PHRASES['antonyms']} (score {{}})"),
    "even_odd": AnswerScore("Halves of the scales disagree", f"{PHRASES['even_odd']} (score {{}})"),
    "person_total": AnswerScore(
        "Unlike the average answers", f"{PHRASES['person_total']} (score {{}})"
    ),
    "combined": AnswerScore(
        "Signs of careless answering, combined", "may have answered carelessly: {}"
    ),
    "forward_search": AnswerScore(
        "Forward search residual",
        "answered unlike others with a similar total score (score {})",
    ),
}


def _distances(found: Distances, sample: Respondents, ceiling: float = inf) -> Scored:
    redundant = sample.answers.n_items - found.dimensions
    warning = (
        f"The other items determine {redundant} of the items exactly. "
        "Look for a copied column or a total among `items`."
    )
    return Scored(found.squared, found.dimensions, ceiling, warning if redundant else None)


def _mahalanobis(sample: Respondents) -> Scored:
    n = len(sample.units)
    # A respondent is part of the mean and covariance, which bounds the distance.
    ceiling = (n - 1) ** 2 / n if sample.answers.given.all() else inf
    return _distances(mahalanobis(sample.answers), sample, ceiling)


def _lof(sample: Respondents) -> Scored:
    found = local_outlier_factor(sample.answers)
    k = found.neighbours.start
    warning = (
        f"{k:,} respondents gave identical answers, so lof uses {k:,} neighbours "
        f"in place of up to {MOST_NEIGHBOURS}."
    )
    return Scored(found.values, warning=warning if k > MOST_NEIGHBOURS else None)


def _speed(sample: Respondents) -> Scored:
    assert sample.durations is not None
    values = scores.speed(sample.as_asked, sample.durations)
    return Scored(values, lacking="The duration is missing or not above 0.")


def _g_plus(sample: Respondents) -> Scored:
    if not sample.scales:
        return Scored(scores.g_plus(sample.answers))
    return Scored(scores.g_plus_within(sample.answers, sample.traits()))


def _disagreement(agreement: Floats, least_cutoff: float = 0) -> Scored:
    lacking = "The answers are too few or too much alike to give a correlation."
    return Scored(-agreement, ceiling=1, least_cutoff=least_cutoff, lacking=lacking)


def _pairs(sample: Respondents, sign: int) -> Scored:
    pairs = consistency.item_pairs(sample.as_asked, sign)
    return _disagreement(sign * consistency.pair_correlation(sample.as_asked, pairs))


def _even_odd(sample: Respondents) -> Scored:
    keyed = sample.as_asked.reversed(sample.asked_reverse)
    agreement = consistency.even_odd(keyed, sample.scales_among(sample.asked_items))
    # Over a handful of scales, the correlation is often negative by chance.
    return _disagreement(agreement, least_cutoff=0.9)


def _person_total(sample: Respondents) -> Scored:
    everyone = np.ones(len(sample.units), dtype=bool)
    return _disagreement(consistency.person_total(sample.as_asked, everyone))


def _combined(sample: Respondents) -> Scored:
    speed = None if sample.durations is None else _speed(sample).values
    scales = sample.scales_among(sample.asked_items)
    found = combined(sample.as_asked, sample.asked_reverse, scales, sample.judgement, speed)
    untimed = speed is not None and "speed" not in found.signs
    return Scored(
        found.values,
        warning="`combined` leaves out speed, because too few have a duration."
        if untimed
        else None,
        least_cutoff=3,
        reference=found.reference,
        reasons=lambda rows: reasons(sample, found, speed, rows),
    )


SCORERS: dict[str, Callable[[Respondents], Scored]] = {
    "o_plus": lambda s: Scored(scores.o_plus(s.answers)),
    "g_plus": _g_plus,
    "mahalanobis": _mahalanobis,
    "robust_mahalanobis": lambda s: _distances(robust_mahalanobis(s.answers), s),
    "lof": _lof,
    "variance": lambda s: Scored(scores.variance(s.answers), ceiling=s.answers.top**2 / 4),
    "extreme": lambda s: Scored(scores.extreme(s.answers), ceiling=s.answers.n_items),
    "longstring": lambda s: Scored(scores.longstring(s.as_asked), ceiling=s.as_asked.n_items),
    "speed": _speed,
    "synonyms": lambda s: _pairs(s, 1),
    "antonyms": lambda s: _pairs(s, -1),
    "even_odd": _even_odd,
    "person_total": _person_total,
    "combined": _combined,
}
