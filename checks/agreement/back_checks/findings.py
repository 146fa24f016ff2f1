"""Findings on evaluators, back-checkers, questions and second visits without a first."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....detectors.agreement.measures import wilson_interval
from ....detectors.arrays import Flags, Floats
from ...findings import ENTRY_ERROR, EVERYONE
from ...frames import identify
from ...wording import amount, counted, with_unit
from ..verdict import AgreementFindings, cells_of, plot_title, worst_first
from .sample import AnswerPair, PeopleWeighed, SecondVisits

CHECKER = "checker"
# A question is unstable above the first rate, or above the second if that is twice the others'.
_UNSTABLE, _UNSTABLE_AMONG_STABLE, _BEYOND_DOUBT = 0.2, 0.1, 3  # the last in standard errors
_MOSTLY = 0.8


def add_people(found: AgreementFindings, visits: SecondVisits, weighed: PeopleWeighed) -> None:
    is_checker = weighed.people is visits.checkers
    for who in worst_first(weighed.evidence, weighed.bounds):
        assert weighed.found is not None
        name, place = weighed.people.labels[who], np.searchsorted(weighed.present, who)
        own = weighed.rows & (weighed.people.codes == who)
        others = weighed.rows & ~own & ~weighed.confirmed_rows
        parts = weighed.found.by_question[place]
        only = (
            visits.pairs[parts.argmax()] if parts.max() > weighed.found.on_records[place] else None
        )
        answers = visits.unusual if only is None else only.unusual[:, None]
        person = f"Back-checker {name}" if is_checker else found.say.who(name)
        asked = counted(int((~np.isnan(answers[own])).sum()), "answer")
        found.add_evidence(
            differing_cells(visits, own, [only] if only else visits.pairs),
            weighed.evidence[who],
            weighed.bounds,
            f"{person} differs from the {'first' if is_checker else 'second'} visit in "
            f"{np.nansum(answers[own]):,.0f} of {asked}{f' to {only.first}' if only else ''} "
            f"({_percent(answers[own])}); for the others it is {_percent(answers[others])}.",
            f"This rests on {counted(int(own.sum()), 'second visit')}.",
            *_remarks(visits, own, only),
            "" if is_checker else _on_their_checker(visits, own),
            subject=f"{name} (second visits)" if is_checker else name,
            measure=CHECKER if is_checker else "disagreement",
            value=np.nanmean(answers[own]),
            plot=only and plot_title(only.first),
        )


def _remarks(visits: SecondVisits, own: Flags, only: AnswerPair | None) -> Iterator[str]:
    if aimed := int((own & visits.aimed).sum()):
        yield f"Suspicion chose {aimed:,} of them, which the evidence allows for."
    if only is None:
        most = int((np.nanmean(visits.unusual[own], axis=1) >= 0.5).sum())
        if 0 < most < own.sum() / 2:
            yield f"In {counted(most, 'record')}, half of the answers or more differ."
    elif only.gaps is not None and not only.codes and only.first not in visits.context.withheld:
        gaps = pd.Series(only.gaps[own]).dropna()
        if max((gaps > 0).mean(), (gaps < 0).mean()) > _MOSTLY:
            unit = "days" if only.is_date else visits.context.units.get(only.first)
            size, side = amount(abs(gaps.median())), "higher" if gaps.median() > 0 else "lower"
            yield f"The first value is typically {with_unit(size, unit)} {side}."


def _on_their_checker(visits: SecondVisits, own: Flags) -> str:
    if not visits.checkers:
        return ""
    commonest = np.bincount(visits.checkers.codes[own] + 1).argmax() - 1
    theirs = visits.counted & (visits.checkers.codes == commonest)
    if commonest < 0 or min(theirs[own].mean(), own[theirs].mean()) <= _MOSTLY:
        return ""
    name = visits.checkers.labels[commonest]
    return f"Back-checker {name} checked hardly anyone else, and may be the one at fault."


def add_questions(found: AgreementFindings, visits: SecondVisits, sound: Flags) -> None:
    """Those that differ for most evaluators, in the records that were not aimed at."""
    rows = sound & ~visits.aimed
    differs = pd.DataFrame(visits.differs[rows])
    rates, each = (
        differs.mean().to_numpy(),
        differs.groupby(visits.roster.evaluators.codes[rows]).mean(),
    )
    least = wilson_interval(rates, differs.count().to_numpy(), _BEYOND_DOUBT)[0]
    for j, pair in enumerate(visits.pairs):
        others = pd.Series(np.delete(rates, j)).median()
        limit = np.fmin(_UNSTABLE, np.maximum(2 * others, _UNSTABLE_AMONG_STABLE))
        is_common = (each[j] > 0).sum() > max(each[j].count() / 2, 1)
        if pair.learnt is None and least[j] > limit and is_common:
            remedy = "how both forms code it" if pair.gaps is None else "its `tolerance`"
            found.add(
                differing_cells(visits, rows, [pair]),
                f"The answer to {pair.first} differs in {100 * rates[j]:.0f} % of second visits, "
                f"whoever made the first. Look at the question's wording, and at {remedy}.",
                subject=EVERYONE,
                occasion=pair.first,
                measure="question",
                value=rates[j],
                threshold=limit,
                plot=plot_title(pair.first),
            )


def add_unmatched(found: AgreementFindings, visits: SecondVisits) -> None:
    rows = np.flatnonzero(visits.unmatched)
    names = identify(visits.roster.frame.iloc[rows], visits.check.participant).names()
    for row, name in zip(rows, names.fillna("(no key)"), strict=True):
        records = pd.DataFrame({"position": [row], "column": None})
        said = f"The second visit to {name} matches no first visit. Check its id."
        found.add(records, said, subject=name, measure=ENTRY_ERROR, value=1, threshold=1)


def differing_cells(visits: SecondVisits, rows: Flags, pairs: list[AnswerPair]) -> pd.DataFrame:
    """The two values of each difference, the records with the most first."""
    parts = [cells_of(np.flatnonzero(rows & (p.unusual == 1)), p.first, p.second) for p in pairs]
    cells, most = pd.concat(parts, ignore_index=True), np.nansum(visits.unusual, axis=1)
    return cells.iloc[np.lexsort((cells["position"], -most[cells["position"]]))]


def compared_cells(visits: SecondVisits, subject: str, column: str) -> pd.DataFrame:
    pair = next(pair for pair in visits.pairs if pair.first == column)
    own = visits.counted & (visits.roster.evaluators.names() == subject) & ~np.isnan(pair.differs)
    rows = np.flatnonzero(own)
    return cells_of(rows[np.argsort(-pair.differs[rows], kind="stable")], pair.first, pair.second)


def _percent(differs: Floats) -> str:
    known = differs[~np.isnan(differs)]
    return f"{100 * known.mean():.0f} %" if len(known) else "not known"
