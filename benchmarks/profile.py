"""The simulated tables of docs/validation/profile.md: `python -m benchmarks.profile [PART ...]`."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from benchmarks.markdown import print_table
from benchmarks.profile_data import FAULTS, Study
from studyqc.checks import ProfileCheck
from studyqc.checks.context import Context
from studyqc.checks.profile.findings import limits
from studyqc.checks.profile.sample import draw_sample
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.profile.indicators import FAMILIES
from studyqc.detectors.profile.screening import screen

LOOKS = 10
PLAIN = ProfileCheck(evaluator="evaluator", duration="minutes")
DATED = PLAIN.model_copy(update={"time": "date"})
HARD = Study(spread=0.3, habits=0.1, heavy_tails=True, unequal=True, skips=True)


def verdicts(check: ProfileCheck, frame: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """The level and strongest family of each flagged evaluator, without the cost of the tables."""
    try:
        sample = draw_sample(check, frame, Context())
    except NotAssessable:
        return {}
    profile = screen(sample.records)
    levels, families = limits(sample).levels(profile.log_evidence), profile.log_parts.argmax(axis=1)
    return {
        name: (level, FAMILIES[family])
        for name, level, family in zip(sample.staff.names, levels, families, strict=True)
        if level != "ok"
    }


def _percent(count: int, studies: int) -> str:
    return f"{100 * count / studies:.1f} %"


def power_row(fault: str, studies: int, study: Study, check: ProfileCheck) -> list[object]:
    """A third of the studies each have 6, 8 and 10 columns."""
    random, found, innocent = np.random.default_rng(FAULTS.index(fault)), [], 0
    for index in range(studies):
        flagged = verdicts(check, replace(study, columns=6 + 2 * (index % 3)).draw(random, fault))
        found.append(flagged.pop("E00", ("ok", "")))
        innocent += any(level == "confirmed" for level, _ in flagged.values())
    families = [family for level, family in found if level == "confirmed"]
    return [
        *(fault, studies, _percent(len(families), studies)),
        _percent(sum(level != "ok" for level, _ in found), studies),
        *(max(sorted(set(families)), key=families.count, default=""), _percent(innocent, studies)),
    ]


_LATE = "one column shifted by 2 SD in the last tenth"
POWER = (
    *((f, 99, Study(), PLAIN) for f in FAULTS if f != _LATE),
    (_LATE, 30, Study(records=300), DATED),
    (_LATE, 30, Study(records=300), PLAIN),
    ("independent answers", 60, Study(correlation=0.3), PLAIN),
)


def power() -> None:
    titles = ("Confirmed", "Suspect or confirmed", "Usual family", "An innocent confirmed")
    print_table(("Fault", "Studies", *titles), (power_row(*cell) for cell in POWER))


def clean_studies(name: str, study: Study, check: ProfileCheck) -> Iterator[tuple[bool, bool]]:
    """Whether each was ever paged, and whether it has any finding at the last look."""
    random = np.random.default_rng(len(name))
    while True:
        frame = study.draw(random)
        looks = [verdicts(check, frame.head(len(frame) * k // LOOKS)) for k in range(1, LOOKS + 1)]
        levels = {level for look in looks for level, _ in look.values()}
        yield "confirmed" in levels, bool(looks[-1])


def clean_row(name: str, studies: int, study: Study, check: ProfileCheck) -> list[object]:
    counts = np.sum(list(islice(clean_studies(name, study, check), studies)), axis=0)
    return [name, studies, *(_percent(count, studies) for count in counts)]


CLEAN = (
    ("6 columns, hard", 260, replace(HARD, columns=6), PLAIN),
    ("30 columns, hard", 65, replace(HARD, columns=30), PLAIN),
    ("200 columns, hard", 26, replace(HARD, columns=200), PLAIN),
    ("6 columns, hard, coarse instruments", 65, replace(HARD, columns=6, coarse=True), PLAIN),
    ("6 columns, 5 evaluators, spread 0.3", 65, Study(5, columns=6, spread=0.3), PLAIN),
    (
        "6 columns, 4 sites of 4, villages, with `within`, `cluster` and `time`",
        39,
        Study(16, columns=6, unequal=True, sites=4, village=6),
        DATED.model_copy(update={"within": ("site",), "cluster": ("village",)}),
    ),
)


def clean() -> None:
    titles = ("Clean study", "Studies", "Ever paged", "Any finding at the last look")
    print_table(titles, (clean_row(*cell) for cell in CLEAN))


PARTS = {"power": power, "clean": clean}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
