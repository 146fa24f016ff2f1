"""Faults planted in real studies, and false alarms with the evaluators' labels shuffled.

Run: python -m benchmarks.profile_planted [power] [call_back] [assurance] [false_alarms]
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import profile_surveys as real
from benchmarks.markdown import print_table
from benchmarks.profile import verdicts
from benchmarks.profile_data import Study
from benchmarks.profile_surveys import GSS, GUSTO, IST, SHIP, STROOP, WATER, Fault, Random, Survey
from studyqc.checks import ProfileCheck

_NAMES = {GSS: "GSS", WATER: "Water", GUSTO: "GUSTO", IST: "IST", SHIP: "SHIP", STROOP: "Stroop"}
# Each fault, its study, the culprits at once, and the fewest records that a culprit has.
CELLS: list[tuple[str, Fault, Survey, int, int]] = [
    ("One column shifted by 1 SD", real.shift(), GUSTO, 1, 60),
    ("One column rounded", real.rounding, GUSTO, 1, 60),
    *(
        (name, fault, survey, culprits, fewest)
        for name, fault, culprits in (
            ("Three invent everything", real.invention(), 3),
            ("A quarter invented", real.invention(0.25), 1),
            ("Filter abuse", real.filter_abuse, 1),
            ("A rare answer", real.rare_answer, 1),
            ("A quarter copied", real.copying, 1),
        )
        for survey, fewest in ((GSS, 10), (WATER, 10))
    ),
    ("Straight-lining in a quarter", real.straight_lining(0.25), GSS, 1, 20),
]


def confirmed(check: ProfileCheck, table: pd.DataFrame) -> set[str]:
    return {name for name, (level, _) in verdicts(check, table).items() if level == "confirmed"}


def base(survey: Survey, random: np.random.Generator) -> pd.DataFrame:
    """GUSTO is cut down to 20 groups of 60, the size of an ordinary study."""
    if survey.file != GUSTO.file:
        return survey.table.copy()
    large = survey.table.groupby("group").filter(lambda rows: len(rows) >= 60)
    chosen = large[large["group"].isin(random.permutation(large["group"].unique())[:20])]
    return chosen.groupby("group").sample(60, random_state=random)


@cache
def _flagged(survey: Survey) -> set[str]:
    return set(verdicts(ProfileCheck(evaluator=survey.evaluator), survey.table))


def planted(
    fault: Fault, survey: Survey, culprits: int = 1, fewest: int = 10
) -> Iterator[tuple[pd.DataFrame, dict[str, pd.Index]]]:
    """Tables without end, each with its culprits' spoilt rows. They had no finding before."""
    random = np.random.default_rng(0)
    flagged = set() if survey.file == GUSTO.file else _flagged(survey)
    while True:
        table = base(survey, random)
        staff = table[survey.evaluator].map("{:g}".format)
        sizes = staff.value_counts().drop(["nan", *flagged], errors="ignore").sort_index()
        chosen = random.choice(sizes.index[sizes >= fewest], culprits, replace=False)
        yield (
            table,
            {who: fault(survey, table, table.index[staff == who], random) for who in chosen},
        )


def share_confirmed(fault: Fault, survey: Survey, culprits: int, fewest: int, runs: int) -> float:
    check, tables = (
        ProfileCheck(evaluator=survey.evaluator),
        planted(fault, survey, culprits, fewest),
    )
    hits = sum(len(confirmed(check, t) & set(spoilt)) for t, spoilt in islice(tables, runs))
    return hits / runs / culprits


def power(runs: int = 30) -> None:
    rows = (
        (name, _NAMES[cell[1]], runs, f"{100 * share_confirmed(*cell, runs):.0f} %")
        for name, *cell in CELLS
    )
    print_table(("Fault", "Study", "Runs", "Culprits confirmed"), rows)


