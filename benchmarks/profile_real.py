"""The profile on public data: `python -m benchmarks.profile_real [PART ...]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.markdown import print_table
from benchmarks.profile_surveys import DATA, SHIP, WATER
from studyqc.checks import CheckResult, ProfileCheck


def confirmed(result: CheckResult) -> pd.DataFrame:
    return result.findings[result.findings["level"] == "confirmed"]


def stroop_runs(data: Path = DATA) -> dict[str, CheckResult]:
    """Each fabricated site in turn, beside the first 25 rows of every genuine site."""
    table = pd.read_csv(data / "stroop_fabricated.csv")
    fake = table.pop("fabricated") == 1
    table = table.drop(columns="used_rng")
    genuine, check = table[~fake].groupby("site").head(25), ProfileCheck(evaluator="site")
    return {
        str(site): check.run(pd.concat([genuine, rows]))
        for site, rows in table[fake].groupby("site")
    }


def stroop() -> None:
    runs = stroop_runs()
    found = {site: set(confirmed(result)["subject"]) for site, result in runs.items()}
    first = [r.scores["subject"][r.scores["evidence"].idxmax()] == s for s, r in runs.items()]
    genuine = set().union(*(subjects - {site} for site, subjects in found.items()))
    print_table(
        ("Fabricated sites", "Ranked first", "Confirmed", "Genuine sites ever confirmed"),
        [(len(runs), sum(first), sum(site in found[site] for site in runs), len(genuine))],
    )


def _show(table: pd.DataFrame, **settings: object) -> None:
    result = ProfileCheck.model_validate(settings).run(table)
    found = confirmed(result)
    print(f"{settings}: {found['subject'].nunique()} of {result.units_assessed} confirmed")
    print(*result.warnings, sep="\n")
    rows = found[["subject", "statistic", "measure", "explanation"]].round(1).to_numpy()
    print_table(("Evaluator", "Evidence", "Family", "Finding"), rows)


def gss() -> None:
    _show(pd.read_csv(DATA / "gss2010.csv"), evaluator="intid")


def water() -> None:
    _show(WATER.table, evaluator="enumerator")
    _show(WATER.table, evaluator="enumerator", cluster="neighbourhood", time="date")


def ist() -> None:
    table = pd.read_csv(DATA / "ist.csv")
    _show(table, evaluator="HOSPNUM")
    declared = table.replace({"HOURLOCAL": 99, "MINLOCAL": 99, "OCCODE": [0, 9]}, np.nan)
    _show(declared, evaluator="HOSPNUM", within="COUNTRY", time="RMONTH")


def ship() -> None:
    for observer in ("obs_bp", "obs_soma", "obs_int"):
        _show(SHIP.table, evaluator=observer)


PARTS = {part.__name__: part for part in (stroop, gss, water, ist, ship)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
