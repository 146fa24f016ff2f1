"""The comparison of the latest rows with the earlier ones.

Run: python -m benchmarks.timeline [real] [clean] [faults] [speed]
"""

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.markdown import print_table
from studyqc.checks import Assessment, Context, EvaluatorCheck, ProfileCheck, UnivariateCheck
from studyqc.checks.base import Check, prepared
from studyqc.checks.row_filter import matching_rows
from studyqc.checks.timeline.changes import with_changes
from studyqc.checks.timeline.order import TableTimeline
from studyqc.checks.timeline.stray_dates import without_stray_dates

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
LOOKS, START = 10, pd.Timestamp("2023-01-02")
# Each file's date, evaluator and site.
DATED = {
    "evaluator/anes2016_ftf_interviewers.csv": ("date_pre", "interviewer_pre", None),
    "evaluator/smart_anthro_teams.csv": ("dos", "team", "area"),
    "profile/gss2010.csv": ("date", "intid", None),
    "profile/ist.csv": ("RMONTH", "HOSPNUM", "COUNTRY"),
    "profile/ship.csv": ("exdate", "obs_bp", None),
    "profile/water_survey.csv": ("date", "enumerator", None),
    "rules/covican_records.csv": ("d_admission", "redcap_data_access_group", None),
    "exports/redcap_longitudinal_records.csv": ("date", None, None),
    "exports/redcap_repeating_records.csv": ("date_at_visit", None, None),
}
STAFF = {"evaluator": "nurse", "time": "date"}
DESIGNS = {
    "Profile, by date, within sites": ProfileCheck(**STAFF, within="site"),
    "Profile, by date, with `where`": ProfileCheck(**STAFF, where={"test": "SBP"}),
    "Profile, by row, sorted by site": ProfileCheck(evaluator="nurse"),
    "Evaluator check on the lagging result": EvaluatorCheck(**STAFF, outcome="lab"),
}


def alerts(check: Check, frame: pd.DataFrame, columns: list[str]) -> dict[str, str]:
    """What the comparison alone would alert, by topic, if the kind had chosen these `columns`."""
    reads = check.all_column_uses()
    frame = prepared(frame.assign(_file="export.csv", _row=np.arange(len(frame)) + 2), reads)
    chosen = matching_rows(frame, check.where) if check.where else np.ones(len(frame), dtype=bool)
    timeline, strays = without_stray_dates(TableTimeline(frame, reads, Context()), chosen)
    nothing, measured = Assessment(used=chosen, columns=columns), check.measured_columns(frame)
    found, losses = with_changes(nothing, timeline, chosen, check.where, measured, on_staff=False)
    flags = [] if found.flags is None else found.flags.itertuples()
    return dict(strays + losses) | {f"step {f.subject} {f.occasion}": f.explanation for f in flags}


def instalments(frame: pd.DataFrame, date: str) -> Iterator[pd.DataFrame]:
    """Rows without a date are there from the start."""
    for share in np.arange(1, LOOKS + 1) / LOOKS:
        yield frame[~(frame[date] > frame[date].quantile(share, interpolation="lower"))]


def real() -> None:
    """Every column of each file, once by its dates and once in the order of its rows."""
    rows, said = [], []
    for path, (date, evaluator, site) in DATED.items():
        frame = pd.read_csv(DATA / path, low_memory=False).copy()
        frame[date] = pd.to_datetime(frame[date].astype("str"), format="mixed", errors="coerce")
        columns = [name for name in frame if name not in (date, evaluator, site)]
        counts = []
        for time in (date, None):
            check: Check = UnivariateCheck(column=columns[-1], order_by=time)
            if evaluator:
                check = ProfileCheck(evaluator=evaluator, within=site, time=time)
            found: dict[str, str] = {}
            for part in instalments(frame, date):
                found = alerts(check, part, columns) | found
            counts.append(len(found))
            said += [
                f"{path}, by {time or 'row'}: {text}" for text in dict.fromkeys(found.values())
            ]
        rows.append((Path(path).name, f"{len(frame):,}", len(columns), *counts))
    print_table(("File", "Rows", "Columns", "Alerts by date", "Alerts by row"), rows)
    print(*said, sep="\n")


