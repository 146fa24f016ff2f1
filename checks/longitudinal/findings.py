"""The flags of every rule as a table, and the sentences of the published rules."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...detectors.arrays import Ints
from ...detectors.gross_errors import gross_errors
from ...detectors.longitudinal.diagnostics import expected_coefficients
from ..findings import EVERYONE
from ..wording import counted
from .limits import MISSING_CODE, RESIDUAL, SHARED, LimitVerdicts, effect_measure
from .model import Model
from .sample import Visits


@dataclass(frozen=True)
class VisitFlag:
    visits: Ints  # those that a person should look at
    measure: str
    value: float
    statistic: float
    threshold: float
    explanation: str  # about one participant, it goes on from "Participant 7"
    occasion: str | None = None
    level: str = "suspect"


def flag_table(flags: list[VisitFlag], visits: Visits) -> pd.DataFrame:
    columns = np.array(visits.columns, dtype=object)

    def row(flag: VisitFlag) -> dict[str, object]:
        cells = {"position": visits.row[flag.visits], "column": columns[visits.column[flag.visits]]}
        if flag.measure == MISSING_CODE:
            cells = {name: visits.coded[name].to_numpy() for name in cells}
        if flag.measure in SHARED:
            return {**vars(flag), **cells, "subject": EVERYONE}
        subject = visits.participants.name(flag.visits[0])
        said = f"Participant {subject}{flag.explanation}"
        return {**vars(flag), **cells, "subject": subject, "explanation": said}

    names = [*VisitFlag.__annotations__, "position", "column", "subject"]
    return pd.DataFrame(map(row, flags), columns=names)


def published_flags(model: Model, judged: LimitVerdicts) -> list[VisitFlag]:
    """The visits that bend the fit first, then the others by how far they pass their limits."""

    def rank(flag: VisitFlag) -> tuple[bool, float]:
        fences = judged.verdicts[flag.measure].fences
        excess = abs(flag.statistic - flag.threshold) / (fences.upper - fences.lower)
        distorts = flag.measure == RESIDUAL and model.distorting[flag.visits[0]]
        # Rounded, so that rounding error does not decide the order of equals.
        return not distorts, -round(excess, 8)

    return sorted([*_on_visits(model, judged), *_on_effects(model, judged)], key=rank)


def with_gross_errors(flags: list[VisitFlag], model: Model) -> list[VisitFlag]:
    """Confirms the flag on each one's visit, or else one on its participant."""
    outcome, who = model.visits.outcome, model.visits.participants.codes
    residuals, alone = model.residuals.ordinary, gross_errors(outcome)
    # An error drags the participant's other visits along, so only the worst of them counts.
    sizes = pd.Series(np.where(alone, np.inf, np.abs(residuals)))
    sizes = sizes[alone | gross_errors(outcome, outcome - residuals)]
    confirmed = set()
    for visit in {*sizes.groupby(who[sizes.index]).idxmax(), *np.flatnonzero(alone)}:
        on_it = [
            (len(flag.visits), flag.measure != RESIDUAL, place)
            for place, flag in enumerate(flags)
            if flag.measure not in SHARED and visit in flag.visits
        ]
        confirmed |= {min(on_it)[-1]} if on_it else set()
    return [
        replace(flag, level="confirmed") if place in confirmed else flag
        for place, flag in enumerate(flags)
    ]


def _on_visits(model: Model, judged: LimitVerdicts) -> Iterator[VisitFlag]:
    visits = model.visits
    for visit, statistic, limit in judged.beyond_limits(RESIDUAL):
        gap = float(model.residuals.ordinary[visit])
        said = (
            f" has {visits.check.outcome} {visits.reading(visit, gap)}, where their own course "
            f"suggests {visits.beside(visits.outcome[visit] - gap, gap)}."
        )
        yield VisitFlag(
            np.array([visit]), RESIDUAL, gap, statistic, limit, said, visits.occasions.name(visit)
        )


def _on_effects(model: Model, judged: LimitVerdicts) -> Iterator[VisitFlag]:
    visits, expected = model.visits, expected_coefficients(model.fit)
    for term, effects, usual in zip(model.random_names, model.effects, expected, strict=True):
        for person, statistic, limit in judged.beyond_limits(effect_measure(term)):
            own, effect = visits.of(person), float(effects[person])
            said = (
                f"'s {model.quantity(term)} is {_against(visits, effect, usual[person])}, "
                f"judging from {counted(len(own), 'visit')}."
            )
            yield VisitFlag(own, effect_measure(term), effect, statistic, limit, said)


def _against(visits: Visits, effect: float, expected: float) -> str:
    if np.isnan(expected):
        return f"{visits.amount(abs(effect))} {'higher' if effect > 0 else 'lower'} than expected"
    own, usual = (visits.beside(value, effect) for value in (expected + effect, expected))
    return f"{own} where {usual} is expected"
