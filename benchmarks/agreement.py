"""Back-checks: power, false alarms over ten looks, and what aiming them gains. Then exercises.

Run: python -m benchmarks.agreement [power] [false_alarms] [aiming] [exercises]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd

from benchmarks import profile_surveys as real
from benchmarks.markdown import print_table
from benchmarks.profile_planted import planted
from studyqc.checks import AgreementCheck, Context, ProfileCheck
from studyqc.detectors.agreement.sampling import choose_rechecks

Random = np.random.Generator
LOOKS, QUESTIONS_ASKED = 10, 10


@dataclass(frozen=True)
class BackChecks:
    """Simulated. Good evaluators differ in 3 to 9 % of answers."""

    evaluators: int = 12
    each: int = 15
    questions: int = 6
    culprits: int = 0  # who differ in 40 %
    wrong_household: float = 0  # the share of second visits in which anything may differ
    aimed: float = 0  # the share of aimed records, which differ three times as often for everyone
    checkers: int = 0  # each checks mostly their own team, and the first differs in 25 % more
    device: float | None = None  # a measurement too; the first evaluator's is so many SDs high

    def draw(self, random: Random) -> tuple[pd.DataFrame, np.ndarray]:
        who = np.tile(np.arange(self.evaluators), self.each)
        rates = random.uniform(0.03, 0.09, self.evaluators)
        rates[: self.culprits] = 0.4
        # Some evaluators have far more suspicious records than others.
        aimed = random.random(len(who)) < self.aimed * random.exponential(1, self.evaluators)[who]
        chance = (
            rates[who, None] * random.uniform(0.5, 1.5, self.questions) * (1 + 2 * aimed[:, None])
        )
        chance[random.random(len(who)) < self.wrong_household * (1 + 2 * aimed)] = 0.7
        frame = pd.DataFrame({"evaluator": who})
        if self.checkers:
            other = random.integers(0, self.checkers, len(who))
            frame["checker"] = np.where(random.random(len(who)) < 0.8, who % self.checkers, other)
            chance[frame["checker"] == 0] += 0.25
        first = random.integers(0, 4, chance.shape)
        second = first + (random.random(chance.shape) < chance)
        for j in range(self.questions):
            frame[f"a{j}"], frame[f"b{j}"] = first[:, j], second[:, j]
        if self.device is not None:
            errors = random.standard_t(5, (2, len(who))) * 0.3**0.5
            errors[0] += np.r_[self.device, random.normal(0, 0.1, self.evaluators - 1)][who]
            frame["a0"], frame["b0"] = (random.normal(160, 9, len(who)) + errors).round(1)
        return frame, aimed

    @property
    def check(self) -> AgreementCheck:
        pairs = {f"a{j}": f"b{j}" for j in range(self.questions)}
        return AgreementCheck(
            evaluator="evaluator", pairs=pairs, checker="checker" if self.checkers else None
        )


def confirmed(check: AgreementCheck, frame: pd.DataFrame, aimed: np.ndarray | None) -> set[str]:
    found = check.run_in(Context(aimed=aimed), frame).findings
    return set(found.query("level == 'confirmed'")["subject"])


def share_confirmed(design: BackChecks, runs: int) -> float:
    random, culprits = np.random.default_rng(1), set(map(str, range(design.culprits)))
    culprits = culprits or {"0" if design.device else "0 (second visits)"}
    found = (confirmed(design.check, *design.draw(random)) for _ in range(runs))
    return sum(len(own & culprits) for own in found) / runs / len(culprits)


def share_ever_paged(design: BackChecks, runs: int) -> float:
    """For an evaluator. A bad back-checker is rightly confirmed."""
    random, paged = np.random.default_rng(2), 0
    for _ in range(runs):
        frame, aimed = design.draw(random)
        ends = np.linspace(0, len(frame), LOOKS + 1)[1:].astype(int)
        looks = (confirmed(design.check, frame[:end], aimed[:end]) for end in ends)
        paged += any(own - {"0 (second visits)"} for own in looks)
    return paged / runs


def _print(
    title: str,
    measure: Callable[[BackChecks, int], float],
    designs: dict[str, BackChecks],
    runs: int,
) -> None:
    rows = (
        (name, runs, f"{100 * measure(design, runs):.1f} %") for name, design in designs.items()
    )
    print_table(("Design", "Studies", title), rows)


def power(runs: int = 200) -> None:
    designs = {
        "One of 12": BackChecks(culprits=1),
        "One of 5": BackChecks(5, culprits=1),
        "One of 40": BackChecks(40, culprits=1),
        "Three of 12": BackChecks(culprits=3),
        "One of 12; 3 % of second visits reach the wrong household": BackChecks(
            culprits=1, wrong_household=0.03
        ),
        "One device of 12 reads two SDs of the gaps high": BackChecks(device=2),
        "One bad back-checker of 4": BackChecks(checkers=4),
    }
    _print("Culprits confirmed", share_confirmed, designs, runs)


def false_alarms(runs: int = 100) -> None:
    designs = {
        "12 evaluators of 15": BackChecks(),
        "12 of 15, with a measurement": BackChecks(device=0),
        "4 of 100": BackChecks(4, 100),
        "12 of 100, with wrong households": BackChecks(each=100, wrong_household=0.03),
        "12 of 30, a third aimed, with wrong households": BackChecks(
            each=30, aimed=0.33, wrong_household=0.03
        ),
        "12 of 30, with one bad back-checker of 4": BackChecks(each=30, checkers=4),
    }
    _print("An evaluator ever confirmed", share_ever_paged, designs, runs)


def second_visits(survey: real.Survey, random: Random) -> pd.DataFrame:
    """Simulated: the true answers to ten questions, but for 6 % and 2 % of wrong households."""
    table = survey.table
    usable = [
        n for n in survey.answers if n not in survey.gates and table[n].count() > 0.9 * len(table)
    ]
    usable = [n for n in usable if table[n].value_counts(normalize=True).iloc[0] < 0.8]
    again = table[random.choice(usable, QUESTIONS_ASKED, replace=False)].copy()
    wrong = random.random(len(table)) < 0.02
    for name in again:
        changed = wrong | (random.random(len(table)) < 0.06)
        again.loc[changed, name] = random.choice(table[name].dropna(), changed.sum())
    return again.where(table[again.columns].notna()).add_prefix("again ")


def visits_to_confirm(
    table: pd.DataFrame,
    evaluator: str,
    culprit: str,
    suspicion: np.ndarray,
    batch: int,
    random: Random,
) -> float:
    """Batch by batch, as `studyqc export --recheck` chooses them. Infinite if all are too few."""
    pairs = {name.removeprefix("again "): name for name in table if name.startswith("again ")}
    check, who = AgreementCheck(evaluator=evaluator, pairs=pairs), pd.factorize(table[evaluator])[0]
    table = table[[evaluator, *pairs, *pairs.values()]]
    drawn, aimed = np.zeros((2, len(table)), dtype=bool)
    while (free := ~drawn & ~aimed & (who >= 0)).any():
        by_chance, by_aim = choose_rechecks(batch, who.clip(0), suspicion, free, drawn, random)
        drawn[by_chance], aimed[by_aim] = True, True
        if culprit in confirmed(check, table[drawn | aimed], aimed[drawn | aimed]):
            return float((drawn | aimed).sum())
    return np.inf


def aiming(runs: int = 20) -> None:
    rows, random = [], np.random.default_rng(3)
    for name, survey, batch in (("GSS", real.GSS, 50), ("Water", real.WATER, 50)):
        needed = []
        for table, spoilt in islice(planted(real.invention(0.25), survey, fewest=20), runs):
            scores = ProfileCheck(evaluator=survey.evaluator).run(table).tables["suspicion"]
            suspicion = scores.sort_values("position")["suspicion"].to_numpy()
            both = table.join(second_visits(survey, random))
            needed.append(
                [
                    visits_to_confirm(
                        both, survey.evaluator, next(iter(spoilt)), own, batch, random
                    )
                    for own in (suspicion, np.nan * suspicion)
                ]
            )
        medians, ever = np.median(needed, axis=0), np.isfinite(needed).sum(axis=0)
        rows.append(
            (
                name,
                len(table),
                *(f"{m:,.0f} ({n} of {runs})" for m, n in zip(medians, ever, strict=True)),
            )
        )
    print_table(("Survey", "Records", "Half aimed", "At random"), rows)


@dataclass(frozen=True)
class Exercise:
    """Simulated heights of ten children. Trainees' technical errors lie about 0.5 cm."""

    trainees: int = 10
    repeats: int = 2
    reference: str | None = None
    bias: float = 0  # of trainee 1, in cm; the others' have an SD of 0.2
    scatter: float = 1  # times trainee 1's technical error

    def confirmed(self, random: Random) -> set[str]:
        shape = self.trainees, 10, self.repeats
        who, child, _ = np.indices(shape).reshape(3, -1)
        bias, tem = random.normal(0, 0.2, shape[0]), 0.5 * random.lognormal(0, 0.2, shape[0])
        bias[1], tem[1] = self.bias or bias[1], self.scatter * tem[1]
        # How one trainee places one child holds for both measurements.
        height = random.normal(90, 10, 10)[child] + random.normal(0, 0.3, shape[:2])[who, child]
        height += bias[who] + tem[who] * random.standard_t(8, len(who))
        frame = pd.DataFrame({"who": who, "child": child, "height": height.round(1)})
        check = AgreementCheck(
            evaluator="who", participant="child", columns="height", reference=self.reference
        )
        return confirmed(check, frame, None)


def exercises(runs: int = 200) -> None:
    designs = {
        "10 trainees, twice each": Exercise(),
        "10, with a reference": Exercise(reference="0"),
        "10, once each": Exercise(repeats=1),
        "4, with a reference": Exercise(4, reference="0"),
        "30": Exercise(30),
    }
    rows, random = [], np.random.default_rng(4)
    for name, design in designs.items():
        faults = replace(design, bias=2), replace(design, scatter=4)
        counts = [sum(bool(design.confirmed(random)) for _ in range(runs))]
        counts += [sum("1" in own.confirmed(random) for _ in range(runs)) for own in faults]
        rows.append((name, *(f"{100 * count / runs:.1f} %" for count in counts)))
    print_table(("Design", "Clean: anyone confirmed", "2 cm high", "Four times the scatter"), rows)


PARTS = {part.__name__: part for part in (power, false_alarms, aiming, exercises)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
