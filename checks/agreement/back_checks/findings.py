"""Findings on evaluators, back-checkers and second visits without a first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....detectors.arrays import Flags, Floats
from ...findings import ENTRY_ERROR
from ...frames import Groups, identify
from ...wording import amount, counted, named, with_unit
from ..verdict import AgreementFindings, cells_of, plot_title, worst_first
from .pairs import AnswerPair
from .sample import PeopleWeighed, SecondVisits

CHECKER = "checker"
_MOSTLY = 0.8


def add_people(found: AgreementFindings, visits: SecondVisits, weighed: PeopleWeighed) -> None:
    is_checker = weighed.people is visits.checkers
    for who in worst_first(weighed.evidence, weighed.bounds):
        name, own = weighed.people.labels[who], weighed.rows & (weighed.people.codes == who)
        pair = _biased_pair(visits, weighed, who)
        cells, said, flag = (
            _bias(visits, weighed, own, pair) if pair else _disagreement(visits, weighed, own, who)
        )
        if is_checker:
            flag |= {"subject": f"{name} (second visits)", "measure": CHECKER}
        aimed = int((own & visits.aimed).sum())
        found.add_evidence(
            cells,
            weighed.evidence[who],
            weighed.bounds,
            f"Back-checker {name}" if is_checker else found.say.who(name),
            said[0],
            f"This rests on {counted(int(own.sum()), 'second visit')}.",
            f"Suspicion chose {aimed:,} of them, which the evidence allows for." * bool(aimed),
            *said[1:],
            _other_culprits(visits, own, is_checker),
            **{"subject": name} | flag,
        )


_Described = tuple[pd.DataFrame, list[str], dict[str, object]]  # records, sentences and the flag


def _biased_pair(visits: SecondVisits, weighed: PeopleWeighed, who: int) -> AnswerPair | None:
    """The measurement whose bias is most of the evidence, or enough alone."""
    place = np.searchsorted(weighed.present, who)
    enough = min(weighed.evidence[who] - np.log(2), weighed.bounds.confirmed)
    parts = {name: own[place] for name, own in weighed.biased.items() if own[place] > enough}
    pairs = (pair for pair in visits.pairs if pair.first in parts)
    return max(pairs, key=lambda pair: parts[pair.first], default=None)


def _bias(visits: SecondVisits, weighed: PeopleWeighed, own: Flags, pair: AnswerPair) -> _Described:
    assert pair.gaps is not None
    sign, visit = (-1, "first") if weighed.people is visits.checkers else (1, "second")
    size, rows = sign * np.nanmedian(pair.gaps[own]), np.flatnonzero(own & ~np.isnan(pair.gaps))
    others = weighed.rows & ~own & ~weighed.confirmed_rows
    said = (
        f"reads {typical_gap(visits, pair, own, sign)} than the {visit} visit on {pair.first}; "
        f"the others read {typical_gap(visits, pair, others, sign)}."
    )
    flag = {"measure": "bias", "occasion": pair.first, "value": size}
    flag |= {"direction": "high" if size > 0 else "low", "plot": plot_title(pair.first)}
    rows = rows[np.argsort(-np.abs(pair.gaps[rows]), kind="stable")]
    return cells_of(rows, pair.first, pair.second), [said], flag


def _disagreement(visits: SecondVisits, weighed: PeopleWeighed, own: Flags, who: int) -> _Described:
    assert weighed.found is not None
    place, others = np.searchsorted(weighed.present, who), weighed.rows & ~own
    parts, on_records = weighed.found.by_question[place], weighed.found.on_records[place]
    only = visits.pairs[parts.argmax()] if parts.max() > on_records else None
    answers = visits.differs if only is None else only.differs[:, None]
    asked = counted(int((~np.isnan(answers[own])).sum()), "answer")
    said = (
        f"differs from the {'first' if weighed.people is visits.checkers else 'second'} visit in "
        f"{np.nansum(answers[own]):,.0f} of {asked}{f' to {only.first}' if only else ''} "
        f"({_percent(answers[own])}); for the others it is "
        f"{_percent(answers[others & ~weighed.confirmed_rows])}."
    )
    flag = {"measure": "disagreement", "value": np.nanmean(answers[own])}
    flag |= {"plot": only and plot_title(only.first)}
    cells = differing_cells(visits, own, [only] if only else visits.pairs)
    return cells, [said, *_pattern(visits, own, only)], flag


def _pattern(visits: SecondVisits, own: Flags, only: AnswerPair | None) -> Iterator[str]:
    if only is None:
        most = int((np.nanmean(visits.differs[own], axis=1) >= 0.5).sum())
        if 0 < most < own.sum() / 2:
            yield f"In {counted(most, 'record')}, half of the answers or more differ."
    elif only.gaps is not None and not only.codes:
        gaps = pd.Series(only.gaps[own]).dropna()
        if max((gaps > 0).mean(), (gaps < 0).mean()) > _MOSTLY:
            yield f"The first value is typically {typical_gap(visits, only, own)}."


def typical_gap(visits: SecondVisits, pair: AnswerPair, rows: Flags, sign: int = 1) -> str:
    assert pair.gaps is not None
    size = sign * pd.Series(pair.gaps[rows]).median()
    if not abs(size) > 0:
        return "no higher"
    unit = "days" if pair.is_date else visits.context.units.get(pair.first)
    return f"{with_unit(amount(abs(size)), unit)} {'higher' if size > 0 else 'lower'}"


def _other_culprits(visits: SecondVisits, own: Flags, is_checker: bool) -> str:
    """Those on the other side of these visits, if they have met hardly anyone else."""
    others: Groups | None = visits.roster.evaluators if is_checker else visits.checkers
    if not others:
        return ""
    shared, every = (
        np.bincount(others.codes[rows] + 1, minlength=len(others.labels) + 1)[1:]
        for rows in (own, visits.counted)
    )
    tied = shared > _MOSTLY * every
    if shared[tied].sum() <= _MOSTLY * own.sum():
        return ""
    names = named(others.labels[tied])
    if is_checker:
        return (
            f"Hardly anyone else checked {names}, who may be at fault instead: swap back-checkers."
        )
    return f"Back-checker {names} checked hardly anyone else, and may be the one at fault."


def add_unmatched(found: AgreementFindings, visits: SecondVisits) -> None:
    rows = np.flatnonzero(visits.unmatched)
    names = identify(visits.roster.frame.iloc[rows], visits.check.participant).names()
    for row, name in zip(rows, names.fillna("(no key)"), strict=True):
        records = pd.DataFrame({"position": [row], "column": None})
        said = f"The second visit to {name} matches no first visit. Check its id."
        found.add(records, said, subject=name, measure=ENTRY_ERROR, value=1, threshold=1)


def differing_cells(visits: SecondVisits, rows: Flags, pairs: list[AnswerPair]) -> pd.DataFrame:
    """The two values of each difference, the records with the most first."""
    parts = [cells_of(np.flatnonzero(rows & (p.differs == 1)), p.first, p.second) for p in pairs]
    cells, most = pd.concat(parts, ignore_index=True), np.nansum(visits.differs, axis=1)
    return cells.iloc[np.lexsort((cells["position"], -most[cells["position"]]))]


def compared_cells(visits: SecondVisits, subject: str, column: str) -> pd.DataFrame:
    pair = next(pair for pair in visits.pairs if pair.first == column)
    own = visits.counted & (visits.roster.evaluators.names() == subject) & ~np.isnan(pair.differs)
    rows = np.flatnonzero(own)
    return cells_of(rows[np.argsort(-pair.differs[rows], kind="stable")], pair.first, pair.second)


def _percent(differs: Floats) -> str:
    known = differs[~np.isnan(differs)]
    return f"{100 * known.mean():.0f} %" if len(known) else "not known"
