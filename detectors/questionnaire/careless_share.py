"""Estimates the share of careless respondents, as a mixture fitted by EM.

Attentive answers follow a model learnt from the sample. Careless answers follow the fixed
likelihoods of `careless_styles`, so they look the same however many there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable
from . import careless_styles
from .answers import Answers
from .attentive import AttentiveModel, fit_attentive

# "tiring" is attentive in the first half and random in the second.
STYLES = ("random", "line", "pattern", "tiring")
_FEWEST_ITEMS, _FEWEST_ITEMS_TO_TIRE, _FEWEST_VARIED = 3, 16, 10
_MOST_FITTED, _MOST_STEPS = 3000, 40
# The second half must favour attentive over random answers by this log likelihood, on average.
# Below that, "tiring" would take in honest respondents.
_TELLING_HALF = 3.0
# Honest but unsteady respondents pass for random ones, above all where honest answers are spread
# evenly over the options.
_UNSTEADY, _UNSTEADY_IF_EVEN, _EVEN_ANSWERS = 0.1, 0.25, 1.0


@dataclass(frozen=True)
class Carelessness:
    log_ratios: Floats  # (N, styles) each style's log likelihood, less that of attentive answers
    careless: Floats  # (N,) the chance of being careless
    honest_line: Flags  # (N,) one answer throughout, where that is no sign of carelessness

    @property
    def style(self) -> Ints:
        """(N,) the position in `STYLES` of the style that fits best."""
        return self.log_ratios.argmax(axis=1)


@dataclass(frozen=True)
class Mixture:
    model: AttentiveModel
    honest_lines: Flags  # (top + 1,) see `careless_styles.honest_lines`
    offered: Flags  # (J, top + 1) see `careless_styles.offered_options`
    tiring: bool  # whether that style can be told
    weights: Floats  # (1 + styles,) attentive first, among those not on an honest line
    share: float  # of all respondents, careless in any style
    standard_error: float
    honest_share: float  # how much of `share` honest but unsteady respondents could explain

    def judge(self, answers: Answers) -> Carelessness:
        ratios = np.empty((len(answers), len(STYLES)))
        for rows, part in answers.blocks():
            fixed = _fixed_styles(part, self.honest_lines, self.offered)
            each = _likelihoods(
                part, self.model.log_chances(part), fixed, self.offered, self.tiring
            )
            ratios[rows] = (each[:, 1:] - each[:, :1]).round(9)
        honest = _on_honest_line(answers, self.honest_lines)
        ratios[honest] = -np.inf
        weights = self.weights.copy()
        if self.honest_share > _UNSTEADY:
            # Many who look random are then honest, so it takes more to count as careless.
            weights[1] = max(weights[1] - self.honest_share, 0.01)
        odds = (np.exp(np.minimum(ratios, 500)) * weights[1:]).sum(axis=1) / weights[0]
        return Carelessness(ratios, odds / (1 + odds), honest)


def fit_mixture(answers: Answers, reverse: Flags, scales: Sequence[Ints]) -> Mixture:
    """`answers` are in the order asked and not reversed; `reverse` marks reverse-keyed items."""
    if answers.n_items < _FEWEST_ITEMS:
        raise NotAssessable(f"It needs {_FEWEST_ITEMS} items, and there are {answers.n_items}.")
    sample = _evenly_chosen(answers)
    honest = careless_styles.honest_lines(sample, reverse)
    rest = sample.rows(~_on_honest_line(sample, honest))
    if len(rest) < _FEWEST_VARIED:
        raise NotAssessable("Nearly everyone gave one answer to all the items.")
    part = len(rest) / len(sample)
    offered = careless_styles.offered_options(answers, scales)
    return _fit(rest, honest, offered, part, tiring=answers.n_items >= _FEWEST_ITEMS_TO_TIRE)


def _fit(answers: Answers, honest: Flags, offered: Flags, part: float, tiring: bool) -> Mixture:
    """`answers` are the share `part` of the sample that is not on an honest line."""
    fixed = _fixed_styles(answers, honest, offered)
    # Lines and patterns start outside, or the attentive model would learn them.
    attentive = (fixed[:, 1:].max(axis=1) < fixed[:, 0] + 3).astype(float)
    weights = np.array([0.6, 0.1, 0.1, 0.1, 0.1])
    for _ in range(_MOST_STEPS):
        model, log_chances = fit_attentive(answers, attentive)
        each = _likelihoods(answers, log_chances, fixed, offered, tiring)
        likelihoods, before = np.exp(each - each.max(axis=1, keepdims=True)), weights
        for _ in range(5):
            weights = weights * (1 / (likelihoods @ weights) @ likelihoods) / len(answers) + 1e-9
        attentive = weights[0] * likelihoods[:, 0] / (likelihoods @ weights)
        if np.abs(weights - before).max() < 1e-3:
            break
    if tiring and attentive @ (each[:, 0] - each[:, -1]) < _TELLING_HALF * attentive.sum():
        return _fit(answers, honest, offered, part, tiring=False)
    share = float(np.clip(1 - weights[0], 1e-6, 1 - 1e-6))
    # Overlap between the two kinds of respondent widens the binomial standard error.
    information = (((1 - attentive) / share - attentive / (1 - share)) ** 2).sum()
    error = float(part / np.sqrt(information + 1e-9))
    even = _marginal_gain(answers, attentive, offered) < _EVEN_ANSWERS
    unsteady = _UNSTEADY_IF_EVEN if even and weights[1:].argmax() == 0 else _UNSTEADY
    if answers.top == 1:
        # Whoever honestly says yes to about half the items looks random, but never like a pattern.
        unsteady = max(unsteady, min(float(weights[1]) * part, _UNSTEADY_IF_EVEN))
    return Mixture(model, honest, offered, tiring, weights, share * part, error, unsteady)


def _marginal_gain(answers: Answers, weights: Floats, offered: Flags) -> float:
    """How far the items' shares of answers are from even ones (Kullback-Leibler, summed)."""
    counts = np.array([weights @ (answers.codes == code) for code in range(answers.top + 1)]) + 0.5
    shares = counts / (counts * offered.T).sum(axis=0)
    return float((shares * np.log(shares * offered.sum(axis=1)))[offered.T].sum())


