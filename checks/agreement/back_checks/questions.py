"""Findings on questions that differ whoever asked them."""

import numpy as np
import pandas as pd

from ....detectors.agreement.gaps import rank_correlation
from ....detectors.agreement.measures import wilson_interval
from ....detectors.arrays import Flags
from ....detectors.fences import robust_sd
from ...findings import EVERYONE
from ..verdict import BEYOND_DOUBT, UNSTABLE, AgreementFindings, cells_of, plot_title
from .findings import differing_cells, typical_gap
from .pairs import AnswerPair
from .sample import SecondVisits

_UNSTABLE_AMONG_STABLE = 0.1  # if that is twice the other questions' rate
_LEAST_CORRELATION, _LEAST_SHIFT = 0.5, 0.2  # the last in standard deviations of the values


def add_questions(found: AgreementFindings, visits: SecondVisits, sound: Flags) -> None:
    """From the records that were not aimed at."""
    rows, before = sound & ~visits.aimed, len(found.flags)
    stated = [pair for pair in visits.pairs if not pair.is_learnt]
    differs = pd.DataFrame(
        {pair.first: pair.differs[rows] for pair in stated}, np.flatnonzero(rows)
    )
    rates, each = differs.mean(), differs.groupby(visits.roster.evaluators.codes[rows]).mean()
    for pair in stated:
        name, others = pair.first, rates.drop(pair.first).median()
        limit = np.fmin(UNSTABLE, np.maximum(2 * others, _UNSTABLE_AMONG_STABLE))
        is_common = (each[name] > 0).sum() > max(each[name].count() / 2, 1)
        if is_common and _least_rate(differs[name].dropna()) > limit:
            remedy = "how both forms code it" if pair.values is None else "its `tolerance`"
            said = (
                f"The answer to {name} differs in {100 * rates[name]:.0f} % of second visits, "
                f"whoever made the first. Look at the question's wording, and at {remedy}."
            )
            _add(found, differing_cells(visits, rows, [pair]), said, name, rates[name], limit)
    answers = pd.Series(differs.to_numpy(dtype=float).ravel()).dropna()
    is_unexplained = len(found.flags) == before and len(stated) > 1
    if is_unexplained and _least_rate(answers) > _UNSTABLE_AMONG_STABLE:
        said = (
            f"{100 * answers.mean():.0f} % of the answers differ at second visits, and no one "
            "question or person explains it. Several people may be at fault: compare their rates."
        )
        cells = differing_cells(visits, rows, stated)
        _add(found, cells, said, None, answers.mean(), _UNSTABLE_AMONG_STABLE)
    for pair in (pair for pair in visits.pairs if pair.is_learnt):
        _add_measurement(found, visits, pair, rows)


def _least_rate(differs: pd.Series) -> float:
    return wilson_interval(np.array([differs.mean()]), np.array([len(differs)]), BEYOND_DOUBT)[0][0]


def _add_measurement(
    found: AgreementFindings, visits: SecondVisits, pair: AnswerPair, rows: Flags
) -> None:
    """A learnt tolerance would take in a fault that everyone shares."""
    if pair.values is None or pair.gaps is None:
        return
    rows = rows & ~np.isnan(pair.gaps)
    if (count := int(rows.sum())) <= 3:
        return
    (first, second), gaps, name = pair.values[:, rows], pair.gaps[rows], pair.first
    cells = cells_of(np.flatnonzero(rows)[np.argsort(-np.abs(gaps))], name, pair.second)
    correlation, shift = rank_correlation(first, second), float(np.median(gaps))
    least = _LEAST_SHIFT * robust_sd(second - np.median(second))
    if correlation < np.tanh(np.arctanh(_LEAST_CORRELATION) - BEYOND_DOUBT / (count - 3) ** 0.5):
        said = (
            f"The two values of {name} hardly go together: their rank correlation is "
            f"{correlation:.2f}. Look at the question, and at whether the right rows are matched."
        )
        _add(found, cells, said, name, correlation, _LEAST_CORRELATION, direction="low")
    elif abs(shift) > least and abs(np.sign(gaps).sum()) > BEYOND_DOUBT * count**0.5:
        said = (
            f"The first value of {name} is typically {typical_gap(visits, pair, rows)} than the "
            "second, whoever recorded it. Look at both visits' units and devices."
        )
        side = "high" if shift > 0 else "low"
        _add(found, cells, said, name, shift, least, measure="shared_bias", direction=side)


def _add(
    found: AgreementFindings,
    cells: pd.DataFrame,
    said: str,
    column: str | None,
    value: float,
    threshold: float,
    **more: str,
) -> None:
    usual = {"subject": EVERYONE, "measure": "question", "plot": column and plot_title(column)}
    found.add(cells, said, occasion=column, value=value, threshold=threshold, **usual | more)
