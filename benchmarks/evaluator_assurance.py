"""How often a bias of the stated `detectable_shift` is confirmed, in simulated and in real data.

python -m benchmarks.evaluator_assurance [simulated] [real] [--replicates N]

Each trial takes an evaluator who has no finding, reads their own figure, and plants it on a side
for which it is stated. It counts if they then have a confirmed effect or drift.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from benchmarks.evaluator import AWKWARD
from benchmarks.evaluator_designs import DESIGNS
from benchmarks.evaluator_hearing import Noise, simulate_study
from benchmarks.evaluator_studies import Simulator
from benchmarks.markdown import print_table
from studyqc.checks import EvaluatorCheck
from studyqc.checks.context import Context
from studyqc.checks.evaluator.sample import draw_sample
from studyqc.detectors.evaluator.effects.detectable import detectable_shifts
from studyqc.detectors.evaluator.effects.verdict import EffectSettings
from studyqc.detectors.evaluator.measurements import Measurements
from studyqc.detectors.evaluator.procedure import History, assess

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
TRIALS_A_STUDY = 4

Draw = Callable[[np.random.Generator], Measurements]


def with_bias(
    rng: np.random.Generator, data: Measurements, who: int, bias: float, usual: float
) -> Measurements:
    """A measurement is moved. A rate is moved from the `usual` one by losing or gaining events."""
    own, values = data.evaluator == who, data.outcome
    factor = max(1 + bias / max(usual, 1e-9), 0)
    if data.outcome_type == "measurement":
        biased = values + bias
    elif bias < 0:
        biased = rng.binomial(values.astype(int), factor)
    elif data.outcome_type == "yes_no":
        biased = np.maximum(values, rng.random(len(values)) < bias / (1 - usual))
    else:
        # Each row's risk is multiplied. It is drawn from what the row's count says of it, under
        # a gamma distribution of risks (Greenwood and Yule 1920).
        expected = usual * (np.ones(len(values)) if data.exposure is None else data.exposure)
        shape = (expected**2).sum() / max(((values - expected) ** 2 - expected).sum(), 1e-6)
        risk = rng.gamma(shape + values, 1 / (shape + expected))
        biased = values + rng.poisson((factor - 1) * expected * risk)
    return replace(data, outcome=np.where(own, biased, values))


def _has(history: History, level: str) -> np.ndarray:
    """The evaluators whose effect or drift is `flagged`, or `confirmed`."""
    effects, drift = history.now.effects, history.now.drift
    return history.evaluators[getattr(effects, level) | (getattr(drift, level) if drift else False)]


def trials(
    rng: np.random.Generator, data: Measurements, rules: EffectSettings, count: int
) -> Iterator[tuple[float, bool]]:
    """The stated size, and whether it was confirmed. Nothing is planted where it is infinite."""
    history = assess(data, rules)
    effects = history.now.effects
    stated = detectable_shifts(effects, rules)
    sound = ~np.isin(history.evaluators, _has(history, "flagged")) & np.isfinite(stated.size)
    for who in np.resize(rng.permutation(np.flatnonzero(sound)), count * sound.any()):
        size, code = stated.size[who], history.evaluators[who]
        side = rng.choice([side for side, sizes in stated.by_side.items() if sizes[who] == size])
        biased = with_bias(rng, data, code, side * size, effects.level[who] - effects.gap[who])
        yield size, code in _has(assess(biased, rules), "confirmed")


def simulated_trials(draw: Draw, settings: dict[str, Any], count: int) -> np.ndarray:
    rng, rules = np.random.default_rng(23), EffectSettings(**settings)
    studies = (draw(rng) for _ in range(count // TRIALS_A_STUDY))
    return np.array([t for data in studies for t in trials(rng, data, rules, TRIALS_A_STUDY)])


def _untimed(make: Callable[[Simulator], Measurements]) -> Draw:
    return lambda rng: replace(make(Simulator(rng)), time=None)


def _hearing(evaluators: int, each: int | None, spread: float = 0, **design: Any) -> Draw:
    def draw(rng: np.random.Generator) -> Measurements:
        mixed = np.exp(rng.uniform(np.log(5), np.log(121), evaluators)).astype(int)
        sizes, shifts = np.full(evaluators, each or mixed), rng.normal(0, spread, evaluators)
        return replace(simulate_study(rng, sizes, shifts=shifts, **design), time=None)

    return draw


def _common_events(simulator: Simulator) -> Measurements:
    data = simulator.plain(each=100)
    return replace(data, outcome=1.0 * (data.outcome > 0.5), outcome_type="yes_no")


_TEN = _hearing(10, 40)
_SPREAD = {"allow_spread": True}
SIMULATED: dict[str, tuple[Draw, dict[str, Any]]] = {
    **{
        name: (lambda rng, make=make: make(Simulator(rng, unequal=True, heavy=True)), {})
        for name, make in DESIGNS.items()
    },
    "Five sites of 3 to 5, 90 participants each": (lambda rng: Simulator(rng).sites(3, 5, 90), {}),
    "15 evaluators of 60, spread 0.15": (lambda rng: Simulator(rng).spread(), _SPREAD),
    "15 evaluators of 60": (lambda rng: Simulator(rng).plain(), {}),
    "The paper's, one ear": (_hearing(50, 120), {"variance": "model", "max_outliers": 10}),
    "The paper's, two ears": (_hearing(50, 120, ears=2), {"variance": "sandwich"}),
    **{f"50 evaluators of {each}": (_hearing(50, each), {}) for each in (5, 10, 20, 120)},
    **{
        f"50 evaluators of 5 to 120, two rows each, {noise}": (
            _hearing(50, None, noise=noise, ears=2),
            {},
        )
        for noise in get_args(Noise)
    },
    "50 evaluators of 1,000, spread 1": (_hearing(50, 1000, spread=1), _SPREAD),
    "10 evaluators of 1,000, spread 1": (_hearing(10, 1000, spread=1), _SPREAD),
    **{name: (draw, {}) for name, draw in AWKWARD.items()},
    "10 evaluators of 40": (_TEN, {}),
    "10 of 40, strict": (_TEN, {"alpha": 0.005}),
    "10 of 40, with a margin": (_TEN, {"margin": 3}),
    "10 of 40, one side": (_TEN, {"direction": "low", "margin": 3} | _SPREAD),
    "3 of 40, with a margin": (_hearing(3, 40), {"margin": 3}),
    "5 of 40": (_hearing(5, 40), _SPREAD),
    "Staff who work at two sites": (lambda rng: Simulator(rng).floating_staff(), {}),
    "A yes/no outcome of 31 %": (_untimed(_common_events), {}),
    "The same, too low": (_untimed(_common_events), {"direction": "low"}),
    "The same, beyond the spread": (_untimed(_common_events), _SPREAD),
    "Negative binomial counts": (_untimed(Simulator.counts), {}),
    "The counts, too low": (_untimed(Simulator.counts), {"direction": "low"}),
    "The counts, beyond the spread": (_untimed(Simulator.counts), _SPREAD),
}

_ANES = "evaluator/anes2016_ftf_interviewers.csv", {"evaluator": "interviewer_pre"}
_SMART = "evaluator/smart_anthro_teams.csv", {"evaluator": "team", "covariates": "age + sex"}
_LIBERIA = "evaluator/liberia_standardisation.csv", {"evaluator": "eid", "participant": "cid"}
_DYSTONIA = "longitudinal/cdystonia_sites.csv", {"evaluator": "site", "participant": ["site", "id"]}
_RATING = {"outcome": "iwr_rated_intelligence_pre", "covariates": "age + education"}
REAL: dict[str, tuple[tuple[str, dict[str, Any]], dict[str, Any]]] = {
    "ANES, rated intelligence": (_ANES, _RATING),
    "The same with `allow_spread`": (_ANES, _RATING | _SPREAD),
    "ANES, a feeling thermometer, with `margin: 5`": (
        _ANES,
        {"outcome": "therm_dem_pre", "covariates": "party_id", "margin": 5},
    ),
    "SMART, height": (_SMART, {"outcome": "height"}),
    "SMART, weight, with `within`": (_SMART, {"outcome": "weight", "within": "area"}),
    "SMART, arm, with `cluster` and `time`": (
        _SMART,
        {"outcome": "muac", "cluster": "cluster", "time": "dos"},
    ),
    "Liberia, weight": (_LIBERIA, {"outcome": "weight"}),
    "Liberia, height": (_LIBERIA, {"outcome": "height"}),
    "Dystonia trial, sites' scores": (_DYSTONIA, {"outcome": "twstrs", "time": "week"}),
    "Stroke trial, hospitals' deaths (yes/no), with `within`": (
        ("profile/ist.csv", {"evaluator": "HOSPNUM", "within": "COUNTRY"}),
        {"outcome": "DDEAD", "outcome_type": "yes_no", "min_participants": 50},
    ),
    "GSS, number of children (count)": (
        ("profile/gss2010.csv", {"evaluator": "intid"}),
        {"outcome": "childs", "outcome_type": "count", "min_participants": 15},
    ),
}


def real_trials(name: str, count: int, folder: Path = DATA) -> np.ndarray:
    (file, roles), settings = REAL[name]
    codes = [-99, -88, -9, -8, -6, -1, 998]
    frame = pd.read_csv(folder / file, na_values=codes, low_memory=False)
    if "dos" in frame:
        frame["dos"] = pd.to_datetime(frame["dos"])
    if "education" in frame:
        frame["education"] = frame["education"].where(frame["education"] <= 16)
    check = EvaluatorCheck(**roles, **settings)
    rules = EffectSettings(**{f.name: getattr(check, f.name) for f in fields(EffectSettings)})
    data = draw_sample(check, frame, Context()).data
    return np.array(list(trials(np.random.default_rng(23), data, rules, count)))


def _cells(results: np.ndarray) -> tuple[object, ...]:
    sizes, confirmed = results.T
    return f"{np.median(sizes):.2g}", len(sizes), f"{100 * confirmed.mean():.0f} %"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="simulated, real or both (the default)")
    parser.add_argument("--replicates", type=int, default=400)
    arguments = parser.parse_args()
    parts, count = arguments.parts or ("simulated", "real"), arguments.replicates
    titles = ("Median stated", "Trials", "Confirmed")
    if "simulated" in parts:
        print_table(
            ("Design", "Settings", *titles),
            (
                (
                    name,
                    ", ".join(f"`{key}: {str(value).lower()}`" for key, value in settings.items()),
                    *_cells(simulated_trials(draw, settings, count)),
                )
                for name, (draw, settings) in SIMULATED.items()
            ),
        )
    if "real" in parts:
        print_table(("Data", *titles), ((n, *_cells(real_trials(n, count))) for n in REAL))


if __name__ == "__main__":
    main()