def _on_honest_line(answers: Answers, honest_lines: Flags) -> Flags:
    return np.asarray(answers.straight_lined & honest_lines[answers.points.max(axis=1)])


def _evenly_chosen(answers: Answers) -> Answers:
    """At most `_MOST_FITTED` rows, which do not depend on the order of the rows."""
    keys = np.zeros(len(answers), dtype=np.uint64)
    for item in answers.codes.T:
        keys = keys * np.uint64(0x9E3779B97F4A7C15) + item.astype(np.uint8)
    evenly = np.linspace(0, len(answers) - 1, min(len(answers), _MOST_FITTED)).round()
    return answers.rows(np.argsort(keys)[evenly.astype(np.int64)])


def _fixed_styles(answers: Answers, honest_lines: Flags, offered: Flags) -> Floats:
    return np.column_stack(
        [
            careless_styles.random_answers(answers, offered),
            careless_styles.straight_line(answers, honest_lines),
            careless_styles.repeated_pattern(answers),
        ]
    )


def _likelihoods(
    answers: Answers, log_chances: Floats, fixed: Floats, offered: Flags, tiring: bool
) -> Floats:
    """(N, 1 + styles) log likelihoods, the attentive one first."""
    tired = np.full(len(answers), -np.inf)
    if tiring:
        half = answers.n_items // 2
        guessed = (answers.given * np.log(offered.sum(axis=1)))[:, half:].sum(axis=1)
        tired = log_chances[:, :half].sum(axis=1) - guessed
    return np.column_stack([log_chances.sum(axis=1), fixed, tired])