def share_invented(survey: Survey, runs: int) -> float:
    """Of a culprit's five most suspicious records. With 20 records, five are invented."""
    check, hits = ProfileCheck(evaluator=survey.evaluator), []
    for table, spoilt in islice(planted(real.invention(0.25), survey, fewest=20), runs):
        ((who, rows),) = spoilt.items()
        scores = check.run(table).tables["suspicion"]
        worst = scores[scores["subject"] == who].nlargest(5, "suspicion")["position"]
        hits += list(table.index[worst].isin(rows))
    return float(np.mean(hits))


def call_back(runs: int = 20) -> None:
    rows = ((_NAMES[s], runs, f"{100 * share_invented(s, runs):.0f} %") for s in (GSS, WATER))
    print_table(("Study", "Runs", "Invented, of the five most suspicious"), rows)


def at_stated_shift(
    draw: Callable[[Random], pd.DataFrame], runs: int, **settings: str
) -> list[float]:
    """How many studies state a shift, its median, and how often it is then confirmed."""
    check, random, sizes, hits = ProfileCheck(**settings), np.random.default_rng(3), [], []
    for table in (draw(random) for _ in range(runs)):
        if stated := re.search(r"A shift of ([0-9.]+)", check.run(table).assurance):
            staff = table[settings["evaluator"]]
            who = random.choice(staff.unique())
            sizes.append(float(stated[1]))
            real.shift(sizes[-1])(GUSTO, table, table.index[staff == who], random)
            hits.append(str(who) in confirmed(check, table))
    return [len(sizes), float(np.median(sizes)), float(np.mean(hits))]


def simulated(**design: Any) -> Callable[[Random], pd.DataFrame]:
    return lambda random: Study(**design).draw(random).drop(columns="minutes")


def assurance(runs: int = 100) -> None:
    plain, timed = {"evaluator": "evaluator"}, {"evaluator": "evaluator", "time": "date"}
    designs = {
        "GUSTO, 20 groups of 60": (partial(base, GUSTO), {"evaluator": "group"}),
        "Simulated, 15 evaluators of 60": (simulated(), plain),
        "Simulated, 8 of 100, with `time`": (simulated(evaluators=8, records=100), timed),
        "Simulated, 40 of 20": (simulated(evaluators=40, records=20), plain),
        "Simulated, 30 of 100, spread 0.25": (
            simulated(evaluators=30, records=100, spread=0.25),
            plain,
        ),
    }
    found = ((name, *at_stated_shift(draw, runs, **own)) for name, (draw, own) in designs.items())
    rows = (
        (name, count, f"{size:.1f} SD", f"{100 * hit:.0f} %") for name, count, size, hit in found
    )
    print_table(("Design", "Studies that state a shift", "Its median", "Confirmed"), rows)


def pages(survey: Survey, with_design: bool, runs: int) -> int:
    design = {"within": survey.within, "cluster": survey.cluster, "time": survey.time}
    check = ProfileCheck(evaluator=survey.evaluator, **(design if with_design else {}))
    random = np.random.default_rng(1)
    return sum(
        bool(confirmed(check, real.shuffled(survey, random, with_design))) for _ in range(runs)
    )


def pages_at_a_floor(zeros: float, runs: int) -> int:
    check, random = ProfileCheck(evaluator="evaluator", within="site"), np.random.default_rng(2)
    return sum(bool(confirmed(check, real.floor_design(random, zeros))) for _ in range(runs))


def false_alarms(runs: int = 60) -> None:
    shuffles = ((name, pages(s, False, runs), pages(s, True, runs)) for s, name in _NAMES.items())
    floors = (
        (f"Floor, {100 * z:.0f} % zeros", "", pages_at_a_floor(z, runs)) for z in (0.75, 0.85)
    )
    print_table(("Study", f"Paged, of {runs}", "With its design"), chain(shuffles, floors))


PARTS = {part.__name__: part for part in (power, call_back, assurance, false_alarms)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
