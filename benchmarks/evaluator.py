"""The evaluator check's error rates on simulated studies, as the tables of its validation page.

python -m benchmarks.evaluator [SECTION ...] [--replicates N]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from benchmarks.evaluator_designs import clean_designs, percent, power, relapses
from benchmarks.evaluator_hearing import Noise, simulate_study
from benchmarks.evaluator_paper import paper_tables
from benchmarks.markdown import header, row
from studyqc.detectors.evaluator.effects.verdict import EffectSettings
from studyqc.detectors.evaluator.measurements import Measurements
from studyqc.detectors.evaluator.procedure import assess
from studyqc.detectors.evaluator.screening import EvaluatorScreening, screen

EVALUATORS = 50
SHIFT = 8.15
DEFAULTS = EffectSettings()


def without_time(data: Measurements, rules: EffectSettings = DEFAULTS) -> EvaluatorScreening:
    return screen(replace(data, time=None), rules)


def look(data: Measurements, participants: int) -> EvaluatorScreening:
    """The check as it stood when every evaluator had seen this many."""
    return assess(data.among(data.time <= participants), DEFAULTS).now


def anyone(found: EvaluatorScreening, level: str) -> np.ndarray:
    """Who is `flagged`, or `confirmed`, on effect or drift."""
    return getattr(found.effects, level) | (getattr(found.drift, level) if found.drift else False)


def false_flags(replicates: int) -> Iterator[str]:
    """Clean studies with any flag, at one look."""

    def rate(
        rng: np.random.Generator, size: object, rules: EffectSettings, **design: object
    ) -> str:
        outcomes = []
        for _ in range(replicates):
            mixed = np.exp(rng.uniform(np.log(5), np.log(121), EVALUATORS)).astype(int)
            sizes = mixed if size == "5 to 120" else np.full(EVALUATORS, size)
            data = simulate_study(rng, sizes, **design)
            outcomes.append(without_time(data, rules).effects.flagged.any())
        return percent(outcomes)

    sizes = (5, 10, 20, 120, "5 to 120")
    rng = np.random.default_rng(2)
    yield header("Noise", "Rows a participant", *sizes)
    for noise in get_args(Noise):
        for ears in (1, 2):
            yield row(noise, ears, *(rate(rng, n, DEFAULTS, noise=noise, ears=ears) for n in sizes))
    paper = EffectSettings(variance="sandwich")
    yield row("normal, with `variance: sandwich`", 1, *(rate(rng, n, paper) for n in sizes))


def repeated_looks(replicates: int) -> Iterator[str]:
    """Clean studies that ever get a finding while each evaluator goes to 120 participants."""
    yield header("Noise", "Looks", "Ever confirmed", "Ever suspect", "Any flag at the last look")
    for number, (noise, every) in enumerate((("normal", 1), ("skewed", 5), ("unequal scatter", 5))):
        rng = np.random.default_rng([3, number])
        # Nobody is assessed before their fifth participant, so earlier looks find nothing.
        looks = np.arange(5, 121, every)
        confirmed, flagged = np.zeros((2, replicates, len(looks)), dtype=bool)
        for i in range(replicates):
            data = simulate_study(rng, np.full(EVALUATORS, 120), noise=noise)
            for j, participants in enumerate(looks):
                found = look(data, participants)
                confirmed[i, j] = anyone(found, "confirmed").any()
                flagged[i, j] = anyone(found, "flagged").any()
        for step in sorted({5, every}, reverse=True):
            ever = (seen[:, looks % step == 0].any(axis=1) for seen in (confirmed, flagged))
            yield row(noise, 120 // step, *map(percent, ever), percent(flagged[:, -1]))


def delays(replicates: int) -> Iterator[str]:
    """How long one evaluator reads 8.15 high until it is confirmed, looking every fifth."""
    yield header("Shift begins", "Median", "90th percentile", "Start dated within 3 participants")
    for onset in (0, 100):
        rng = np.random.default_rng([4, onset])
        waits, errors = [], []
        for _ in range(replicates):
            data = simulate_study(rng, np.full(EVALUATORS, onset + 100))
            broken = (data.evaluator == 0) & (data.time > onset)
            data = replace(data, outcome=data.outcome + SHIFT * broken)
            for wait in range(5, 101, 5):
                found = look(data, onset + wait)
                if anyone(found, "confirmed")[0]:
                    break
            else:
                wait = np.inf
            waits.append(wait)
            if onset:
                errors.append(abs(found.drift.start[0] - onset - 1) <= 3)
        quantiles = np.quantile(waits, [0.5, 0.9], method="higher")
        begins = f"after participant {onset}" if onset else "with the first participant"
        yield row(begins, *(f"{q:g}" for q in quantiles), percent(errors) if onset else "")


def harmless_spread(replicates: int) -> Iterator[str]:
    """Evaluators differ with SD 1, in noise of SD 6, over 1,000 participants each."""
    rng, allowing = np.random.default_rng(5), EffectSettings(allow_spread=True)
    yield header("Evaluators", "Any flag, defaults", "With `allow_spread`", "Shift of 8 found")
    for count in (EVALUATORS, 10):
        outcomes = []
        for _ in range(replicates):
            data = simulate_study(rng, np.full(count, 1000), shifts=rng.normal(0, 1, count))
            shifted = replace(data, outcome=data.outcome + 8 * (data.evaluator == 0))
            outcomes.append(
                (
                    without_time(data).effects.flagged.any(),
                    without_time(data, allowing).effects.flagged.any(),
                    without_time(shifted, allowing).effects.flagged[0],
                )
            )
        yield row(count, *map(percent, np.transpose(outcomes)))


def _few(rng: np.random.Generator, count: int = 20) -> Measurements:
    return simulate_study(rng, np.full(count, 40))


def _staggered_trend(rng: np.random.Generator) -> Measurements:
    data = _few(rng)
    time = data.time + 2 * data.evaluator
    return replace(data, time=time, outcome=data.outcome + 0.25 * time)


def _shared_step(rng: np.random.Generator) -> Measurements:
    data = _few(rng)
    return replace(data, outcome=data.outcome + SHIFT * (data.time > 32))


def _returning(rng: np.random.Generator, days: tuple[int, int]) -> Measurements:
    """`days` lie between two participants, and between two visits of one."""
    data = simulate_study(rng, np.full(20, 15), ears=4, correlation=0.7)
    return replace(data, time=np.dot(days, [data.time, data.occasion]))


def _shared_participants(rng: np.random.Generator) -> Measurements:
    data = simulate_study(rng, np.full(20, 15), ears=2, correlation=0.7)
    second = rng.integers(20, size=len(data.time))
    return replace(data, evaluator=np.where(data.occasion, second, data.evaluator))


def _entry_error(rng: np.random.Generator) -> Measurements:
    data = _few(rng)
    return replace(data, outcome=data.outcome + 200 * (np.arange(800) == rng.integers(800)))


AWKWARD: dict[str, Callable[[np.random.Generator], Measurements]] = {
    **{f"{count} evaluators": partial(_few, count=count) for count in (2, 3, 7)},
    "A shared trend of 3 SD, evaluators joining one by one": _staggered_trend,
    "Everyone steps up by 8.15 near the end": _shared_step,
    "15 participants each, who return in four waves": partial(_returning, days=(1, 15)),
    "15 participants each, on four days running": partial(_returning, days=(4, 1)),
    "Each participant's second row is by a random evaluator": _shared_participants,
    "One entry error of 33 SD": _entry_error,
}


def awkward_designs(replicates: int) -> Iterator[str]:
    """Clean studies with any flag at one look, effect and drift together."""
    rng = np.random.default_rng(6)
    yield header("Design", "Any flag", "Confirmed")
    for name, draw in AWKWARD.items():
        results = (assess(draw(rng), DEFAULTS).now for _ in range(replicates))
        outcomes = [[anyone(r, level).any() for level in ("flagged", "confirmed")] for r in results]
        yield row(name, *map(percent, np.transpose(outcomes)))


SECTIONS = {
    "paper": paper_tables,
    "false-flags": false_flags,
    "looks": repeated_looks,
    "delays": delays,
    "spread": harmless_spread,
    "awkward": awkward_designs,
    "designs": partial(clean_designs, unequal=True, heavy=True),
    "designs-unequal": partial(clean_designs, unequal=True, heavy=False),
    "designs-heavy": partial(clean_designs, unequal=False, heavy=True),
    "power": power,
    "relapses": relapses,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--replicates", type=int, default=1000, help="the paper's tables get more")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}\n")
        for line in SECTIONS[name](arguments.replicates):
            print(line, flush=True)


if __name__ == "__main__":
    main()
