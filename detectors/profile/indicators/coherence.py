"""Records whose answers do not go together as real answers do, or that are too average."""

from functools import partial

import numpy as np

from ...arrays import Ints
from ...staff.evidence import Evidence
from ..columns import Singles, normal_scores
from ..explanation import Contrast, Picture, Portrait, histogram
from ..indicator import Blame, Indicator, Measure
from ..mixture import BAD, weigh_shares
from ..records import Records
from ..relations import correlations

_PAIRS_SHOWN = 10


def _measures(records: Records) -> list[Measure]:
    if len(records.columns) < 2:
        return []
    misfit, distance = map(normal_scores, records.relations.distances)
    return [
        Measure(None, misfit.copy, partial(_portray_relations, records, misfit)),
        Measure(None, distance.copy, partial(_portray_distance, distance)),
    ]


def _bad_share(records: Records) -> list[Measure]:
    if len(records.columns) < 2:
        return []
    misfit = records.misfit.astype(np.float32)
    blame = Blame(records.misfit.copy, partial(_clashes, records))
    return [Measure(None, misfit.copy, partial(_portray_bad_share, misfit), blame=blame)]


def _clashes(records: Records, rows: Ints) -> list[str]:
    names = [column.name for column in records.columns]
    return [
        f"Its answers hardly go together, least of all {names[first]} and {names[second]}."
        for first, second in records.relations.clashes(rows).T.tolist()
    ]


def _weigh_bad_share(records: Records) -> list[Evidence]:
    return weigh_shares(records.design, records.clusters, records.misfit)


def _portray_bad_share(misfit: Singles, contrast: Contrast) -> Portrait:
    return Portrait(
        "In {own} of {who}'s records the answers hardly go together; for the others it is "
        "{others}.",
        contrast.means((misfit > BAD) + 0 * misfit),
        histogram(contrast, misfit, "How badly a record's answers fit together (0 is typical)"),
        contrast.own & (misfit > BAD),
        is_share=True,
    )


def _portray_relations(records: Records, misfit: Singles, contrast: Contrast) -> Portrait:
    relations = records.relations
    (own, seen), (others, _) = (relations.products(r) for r in (contrast.own, contrast.others))
    own, others = correlations(own), correlations(others)
    first, second = np.nonzero(np.triu(seen >= seen.max() / 2, k=1))
    strongest = np.argsort(-np.abs(others[first, second]), kind="stable")[:_PAIRS_SHOWN]
    first, second = first[strongest], second[strongest]
    sign = np.sign(others[first, second])
    own, others = own[first, second] * sign, others[first, second] * sign
    if not len(own) or (own.mean() < others.mean()) != contrast.high:
        return _portray_misfit(misfit, contrast)
    names = [records.columns[index].name for index in relations.columns]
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


INDICATORS = (
    Indicator("coherence", _measures),
    Indicator("coherence", _bad_share, direction="high", weight=2, weigh=_weigh_bad_share),
)
