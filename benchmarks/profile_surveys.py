"""The real studies in which the profile is tried, and the faults that can be planted in them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "profile"
Random = np.random.Generator


@dataclass(frozen=True)
class Survey:
    file: str
    evaluator: str
    within: str | None = None
    cluster: str | None = None
    time: str | None = None
    unread: tuple[str, ...] = ()
    data: Path = DATA

    @cached_property
    def table(self) -> pd.DataFrame:
        table = pd.read_csv(self.data / self.file, low_memory=False).copy()
        if self.time and table[self.time].dtype.kind not in "iuf":
            table[self.time] = pd.to_datetime(table[self.time])
        if self.file == "ship.csv":
            numbers = table.select_dtypes("number")
            table[numbers.columns] = numbers.mask(numbers >= 99800)
        if "fabricated" in table:
            table = table[table["fabricated"] == 0].drop(columns=["fabricated", "used_rng"])
        return table

    @property
    def roles(self) -> list[str | None]:
        return [self.evaluator, self.within, self.cluster, self.time, *self.unread]

    @cached_property
    def answers(self) -> list[str]:
        return [name for name in self.table if name not in self.roles]

    @cached_property
    def gates(self) -> dict[str, dict[object, list[str]]]:
        """For each question that routes the form: the questions that each answer closes."""
        empty, gates = self.table[self.answers].isna(), {}
        for name in (name for name in self.answers if self.table[name].nunique() <= 12):
            groups = empty.groupby(self.table[name])
            shares = groups.mean()[groups.size() >= 10]
            closed = (shares >= 0.98) & (shares.min() <= 0.5)
            if closed.any(axis=None):
                gates[name] = {a: list(row.index[row]) for a, row in closed.iterrows()}
        return gates

    @cached_property
    def grids(self) -> list[list[str]]:
        """Four or more questions in a row with one stem and one scale."""

        def kind(name: str) -> tuple[object, ...]:
            return name[:2], frozenset(self.table[name].dropna())

        free = [name for name in self.answers if name not in self.gates]
        runs = ((key, list(run)) for key, run in groupby(free, kind))
        return [run for (_, scale), run in runs if len(run) >= 4 and len(scale) <= 11]


GSS = Survey("gss2010.csv", "intid", time="date", unread=("lngthinv", "mode", "spaneng", "form"))
WATER = Survey("water_survey.csv", "enumerator", None, "neighbourhood", "date", ("minutes",))
GUSTO = Survey("gusto_groups.csv", "group", "region")
IST = Survey("ist.csv", "HOSPNUM", "COUNTRY", time="RMONTH")
SHIP = Survey("ship.csv", "obs_bp", time="exdate")
STROOP = Survey("stroop_fabricated.csv", "site")

# A fault changes `table` in the rows of one culprit, and gives the rows that it spoilt.
Fault = Callable[[Survey, pd.DataFrame, pd.Index, Random], pd.Index]


def _some(rows: pd.Index, share: float, random: Random) -> pd.Index:
    return pd.Index(random.choice(rows, max(1, round(share * len(rows))), replace=False))


def _measured(survey: Survey, table: pd.DataFrame) -> list[str]:
    numbers = table.drop(columns=survey.roles, errors="ignore").select_dtypes("number")
    return [name for name in numbers if numbers[name].nunique() > 20]


def shift(size: float = 1) -> Fault:
    def plant(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
        name = random.choice(_measured(survey, table))
        known = np.unique(table[name].dropna())
        moved = table.loc[rows, name].dropna() + random.choice([-size, size]) * table[name].std()
        table.loc[moved.index, name] = known[np.abs(known - moved.to_numpy()[:, None]).argmin(1)]
        return rows

    return plant


def rounding(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
    """To end in 0 or 5, in a column in which at most half of the values do."""
    steps = {}
    for name in _measured(survey, table):
        values = table[name].dropna()
        digits = next((d for d in range(4) if np.isclose(values, values.round(d)).mean() > 0.9), 3)
        if np.isclose(values * 10**digits % 5, 0).mean() <= 0.5:
            steps[name] = 5 / 10**digits
    name = random.choice(list(steps))
    table.loc[rows, name] = ((table.loc[rows, name] / steps[name]).round() * steps[name]).round(3)
    return rows


def invention(share: float = 1) -> Fault:
    def plant(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
        rows = _some(rows, share, random)
        for name in (name for name in survey.answers if name not in survey.gates):
            if len(filled := rows[table[name].loc[rows].notna()]):
                table.loc[filled, name] = random.choice(survey.table[name].dropna(), len(filled))
        return rows

    return plant


def straight_lining(share: float) -> Fault:
    def plant(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
        rows = _some(rows, share, random)
        for grid in survey.grids:
            answers = table.loc[rows, grid]
            table.loc[rows, grid] = answers.mask(
                answers.notna(), answers.bfill(axis=1).iloc[:, 0], axis=0
            )
        return rows

    return plant


def filter_abuse(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
    for name, closes in survey.gates.items():
        no = max(closes, key=lambda answer: len(closes[answer]))
        if survey.table[name].nunique() <= 4 and min(map(len, closes.values())) == 0:
            own = table[name].loc[rows]
            opening = own.isin([answer for answer, closed in closes.items() if not closed])
            changed = rows[opening & (random.random(len(rows)) < 0.7)]
            table.loc[changed, name], table.loc[changed, closes[no]] = no, np.nan
    return rows


def rare_answer(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
    """One that 1 to 5 % give, to a question that nearly everyone is asked."""
    asked = (n for n in survey.answers if table[n].count() > 0.9 * len(table))
    shares = {n: table[n].value_counts(normalize=True) for n in asked if table[n].nunique() <= 12}
    rare = [(n, a) for n, own in shares.items() for a in own.index[own.between(0.01, 0.05)]]
    name, answer = rare[random.integers(len(rare))]
    table.loc[rows, name] = answer
    return rows


def copying(survey: Survey, table: pd.DataFrame, rows: pd.Index, random: Random) -> pd.Index:
    """A quarter of the records repeat others of theirs, but for a tenth of the answers."""
    copies = _some(rows, 0.25, random)
    originals = random.choice(rows.difference(copies), len(copies))
    for name in survey.answers:
        copied = random.random(len(copies)) > 0.1
        table.loc[copies[copied], name] = table.loc[originals[copied], name].to_numpy()
    return copies


def shuffled(survey: Survey, random: Random, within: bool) -> pd.DataFrame:
    """With the evaluators' labels dealt anew, within each site if the check is to know of sites."""
    staff = survey.table[survey.evaluator]
    sites = survey.table[survey.within] if within and survey.within else np.zeros(len(staff))
    return survey.table.assign(**{staff.name: staff.groupby(sites).transform(random.permutation)})


def floor_design(random: Random, zeros: float) -> pd.DataFrame:
    """Simulated. Nobody differs, but at the smaller site this share of the ratings is 0."""
    who = np.repeat(np.arange(40), 20)
    ratings = random.integers(0, 8, (800, 5))
    ratings[(who < 10)[:, None] & (random.random(ratings.shape) < (zeros - 1 / 8) * 8 / 7)] = 0
    return pd.DataFrame(ratings, columns=list("abcde")).assign(evaluator=who, site=who < 10)
