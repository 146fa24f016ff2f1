"""The simulated exports of the demo study, with the faults that its study file lists."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from ...detectors.questionnaire.simulate import GradedResponseModel

WEEKS = 6
START = datetime(2025, 3, 3, 6, tzinfo=UTC)
_AUDIOLOGISTS, _SEEN_A_WEEK, _TESTED_AT_HOME, _NURSES = 12, 6, 60, 9
_SITES = np.repeat(["Leeds", "Bristol", "Dundee"], [3, 2, 2])  # the staff travel to all three
_SEED = 3  # chosen so that a suspect is later confirmed


def weekly_exports() -> list[dict[str, str]]:
    """For each week, the text of its new files by name."""
    random, at_home, on_paper, in_clinic = np.random.default_rng(_SEED).spawn(4)
    people = _people(random)
    tables = {
        "audiograms": _audiograms(random, people),
        "home_tests": _home_tests(at_home, people.head(_TESTED_AT_HOME)),
        "answers": _answers(on_paper, people),
        "examinations": _examinations(in_clinic, people),
    }
    sites = dict(zip(people["participant"], np.resize(_SITES, len(people)), strict=True))
    for table in tables.values():
        table.insert(1, "site", table["participant"].map(sites))
    return [
        {
            _file_name(name, week): table.loc[[week]].to_csv(index=False, lineterminator="\n")
            for name, table in tables.items()
        }
        for week in range(1, WEEKS + 1)
    ]


def _file_name(table: str, week: int) -> str:
    """A visit is overdue as of the day in its export's name."""
    sunday = START + timedelta(weeks=week, days=-1)
    return f"{table}_{sunday:%Y-%m-%d}.csv" if table == "home_tests" else f"{table}_week{week}.csv"


def _people(random: np.random.Generator) -> pd.DataFrame:
    """Indexed, as every table here, by the week in which the row is collected."""
    number = np.arange(WEEKS * _AUDIOLOGISTS * _SEEN_A_WEEK)
    week = number // (_AUDIOLOGISTS * _SEEN_A_WEEK) + 1
    day = np.sort(7 * (week - 1) + random.integers(0, 5, len(number)))
    return pd.DataFrame(
        {
            "participant": [f"P{i + 1:04}" for i in number],
            "audiologist": [f"A{i % _AUDIOLOGISTS + 1:02}" for i in number],
            "tested_on": (pd.Timestamp(START.date()) + pd.to_timedelta(day, "D")).date,
            "age": random.normal(58, 8, len(number)).round().astype(int),
        },
        index=week,
    )


def _audiograms(random: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    level = 25 + 0.5 * (people["age"] - 58) + random.normal(0, 4.2, len(people))
    level += 8 * (people["audiologist"] == "A07")
    level -= 12 * ((people["audiologist"] == "A03") & (people.index >= 5))
    threshold = np.rint(np.repeat(level.to_numpy(), 2) + random.normal(0, 4.2, 2 * len(people)))
    threshold[[301, 640]] = 250, -99
    both_ears = people.iloc[np.repeat(np.arange(len(people)), 2)]
    return both_ears.assign(ear=["left", "right"] * len(people), threshold=threshold.astype(int))


def _examinations(random: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    nurse = np.arange(len(people)) % _NURSES + 1
    stature, build, pressure, *own = random.normal(size=(8, len(people)))
    table = pd.DataFrame(
        {
            "height": 169 + 9 * stature,
            "weight": 78 + 6 * stature + 11 * build,
            "waist": 93 + 2 * stature + 9 * build + 5 * own[0],
            "systolic": 132 + 4 * build + 13 * pressure + 8 * own[1],
            "diastolic": 81 + 2 * build + 7 * pressure + 6 * own[2],
            "pulse": 71 + 10 * own[3],
        }
    )
    # Good nurses differ a little too.
    table += random.normal(0, 0.1, (_NURSES, table.shape[1]))[nurse - 1] * table.std().to_numpy()
    table = table.round(1).round(dict.fromkeys(["systolic", "diastolic", "pulse"], 0))
    table.loc[nurse == 4, "weight"] = (2 * table["weight"]).round() / 2
    copier = np.flatnonzero(nurse == 8)
    for place in range(2, len(copier), 3):
        copied = table.iloc[copier[random.integers(place)]]
        table.iloc[copier[place], :-1] = copied.iloc[:-1]
    return people[["participant"]].assign(
        nurse=[f"N{number}" for number in nurse],
        examined_on=people["tested_on"],
        **{name: [f"{value:g}" for value in table[name]] for name in table},
        minutes=np.rint(18 * np.exp(0.25 * own[4])).astype(int),
    )


def _home_tests(random: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    weeks = np.arange(1, WEEKS + 1)
    slope = random.normal(0.2, 0.5, (len(people), 1))
    slope[41] = 6
    threshold = random.normal(25, 7, (len(people), 1)) + slope * weeks
    threshold += random.normal(0, 2, threshold.shape)
    threshold[[6, 22, 51], [2, 3, 4]] += 14
    day = 7 * (weeks - 1) + random.integers(0, 3, threshold.shape)
    uploaded = day + random.integers(0, 2, threshold.shape)
    uploaded[17, 1] -= 9
    first = pd.Timestamp(START.date())
    tests = pd.DataFrame(
        {
            "participant": np.repeat(people["participant"].to_numpy(), WEEKS),
            "week": np.tile(weeks, len(people)),
            "threshold": threshold.round(1).ravel(),
            "tested_on": (first + pd.to_timedelta(day.ravel(), "D")).date,
            "uploaded_on": (first + pd.to_timedelta(uploaded.ravel(), "D")).date,
        },
        index=np.tile(weeks, len(people)),
    )
    return tests[(tests["participant"] != "P0031") | (tests["week"] != 4)]


def _answers(random: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    model = GradedResponseModel(n_items=18, discrimination=2.5)
    codes = model.respond(random, len(people)).codes
    codes[[100, 250, 400]] = model.respond(random, 3, "random").codes
    codes[:, [2, 7]] = model.top - codes[:, [2, 7]]
    items = {f"q{j + 1:02}": codes[:, j] + 1 for j in range(model.n_items)}
    return people[["participant"]].assign(**items)
