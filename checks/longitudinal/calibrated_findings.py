"""Words what the calibrated rule flags: visits, values carried forward and whole courses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Ints
from ...detectors.longitudinal.calibrated import Calibration
from ..findings import ENTRY_ERROR
from ..formula import INTERCEPT
from ..wording import as_recorded, beside, counted, named
from .findings import quantity, visits_of, when, with_unit
from .limits import (
    CARRIED_FORWARD,
    EVERYONE,
    MANY_REPEATS,
    RESIDUAL,
    LimitVerdict,
    LimitVerdicts,
    effect_measure,
)
from .model import Model
from .settings import LongitudinalSettings
from .slips import Slips

# In SDs, the range of levels within which a slip must put a participant.
_USUAL_LEVELS = 2.5


@dataclass(frozen=True)
class _VisitFlag:
    visits: Ints  # those that a person should look at
    occasion: str | None
    measure: str
    value: float
    statistic: float
    threshold: float
    explanation: str  # about one participant, it goes on from "Participant 7"


def calibrated_flags(
    check: LongitudinalSettings,
    model: Model,
    found: Calibration,
    judged: LimitVerdicts,
    slips: Slips,
) -> pd.DataFrame:
    """Entry errors first, then the others by how far they lie beyond their limits."""
    writer = _Writer(check, model, found, slips)
    flags = [*writer.visits(judged.verdicts[RESIDUAL]), *writer.repeats(), *writer.many_repeats()]
    for index, name in enumerate(model.random_names):
        if verdict := judged.verdicts.get(effect_measure(name)):
            flags += writer.courses(index, verdict)
    flags.sort(key=lambda f: (f.measure != ENTRY_ERROR, -round(f.statistic / f.threshold, 8)))
    table = pd.DataFrame(map(vars, flags), columns=list(_VisitFlag.__annotations__))
    participants = model.visits.participants
    subjects = participants.labels.take(participants.codes[[flag.visits[0] for flag in flags]])
    personal = (table["measure"] != MANY_REPEATS).to_numpy()
    opening = ("Participant " + subjects).where(personal, "")
    return table.assign(
        subject=subjects.where(personal, EVERYONE),
        direction=np.where(table["statistic"] > 0, "high", "low"),
        explanation=opening.array + table["explanation"].astype("str"),
    )


@dataclass(frozen=True)
class _Writer:
    check: LongitudinalSettings
    model: Model
    found: Calibration
    slips: Slips

    def visits(self, verdict: LimitVerdict) -> Iterator[_VisitFlag]:
        rival_of = self.found.screening.rival_of
        all_rivals = np.flatnonzero((rival_of >= 0) & ~verdict.flagged)
        visits, flagged = self.model.visits, np.flatnonzero(verdict.flagged)
        told: set[int] = set()
        for visit, own in zip(
            flagged.tolist(), visits_of(visits, visits.participants.codes[flagged]), strict=True
        ):
            low, middle, high = self.found.expected[:, visit].tolist()
            rivals = all_rivals[rival_of[all_rivals] == visit]
            slip = self.slips.of_visit(visit, low, high)
            if visit in told:
                continue
            # A wrong unit is corrected visit by visit. Other slips fit a lasting change by chance.
            if not (slip and slip.conversion) and len(stretch := self._lasting(visit, own)):
                told.update(stretch.tolist())
                yield self._change(visit, stretch, own)
                continue
            span = f"{beside(low, high - low)} to {self._amount(high, high - low)}"
            shown = np.sort(np.append(rivals, visit))
            if len(rivals):
                listed = [self._reading(row) for row in shown]
                sentence = (
                    f" has {self.check.outcome} {named(listed[:-1], 3)} and {listed[-1]}. These do "
                    "not fit together, and the data cannot say which is wrong. If it is the one "
                    f"{self._when(visit)}, {span} was expected."
                )
            else:
                alone = not self.found.screening.trusted[own[own != visit]].any()
                basis = "Other participants' values" if alone else "Their other visits"
                sentence = (
                    f" has {self.check.outcome} {self._reading(visit)}. {basis} suggest {span}."
                )
            if slip:
                sentence += f" {slip.sentence}"
            elif visit > own[0] and visits.outcome[visit] == visits.outcome[visit - 1]:
                sentence += " It is the same as at the visit before, and may have been copied."
            z = verdict.statistic[visit]
            yield _VisitFlag(
                visits=shown,
                occasion=self._occasion(visit),
                measure=ENTRY_ERROR if slip and not slip.guess and not len(rivals) else RESIDUAL,
                value=visits.outcome[visit] - middle,
                statistic=z,
                threshold=np.copysign(self.found.limit, z),
                explanation=sentence,
            )

    def _lasting(self, visit: int, own: Ints) -> Ints:
        """The first or last few visits, if with `visit` they all lie off the course on one side."""
        screening, time = self.found.screening, self.model.visits.time
        off = ~(screening.trusted[own] | self.found.copies[own])
        off &= np.abs(screening.z[own] / screening.z[visit] - 1.25) < 0.75
        for stretch in (own[off.cumprod() > 0], own[off[::-1].cumprod()[::-1] > 0]):
            if visit in stretch and np.ptp(time[stretch]) > 0 and len(stretch) < len(own):
                return stretch
        return own[:0]

    def _change(self, visit: int, stretch: Ints, own: Ints) -> _VisitFlag:
        outcome, z = self.model.visits.outcome, self.found.screening.z[visit]
        after = stretch[0] if stretch[0] > own[0] else stretch[-1] + 1
        return _VisitFlag(
            visits=np.union1d(stretch, [after - 1, after]),
            occasion=self._occasion(visit),
            measure=RESIDUAL,
            value=outcome[visit] - self.found.expected[1, visit],
            statistic=z,
            threshold=np.copysign(self.found.limit, z),
            explanation=f"'s {self.check.outcome} goes from {self._reading(after - 1)} to "
            f"{self._reading(after)}, and the change lasts. It may be real, or the visits may be "
            "two people's, or measured in two ways.",
        )

    def repeats(self) -> Iterator[_VisitFlag]:
        runs = self.found.runs
        for run in np.flatnonzero(self.found.carried):
            first, repeats = runs.first[run], runs.repeats[run]
            again = f"again {self._when(first + 1)}"
            if repeats > 1:
                again = f"at the next {repeats:,} visits, the last {self._when(first + repeats)}"
            yield _VisitFlag(
                visits=np.arange(first, first + repeats + 1),
                occasion=self._occasion(first + 1),
                measure=CARRIED_FORWARD,
                value=repeats,
                statistic=-np.log10(self.found.run_chances[run]),
                threshold=-np.log10(self.found.run_limit),
                explanation=f" has {self.check.outcome} {self._reading(first)}, and exactly the "
                f"same {again}. New measurements would hardly agree so closely, so the value may "
                "have been carried forward.",
            )

    def many_repeats(self) -> Iterator[_VisitFlag]:
        found, visits = self.found, self.model.visits
        rows = np.flatnonzero(found.runs.copies(~found.carried, len(visits.time)))
        if len(rows) <= found.most_repeats:
            return
        occasions = visits.occasions.codes[rows]
        crowded = rows[occasions == np.bincount(occasions).argmax()]
        where = f" {len(crowded):,} of them are {self._when(crowded[0])}."
        yield _VisitFlag(
            visits=rows,
            occasion=None,
            measure=MANY_REPEATS,
            value=len(rows),
            statistic=len(rows),
            threshold=found.most_repeats,
            explanation=f"At {len(rows):,} visits, {self.check.outcome} is exactly the same as at "
            f"the visit before. Chance would give about {found.chance_repeats:,.0f}, so many of "
            f"these may have been carried forward.{where if 2 * len(crowded) > len(rows) else ''}",
        )

    def courses(self, index: int, verdict: LimitVerdict) -> Iterator[_VisitFlag]:
        model, name = self.model, self.model.random_names[index]
        flagged = np.flatnonzero(verdict.flagged)
        for person, own in zip(flagged, visits_of(model.visits, flagged), strict=True):
            rows, z = own[self.found.screening.trusted[own]], verdict.statistic[person]
            values = np.array([model.visits.outcome[rows], model.population[rows]])
            slip = None
            if name == INTERCEPT:
                what, (theirs, usual) = f"average {self.check.outcome}", values.mean(axis=1)
                level, centre = self.found.scale.apply(np.array([theirs, usual]))
                reach = _USUAL_LEVELS * abs((level - centre) / z)
                low, high = self.found.scale.undo(np.array([centre - reach, centre + reach]))
                slip = self.slips.of_level(theirs, low, high) if reach else None
            else:
                term = model.random[rows, index] - model.random[rows, index].mean()
                what = quantity(self.check, model, name)
                theirs, usual = values @ term / (term @ term or np.inf)
            gap = theirs - usual
            yield _VisitFlag(
                visits=own,
                occasion=None,
                measure=effect_measure(name),
                value=gap,
                statistic=z,
                threshold=np.copysign(verdict.fences.upper, z),
                explanation=f"'s {what} is {self._amount(theirs, gap)} over "
                f"{counted(len(rows), 'visit')}, where {self._amount(usual, gap)} is usual."
                + (f" {slip.sentence}" if slip else ""),
            )

    def _amount(self, value: float, difference: float) -> str:
        return with_unit(beside(value, difference), self.model.visits.unit)

    def _occasion(self, visit: int) -> str:
        occasions = self.model.visits.occasions
        return str(occasions.labels[occasions.codes[visit]])

    def _when(self, visit: int) -> str:
        return f"{when(self.check, self.model.visits)} {self._occasion(visit)}"

    def _reading(self, visit: int) -> str:
        visits, (low, _, high) = self.model.visits, self.found.expected[:, visit]
        value = as_recorded(float(visits.outcome[visit]), high - low)
        return f"{with_unit(value, visits.unit)} {self._when(visit)}"
