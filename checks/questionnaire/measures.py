"""Each score as the check offers it: how it is computed, named and explained."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.questionnaire import consistency, scores
from ...detectors.questionnaire.careless_share import STYLES
from ...detectors.questionnaire.careless_styles import answer_counts
from ...detectors.questionnaire.combined import Combined, combined
from ...detectors.questionnaire.lof import MOST_NEIGHBOURS, local_outlier_factor
from ...detectors.questionnaire.mahalanobis import Distances, mahalanobis, robust_mahalanobis
from ..wording import amount
from .sample import Respondents

_PHRASES = {
    "synonyms": "gave different answers to items that others answer alike",
    "antonyms": "gave similar answers to items that others answer in opposite ways",
    "even_odd": "scored differently on the two halves of the same scales",
    "person_total": "did not follow the usual pattern of high and low answers",
    "random": "gave a combination of answers that few attentive respondents give",
    "pattern": "repeated one sequence of answers",
    "tiring": "gave answers in the second half that look random",
}
# A sign is named when the respondent is among the 5 % who show it most.
_NOTABLE, _MOST_REASONS = 1.645, 3
_LEAST_COMBINED = 3  # standard deviations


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

    def explain(self, values: Floats, median: float, cutoff: float) -> list[str]:
        usual = (
            f"The typical value is {self.shown(median)}, and the cut-off is {self.shown(cutoff)}"
        )
        return [f"{self.finding.format(self.shown(value))}. {usual}" for value in values.tolist()]


_UNUSUAL = "gave an unusual combination of answers (score {})"
MEASURES = {
    "o_plus": AnswerScore(
        "Unpopular answers (O+)", "often chose answers that few others chose (score {})"
    ),
    "g_plus": AnswerScore(
        "Guttman errors (G+)",
        "scored high on items that most score low on, and the other way round (score {})",
    ),
    "mahalanobis": AnswerScore("Squared Mahalanobis distance", _UNUSUAL),
    "robust_mahalanobis": AnswerScore("Squared robust distance", _UNUSUAL),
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
        "Similar items answered differently", f"{_PHRASES['synonyms']} (score {{}})"
    ),
    "antonyms": AnswerScore(
        "Opposite items answered alike", f"{_PHRASES['antonyms']} (score {{}})"
    ),
    "even_odd": AnswerScore(
        "Halves of the scales disagree", f"{_PHRASES['even_odd']} (score {{}})"
    ),
    "person_total": AnswerScore(
        "Unlike the average answers", f"{_PHRASES['person_total']} (score {{}})"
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
        least_cutoff=_LEAST_COMBINED,
        reference=found.reference,
        reasons=lambda rows: _reasons(sample, found, speed, rows),
    )


def _reasons(sample: Respondents, found: Combined, speed: Floats | None, rows: Ints) -> list[str]:
    """Why each of these respondents has a high combined score, in plain words."""
    answers, said = sample.as_asked.rows(rows), []
    alike, styles = answer_counts(answers).max(axis=1), sample.judgement.style[rows]
    for row, style, same, answered in zip(rows, styles, alike, answers.answered, strict=True):
        ranked = sorted(found.signs, key=lambda name: -found.signs[name][row])
        names = [name for name in ranked if found.signs[name][row] > _NOTABLE] or ranked[:1]
        phrases = _PHRASES | {"line": f"gave the same answer to {same:.0f} of {answered} items"}
        if "style" in names and STYLES[style] in ("line", "pattern"):
            # The correlations add nothing to that.
            names = [name for name in names if name in ("style", "speed")]
        if speed is not None and "speed" in names:
            phrases["speed"] = f"answered {amount(2 ** speed[row])} times as fast as is typical"
            names = sorted(names, key=lambda name: name != "speed")
        parts = [phrases[STYLES[style] if name == "style" else name] for name in names]
        said.append("; ".join(parts[:_MOST_REASONS]))
    return said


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
