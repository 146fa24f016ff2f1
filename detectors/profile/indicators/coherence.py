"""Records whose answers do not go together as real answers do, or that are too average.

With R the shrunken correlation matrix, the Mahalanobis distance z'R^-1 z less the Euclidean z'z
is the log likelihood ratio of independent answers to real ones, up to constants.
"""

from functools import partial

import numpy as np

from ...arrays import Ints
from ..columns import Singles, column_of
from ..explanation import Contrast, Picture, Portrait, histogram
from ..indicator import Indicator, Measure
from ..records import Records, batches, correlations, zero_filled

_LEAST_SHRINKAGE, _PAIRS_SHOWN = 0.03, 10


def _measures(records: Records) -> list[Measure]:
    chosen = records.fullest
    if len(chosen) < 2:
        return []
    misfit, distance = _distances(records, chosen)
    return [
        Measure(None, misfit.copy, partial(_portray_relations, records, chosen, misfit)),
        Measure(None, distance.copy, partial(_portray_distance, distance)),
    ]


def _distances(records: Records, chosen: Ints) -> tuple[Singles, Singles]:
    """Normal scores of both distances, each against what its answered columns lead us to expect."""
    sums, counts = records.all_products
    size, identity = records.design.size, np.eye(len(chosen))
    shrinkage = max(_LEAST_SHRINKAGE, len(chosen) / (len(chosen) + size))
    precision = np.linalg.inv((1 - shrinkage) * correlations(sums) + shrinkage * identity)
    expected = (precision * sums / np.maximum(counts, 1)).astype(np.float32)
    misfit, distance = np.empty((2, size))
    for batch in batches(size, len(chosen)):
        filled, known = zero_filled(records.residuals[chosen, batch])
        mahalanobis = (precision.astype(np.float32) @ filled * filled).sum(axis=0)
        usual, answers = (expected @ known * known).sum(axis=0), known.sum(axis=0)
        answers[answers < 2] = np.nan
        euclidean = (filled * filled).sum(axis=0)
        misfit[batch] = (mahalanobis - usual - euclidean + answers) / np.sqrt(answers)
        distance[batch] = (np.cbrt(mahalanobis / np.maximum(usual, 0.1)) - 1) * np.sqrt(answers)
    return column_of("", misfit).normal_scores(), column_of("", distance).normal_scores()


def _portray_relations(
    records: Records, chosen: Ints, misfit: Singles, contrast: Contrast
) -> Portrait:
    (own, seen), (others, _) = (records.products(r) for r in (contrast.own, contrast.others))
    own, others = correlations(own), correlations(others)
    first, second = np.nonzero(np.triu(seen >= seen.max() / 2, k=1))
    strongest = np.argsort(-np.abs(others[first, second]), kind="stable")[:_PAIRS_SHOWN]
    first, second = first[strongest], second[strongest]
    sign = np.sign(others[first, second])
    own, others = own[first, second] * sign, others[first, second] * sign
    if not len(own) or (own.mean() < others.mean()) != contrast.high:
        return _portray_misfit(misfit, contrast)
    names = [records.columns[index].name for index in chosen]
    labels = [f"{names[a]} & {names[b]}" for a, b in zip(first, second, strict=True)]
    return Portrait(
        f"{{who}}'s answers go together {'less' if contrast.high else 'more'} than the others' do. "
        "The most closely related columns, such as {pair}, have an average correlation of {own} "
        "in {who}'s records; for the others it is {others}.",
        (own.mean(), others.mean()),
        Picture(own, others, "The most closely related columns", labels, height="Correlation"),
        contrast.own,
        words={"pair": f"{names[first[0]]} and {names[second[0]]}"},
    )


def _portray_misfit(misfit: Singles, contrast: Contrast) -> Portrait:
    what = "go together unusually " + ("badly" if contrast.high else "well")
    sentence = (
        f"In {{own}} of {{who}}'s records the answers {what}; for the others it is {{others}}."
    )
    return _portray_tail(misfit, contrast, sentence, "How badly a record's answers fit together")


def _portray_distance(distance: Singles, contrast: Contrast) -> Portrait:
    what = "an unusual combination of answers" if contrast.high else "a very average set of answers"
    sentence = f"{{own}} of {{who}}'s records have {what}; for the others it is {{others}}."
    return _portray_tail(distance, contrast, sentence, "How unusual a record's answers are")


def _portray_tail(scores: Singles, contrast: Contrast, sentence: str, axis: str) -> Portrait:
    """The share of records in the colleagues' outer fifth."""
    toward = scores if contrast.high else -scores
    beyond = toward > np.quantile(contrast.split(toward)[1], 0.8)
    return Portrait(
        sentence,
        contrast.means(beyond + 0 * scores),
        histogram(contrast, scores, f"{axis} (0 is typical)"),
        contrast.own & beyond,
        is_share=True,
    )


INDICATORS = (Indicator("coherence", _measures),)
