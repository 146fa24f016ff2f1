"""The evaluator check on ordinary designs, and through a fault, its repair and a relapse."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from benchmarks.evaluator_studies import Simulator, confirmed_at_each_look, shifted
from benchmarks.markdown import header, row
from studyqc.checks import EvaluatorCheck
from studyqc.checks.context import Context
from studyqc.checks.findings import EPISODE
from studyqc.detectors.arrays import Floats
from studyqc.detectors.evaluator.effects.verdict import EffectSettings
from studyqc.detectors.evaluator.measurements import Measurements

START = pd.Timestamp("2026-01-01")
CHECK = EvaluatorCheck(outcome="score", evaluator="rater", time="date")
DESIGNS: dict[str, Callable[[Simulator], Measurements]] = {
    "Five sites of 2 to 6 evaluators, site SD 0.5": Simulator.sites,
    "A village a day": Simulator.villages,
    "A cohort with individual slopes and late joiners": lambda s: s.cohort(slopes=True),
    "A yes/no outcome of 2 %": Simulator.rare_events,
    "Overdispersed counts with an exposure": Simulator.counts,
    "A cohort with a common slope": Simulator.cohort,
}


def percent(outcomes: object) -> str:
    return f"{100 * np.mean(outcomes):.1f} %"


def ever_confirmed(data: Measurements, rules: EffectSettings) -> set[int]:
    return {int(who) for look in confirmed_at_each_look(data, rules) for who in look}


def clean_designs(replicates: int, unequal: bool, heavy: bool) -> Iterator[str]:
    """Clean studies that ever get a confirmed finding in ten looks."""
    yield header("Design", "Ever confirmed")
    for number, (name, draw) in enumerate(DESIGNS.items()):
        simulator = Simulator(np.random.default_rng([7, number, unequal, heavy]), unequal, heavy)
        studies = (draw(simulator) for _ in range(replicates))
        yield row(name, percent([bool(ever_confirmed(data, EffectSettings())) for data in studies]))


def power(replicates: int) -> Iterator[str]:
    """One evaluator reads 1 SD high throughout, over ten looks."""
    yield header("Design", "Culprit confirmed", "At the last look", "Anyone else confirmed")
    simulator, allowing = Simulator(np.random.default_rng(8)), EffectSettings(allow_spread=True)
    for name, draw, rules in (
        (
            "Five sites of 3 to 5, 90 participants each",
            lambda: simulator.sites(3, 5, 90),
            EffectSettings(),
        ),
        ("`allow_spread`: 15 evaluators of 60, spread 0.15", simulator.spread, allowing),
    ):
        outcomes = []
        for _ in range(replicates):
            looks = list(confirmed_at_each_look(shifted(draw(), 1), rules))
            ever = np.concatenate(looks)
            outcomes.append((0 in ever, 0 in looks[-1], ever.any()))
        yield row(name, *map(percent, np.transpose(outcomes)))
    paged = [bool(ever_confirmed(simulator.spread(), allowing)) for _ in range(replicates)]
    yield row("The same with no culprit", "", "", percent(paged))


def pages(rng: np.random.Generator, before: int) -> Floats:
    """Pages before, during and after a fault of 1.5 SD, and in its relapse: without `--fixed`,
    and with it. The check runs every tenth day.

    Fifteen evaluators see a participant a day. The fault, the repair and the relapse last 30 days
    each. As in the alerts, an evaluator pages when they have a confirmed finding other than an
    episode, and had none in the run before.
    """
    ends = before + np.array([0, 30, 60, 90])
    data = Simulator(rng).plain(each=ends[-1])
    day = 1.0 + data.participant % ends[-1]
    faulty = (data.evaluator == 0) & np.isin(np.searchsorted(ends, day), (1, 3))
    frame = pd.DataFrame(
        {
            "rater": data.evaluator,
            "date": START + pd.to_timedelta(day, "D"),
            "score": data.outcome + 1.5 * faulty,
        }
    )
    repaired = Context(repairs={"0": (START + pd.Timedelta(days=ends[1] + 1),)})

    def paging(context: Context, today: int) -> set[str]:
        found = CHECK.run_in(context, frame[day <= today]).findings
        return set(
            found["subject"][(found["level"] == "confirmed") & (found["measure"] != EPISODE)]
        )

    days = np.arange(10, ends[-1] + 1, 10)
    until_repair = [set(), *(paging(Context(), today) for today in days[days <= ends[1]])]
    counts = []
    for context in (Context(), repaired):
        runs = until_repair + [paging(context, today) for today in days[days > ends[1]]]
        new = [len(now - then) for then, now in pairwise(runs)]
        counts.append(np.bincount(np.searchsorted(ends, days), new, 4))
    return np.array(counts)


def relapses(replicates: int) -> Iterator[str]:
    """In half of the studies the fault is there from the start, and in half from day 31."""
    yield header("Repair", "One page, none, one", "A page missed", "A page too many")
    rng = np.random.default_rng(9)
    counts = np.stack([pages(rng, 30 * (i % 2)) for i in range(replicates)], axis=1)
    for name, off in zip(("Not recorded", "Recorded"), counts - [0, 1, 0, 1], strict=True):
        outcomes = (~off.any(axis=1), off.min(axis=1) < 0, off.max(axis=1) > 0)
        yield row(name, *map(percent, outcomes))