def clean_study(random: np.random.Generator) -> pd.DataFrame:
    """Four sites of three nurses. One joins late, has other levels and lacks one form."""
    n, length = random.choice([200, 600, 1500]), random.choice([90, 365, 1100])
    day = np.sort(random.integers(0, length, n))
    late = day > random.uniform(0.3, 0.9) * length
    site = np.where(late & (random.random(n) < random.uniform(0.2, 0.7)), 3, random.choice(3, n))
    season = np.sin(2 * np.pi * (day / 365 + random.random()))
    age = random.uniform(0, 2, n) + day / 30

    def noise(sd: float) -> np.ndarray:
        return random.normal(0, sd, n)

    def sometimes(share: float | np.ndarray) -> np.ndarray:
        return np.where(random.random(n) < share, (50 + noise(10)).round(), np.nan)

    return pd.DataFrame(
        {
            "date": START + pd.to_timedelta(day, "D"),
            "site": site,
            "nurse": site * 3 + random.choice(3, n),
            "test": random.choice(["SBP", "DBP", "TEMP"], n, p=[0.6, 0.3, 0.1]),
            "sbp": (125 + 5 * season + random.normal(0, 5, 4)[site] + noise(15)).round(),
            "vitamin_d": np.exp(4 + 0.5 * season + noise(0.25)).round(1),
            "outdoors": (10 + 12 * season + random.normal(0, 3, length)[day] + noise(1)).round(1),
            "crp": np.exp(1 + 0.5 * season + noise(1.2)).round(1),
            "distance": np.exp(1 + 2 * (site == 3) + noise(0.4)).round(1),
            "infant_weight": (3.3 * (1 + age) ** 0.43 * np.exp(noise(0.11))).round(2),
            "optional": sometimes(random.uniform(0.3, 0.97)),
            "seasonal_form": sometimes(0.5 + 0.4 * season),
            "not_at_late_site": sometimes(0.98 * (site != 3)),
            "lab": sometimes(0.98),
            "lab_delay": random.gamma(4, random.uniform(1, 5), n),
            "score_6m": sometimes(0.93),
        }
    )


def as_exported(part: pd.DataFrame) -> pd.DataFrame:
    """Without the results and follow-ups that have not come in."""
    waited = (part["date"].max() - part["date"]).dt.days
    lab, score = part["lab"].mask(waited < part["lab_delay"]), part["score_6m"].mask(waited < 182)
    return part.assign(lab=lab, score_6m=score).drop(columns="lab_delay")


def paged(studies: int) -> dict[int, list[str]]:
    """The topics of the clean studies that alert, by seed. The designs take turns."""
    topics = {}
    for seed, check in zip(range(studies), cycle(DESIGNS.values()), strict=False):
        found = {}
        for part in map(as_exported, instalments(clean_study(np.random.default_rng(seed)), "date")):
            part = part if check.time else part.sort_values("site", kind="stable")
            found |= alerts(check, part, list(part.columns[4:]) * (check.kind == "profile"))
        topics[seed] = list(found)
    return {seed: found for seed, found in topics.items() if found}


def clean(studies: int = 400) -> None:
    found, each = paged(studies), len(DESIGNS)
    counts = Counter(seed % each for seed in found)
    rows = [(title, studies // each, counts[place]) for place, title in enumerate(DESIGNS)]
    print_table(("Design", "Studies", "Paged at any of ten looks"), rows)
    print(found)


def faults(studies: int = 100) -> None:
    """Each begins in the last third of a clean study."""
    check = EvaluatorCheck(outcome="sbp", evaluator="nurse", time="date", within="site")
    found: Counter[str] = Counter()
    for seed in range(studies):
        frame = as_exported(clean_study(np.random.default_rng(seed)))
        sbp, date = frame["sbp"], frame["date"]
        late = date > date.quantile(2 / 3)
        planted = {
            "Everyone's values times 2.2": {"sbp": sbp.mask(late, sbp * 2.2)},
            "Everyone's values over 7.5": {"sbp": sbp.mask(late, sbp / 7.5)},
            "One site's values times 2.2": {
                "sbp": sbp.mask(late & (frame["site"] == 0), sbp * 2.2)
            },
            "The column is emptied": {"sbp": sbp.mask(late)},
            "The column moves": {"sbp": sbp.mask(late), "systolic": sbp.where(late)},
            "One nurse's dates are in 2000": {
                "date": date.mask(late & (frame["nurse"] == 0), pd.Timestamp("2000-01-01"))
            },
        }
        for title, columns in planted.items():
            found[title] += bool(alerts(check, frame.assign(**columns), []))
    print_table(("Fault", f"Alerted, of {studies}"), found.items())


def speed() -> None:
    random, n = np.random.default_rng(0), 5000
    values = np.exp(random.normal(3, random.uniform(0.1, 1, 400), (n, 400))).round(1)
    frame = pd.DataFrame(np.where(random.random((n, 400)) < 0.05, np.nan, values)).add_prefix("x")
    columns, nurse = list(frame), random.choice(30, n)
    frame = frame.assign(
        nurse=nurse, site=nurse // 6, date=START + pd.to_timedelta(np.arange(n) // 9, "D")
    )
    check, began = ProfileCheck(evaluator="nurse", within="site", time="date"), perf_counter()
    check.run(frame)
    whole = perf_counter()
    alerts(check, frame, columns)
    print(
        f"5,000 rows, 400 columns, 5 sites: {perf_counter() - whole:.2f} s of {whole - began:.2f} s"
    )


PARTS = {part.__name__: part for part in (real, clean, faults, speed)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
