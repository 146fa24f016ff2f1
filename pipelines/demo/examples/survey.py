"""A simulated household survey, where each village is visited by one interviewer."""

import numpy as np
import pandas as pd

ABOUT = (
    "Twelve interviewers visit 96 villages, which truly differ. E03 rushes, E06 skips the question "
    "on income, and E10 copies every third form from an earlier one. A quarter of the households "
    "are visited again."
)
_INTERVIEWERS, _VILLAGES, _HOUSEHOLDS_A_VILLAGE = 12, 96, 10


def files() -> dict[str, str]:
    random = np.random.default_rng(1)
    village = np.repeat(np.arange(_VILLAGES), _HOUSEHOLDS_A_VILLAGE)
    interviewer, rows = village % _INTERVIEWERS + 1, len(village)
    wealth, remoteness = random.normal(size=(2, _VILLAGES))[:, village]
    wealth = 0.7 * (wealth + random.normal(size=rows))
    answers = pd.DataFrame(
        {
            "head_age": random.integers(20, 80, rows),
            "members": 1 + random.poisson(4, rows),
            "rooms": 1 + random.poisson(np.exp(0.5 + 0.3 * wealth)),
            "income": np.exp(5.5 + 0.5 * wealth + random.normal(0, 0.3, rows)),
            "food_spending": np.exp(4.6 + 0.3 * wealth + random.normal(0, 0.3, rows)),
            "land_area": np.exp(4 + 0.2 * wealth + random.normal(0, 0.6, rows)),
            "minutes_to_water": np.exp(3 + 0.5 * remoteness + random.normal(0, 0.3, rows)),
        }
    )
    answers = answers.round().astype(int)
    answers["electricity"] = np.where(wealth + random.normal(size=rows) > 0, "yes", "no")
    answers.loc[random.random(rows) < np.where(interviewer == 6, 0.5, 0.04), "income"] = -99
    truth = answers.copy()
    copier = np.flatnonzero(interviewer == 10)
    for place in range(2, len(copier), 3):
        answers.iloc[copier[place]] = answers.iloc[copier[random.integers(place)]]

    hour = 24 * (village // _INTERVIEWERS) + np.arange(rows) % _HOUSEHOLDS_A_VILLAGE
    start = pd.Timestamp("2025-06-02 08:00") + pd.to_timedelta(hour, "h")
    minutes = np.where(interviewer == 3, 12, 32) * random.lognormal(0, 0.2, rows)
    forms = pd.DataFrame(
        {
            "household": [f"H{i + 1:04}" for i in range(rows)],
            "village": [f"V{i + 1:02}" for i in village],
            "interviewer": [f"E{number:02}" for number in interviewer],
            "start": start,
            "end": start + pd.to_timedelta(np.rint(60 * minutes), "s"),
        }
    )
    tables = {
        "households.csv": forms.join(answers),
        "backchecks.csv": _second_visits(forms[["household"]].join(truth), random),
    }
    return {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}


def _second_visits(truth: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Even an honest interview differs a little: ages by a year or two, and 5 % of the rest."""
    again = truth[["household", "head_age", "members", "rooms", "electricity"]][::4].copy()
    again["head_age"] += random.integers(-2, 3, len(again))
    for name in ("members", "rooms", "electricity"):
        changed = random.random(len(again)) < 0.05
        again.loc[changed, name] = random.choice(truth[name], changed.sum())
    return again
