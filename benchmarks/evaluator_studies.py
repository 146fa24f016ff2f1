"""Simulated studies of ordinary designs: sites, villages, cohorts, rare events and counts.

Each runs for 300 days. The noise between one evaluator's participants has SD 1 at the first visit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from studyqc.detectors.arrays import Floats, Ints
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.evaluator.effects.verdict import EffectSettings
from studyqc.detectors.evaluator.measurements import Measurements
from studyqc.detectors.evaluator.procedure import History, assess
from studyqc.detectors.staff.design import comparable_rows
from studyqc.detectors.staff.groups import renumbered

DAYS, LOOKS, EVALUATORS = 300, 10, 15


@dataclass(frozen=True)
class Simulator:
    rng: np.random.Generator
    unequal: bool = False  # workloads run from a sixth to three times the usual
    heavy: bool = False  # noise is t with 3 degrees of freedom; for events, see each design

    def sites(
        self, smallest: int = 2, largest: int = 6, each: int = 60, site_sd: float = 0.5
    ) -> Measurements:
        site = np.repeat(np.arange(5), self.rng.integers(smallest, largest + 1, 5))
        data = self.plain(len(site), each)
        site = site[data.evaluator]
        return replace(data, site=site, outcome=data.outcome + site_sd * self.noise(5)[site])

    def floating_staff(self) -> Measurements:
        """A fifth of the visits are at another site, and each site has a trend of its own."""
        data = self.plain()
        site = data.evaluator // 3
        site = np.where(self.rng.random(len(site)) < 0.2, (site + 1) % 5, site)
        level, slope = 0.5 * self.noise((2, 5))
        outcome = data.outcome + level[site] + slope[site] * data.time / DAYS
        return replace(data, site=site, outcome=outcome)

    def villages(self) -> Measurements:
        """A village of 5 to 15 people a day, with an intraclass correlation of 0.1."""
        days = self.plain(each=20)
        village = np.repeat(days.participant, self.rng.integers(5, 16, len(days.outcome)))
        outcome = np.sqrt(0.1) * days.outcome[village] + np.sqrt(0.9) * self.noise(len(village))
        data = _rows(outcome, days.evaluator[village], days.time[village])
        return replace(data, cluster=village)

    def cohort(self, slopes: bool = False) -> Measurements:
        """Ten visits 15 days apart, staggered entry, and a rise of 2 SD within participants.

        With `slopes`, each person's rise has SD 1, and five of the fifteen evaluators join on day
        150 and take over a third of the participants.
        """
        people = self.plain(10, 12) if slopes else self.plain(each=8)
        person = np.repeat(people.participant, 10)
        since_entry = np.tile(15.0 * np.arange(10), len(people.outcome))
        time = np.ceil(people.time[person] * 0.55) + since_entry
        rise = 2 + slopes * self.noise(len(people.outcome))
        outcome = np.sqrt(0.7) * people.outcome[person] + np.sqrt(0.3) * self.noise(len(person))
        outcome += rise[person] * since_entry / 135
        evaluator = people.evaluator[person]
        if slopes:
            successor = self.rng.integers(EVALUATORS, size=len(people.outcome))[person]
            evaluator = np.where((time > 150) & (successor >= 10), successor, evaluator)
        return replace(_rows(outcome, evaluator, time), participant=person, since_entry=since_entry)

    def rare_events(self) -> Measurements:
        """2 % say yes. With heavy tails, each is asked twice and their risks are lognormal."""
        data = self.plain(each=100 if self.heavy else 200)
        risk = np.full(len(data.outcome), 0.02)
        if self.heavy:
            risk *= self.rng.lognormal(-(1.5**2) / 2, 1.5, len(risk))
            twice = np.repeat(data.participant, 2)
            data, risk = data.among(twice), risk[twice]
        outcome = 1.0 * (self.rng.random(len(risk)) < risk)
        return replace(data, outcome=outcome, outcome_type="yes_no")

    def counts(self) -> Measurements:
        """Negative binomial of mean 3 and size 1 over unequal exposures, or Poisson-lognormal."""
        data = self.plain()
        rows = len(data.outcome)
        exposure = self.rng.uniform(0.5, 1.5, rows)
        risk = self.rng.lognormal(-0.72, 1.2, rows) if self.heavy else self.rng.gamma(1, 1, rows)
        outcome = 1.0 * self.rng.poisson(3 * exposure * risk)
        return replace(data, outcome=outcome, exposure=exposure, outcome_type="count")

    def spread(self, sd: float = 0.15) -> Measurements:
        data = self.plain()
        return replace(
            data, outcome=data.outcome + self.rng.normal(0, sd, EVALUATORS)[data.evaluator]
        )

    def plain(self, evaluators: int = EVALUATORS, each: int = 60) -> Measurements:
        factor = np.exp(self.rng.uniform(np.log(1 / 6), np.log(3), evaluators) * self.unequal)
        evaluator = np.repeat(np.arange(evaluators), np.ceil(each * factor).astype(int))
        time = 1.0 * self.rng.integers(1, DAYS + 1, len(evaluator))
        return _rows(self.noise(len(evaluator)), evaluator, time)

    def noise(self, shape: int | tuple[int, int]) -> Floats:
        if self.heavy:
            return self.rng.standard_t(3, shape) / np.sqrt(3)
        return self.rng.standard_normal(shape)


def _rows(outcome: Floats, evaluator: Ints, time: Floats) -> Measurements:
    rows = len(outcome)
    return Measurements(
        outcome=outcome,
        evaluator=evaluator,
        participant=np.arange(rows),
        covariates=np.empty((rows, 0)),
        time=time,
    )


def shifted(data: Measurements, size: float) -> Measurements:
    """The first evaluator reads this much higher throughout."""
    return replace(data, outcome=data.outcome + size * (data.evaluator == 0))


def confirmed_at_each_look(data: Measurements, rules: EffectSettings) -> Iterator[Ints]:
    """The evaluators with a confirmed finding of any kind, an episode included."""
    for day in np.linspace(0, DAYS, LOOKS + 1)[1:]:
        rows = comparable_rows(
            data.evaluator, data.participant, data.site, data.time <= day, rules.min_participants
        )
        try:
            if not rows.any():
                raise NotAssessable
            so_far = data.among(rows)
            evaluator, codes = renumbered(so_far.evaluator)
            cluster = None if so_far.cluster is None else renumbered(so_far.cluster)[0]
            so_far = replace(so_far, evaluator=evaluator, cluster=cluster)
            yield codes[_confirmed(assess(so_far, rules))]
        except NotAssessable:
            yield np.empty(0, dtype=np.int64)


def _confirmed(history: History) -> Ints:
    found = history.now
    now = found.effects.confirmed | found.habits.confirmed
    now |= found.drift.confirmed if found.drift else False
    past = np.array([episode.evaluator for episode in history.episodes], dtype=np.int64)
    return np.union1d(history.evaluators[now], past)
