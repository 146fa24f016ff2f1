"""How often an unedited draft raises a false alarm on simulated studies that have no fault.

Run: python -m benchmarks.init_false_alarms [STUDIES]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from studyqc.pipelines.init import draft_study
from studyqc.pipelines.study_file.loading import load_study

SPREAD = 0.15  # the harmless differences between evaluators, in units of the noise
START = pd.Timestamp("2024-03-04")


def survey(random: np.random.Generator, markers: int = 0) -> pd.DataFrame:
    """12 interviewers in 3 districts each do 6 villages of 10 children, a village a day."""
    village = np.arange(720) // 10
    staff, age = village % 12, random.integers(6, 60, 720)

    def noise() -> np.ndarray:
        shared = random.normal(0, 0.5, 3)[staff // 4] + random.normal(0, 0.33, 72)[village]
        return shared + random.normal(0, SPREAD, 12)[staff] + random.normal(size=720)

    height = 62 + 0.8 * age + 3.5 * noise()
    frame = pd.DataFrame(
        {
            "child_id": np.arange(720),
            "district": staff // 4 + 1,
            "village": village,
            "interviewer": staff + 101,
            "date": START + pd.to_timedelta(village // 12 * 3 + staff % 3, "D"),
            "age": age,
        }
    )
    if markers:
        return frame.assign(**{f"marker_{n}": (50 + 8 * noise()).round(1) for n in range(markers)})
    weight, muac = 0.22 * height - 7 + noise(), 135 + 0.3 * age + 10 * noise()
    return frame.assign(height=height.round(1), weight=weight.round(1), muac=muac.round())


def cohort(random: np.random.Generator) -> pd.DataFrame:
    """150 patients at 3 clinics of 4 nurses, with staggered entry and 4 visits each."""
    person, visit = np.arange(600) // 4, np.arange(600) % 4
    nurse = person % 3 * 4 + random.integers(0, 4, 600)

    def measured(between: float) -> np.ndarray:
        own = random.normal(0, between, 150)[person] + random.normal(0, 0.5, 3)[person % 3]
        return own + 0.3 * visit + random.normal(0, SPREAD, 12)[nurse] + random.normal(size=600)

    return pd.DataFrame(
        {
            "patid": person,
            "clinic": person % 3 + 1,
            "nurse": nurse + 101,
            "visit_date": START
            + pd.to_timedelta(random.integers(0, 300, 150)[person] + 91 * visit, "D"),
            "weight": (78 + measured(10)).round(1),
            "sbp": (132 + 7 * measured(1.5)).round(),
        }
    )


def alarms(simulate: Callable[[np.random.Generator], pd.DataFrame], studies: int) -> str:
    """The draft is made from one study, and run on others of the same design."""
    random = np.random.default_rng(0)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate(random).to_csv(folder / "a.csv", index=False)
        (folder / "a.yaml").write_text(draft_study(folder / "a.csv", None, folder))
        checks = [c for c in load_study(folder / "a.yaml").checks.values() if not c.is_certain]
    confirmed = courses = 0
    for _ in range(studies):
        frame = simulate(random)
        found = [(check, check.run(frame)) for check in checks if check.kind != "regression"]
        assert all(result.assessed for _, result in found)
        confirmed += any((result.findings["level"] == "confirmed").any() for _, result in found)
        courses += any(check.kind == "longitudinal" and not r.passed for check, r in found)
    kinds = ", ".join(check.kind for check in checks)
    return f"{kinds}: someone confirmed in {confirmed}, a course failed in {courses}, of {studies}"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    print("Survey.", alarms(survey, count), flush=True)
    print("Survey of 30 outcomes.", alarms(lambda random: survey(random, 30), count), flush=True)
    print("Cohort.", alarms(cohort, count * 2 // 5), flush=True)
