"""Rules against pointblank, against ten times fewer rows, and against reading a wide export."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import Comparison, best_time, growth
from studyqc.checks import RulesCheck
from studyqc.checks.logic.redcap_syntax import redcap_logic
from studyqc.pipelines.run.examining import examine_without_store
from studyqc.pipelines.study_file.settings import Study

ROWS, SETS, FIELDS, RECORDS = 1_000_000, 20, 2000, 300
BROKEN = 1e-4  # of the rows, by each rule


def simulated(rows: int) -> pd.DataFrame:
    random, columns = np.random.default_rng(0), {}

    def spoilt(values: np.ndarray, wrong: object) -> np.ndarray:
        return np.where(random.random(rows) < BROKEN, wrong, values)

    for i in range(SETS):
        low = spoilt(random.uniform(0, 100, rows).round(1), -5)
        columns[f"low{i}"] = np.where(random.random(rows) < 0.02, np.nan, low)
        columns[f"high{i}"] = spoilt(low + 1, -9)
        columns[f"code{i}"] = spoilt(spoilt(random.integers(1, 4, rows), 7), np.nan)
        columns[f"zip{i}"] = spoilt(random.integers(10_000, 12_000, rows).astype(str), "x")
    return pd.DataFrame(columns)


CHECK = RulesCheck(
    rules={
        f"rule {i}.{j}": rule
        for i in range(SETS)
        for j, rule in enumerate(
            [
                f"0 <= low{i} <= 100",
                f"high{i} >= low{i}",
                f"code{i} in [1, 2, 3]",
                f"filled(code{i})",
                f"matches(zip{i}, '[0-9]{{5}}')",
            ]
        )
    }
)


def by_pointblank(frame: pd.DataFrame) -> list[int]:
    import pointblank as pb

    plan = pb.Validate(frame)
    for i in range(SETS):
        plan.col_vals_between(f"low{i}", 0, 100, na_pass=True)
        plan.col_vals_ge(f"high{i}", pb.col(f"low{i}"), na_pass=True)
        plan.col_vals_in_set(f"code{i}", [1, 2, 3, None])
        plan.col_vals_not_null(f"code{i}")
        plan.col_vals_regex(f"zip{i}", "^[0-9]{5}$")
    # By default it keeps a copy of the table for each rule, which takes over 20 GB.
    return list(plan.interrogate(collect_tbl_checked=False).n_failed().values())


def _on_polars(frame: pd.DataFrame) -> float:
    import polars

    converted = polars.from_pandas(frame)
    return best_time(lambda: by_pointblank(converted), 3)


def wide_project(folder: Path) -> None:
    """Twenty forms. Each field is shown by its own condition on a question of its form."""
    random = np.random.default_rng(0)
    fields, columns = [("id", "f0", "text", "", "")], {"id": np.arange(RECORDS)}
    for number in range(FIELDS):
        form, gate = f"f{number // 100}", f"gate{number // 10}"
        if gate not in columns:
            fields.append((gate, form, "text", "", "y"))
            columns[gate] = random.integers(0, 10, RECORDS)
        logic = f"[{gate}] <> '{number % 10}' and [{gate}] <> ''"
        fields.append((f"q{number}", form, "text", logic, "y"))
        is_shown = (columns[gate] != number % 10) ^ (random.random(RECORDS) < BROKEN)
        columns[f"q{number}"] = np.where(is_shown, random.integers(0, 50, RECORDS).astype(str), "")
    header = ["field_name", "form_name", "field_type", "branching_logic", "required_field"]
    pd.DataFrame(fields, columns=header).assign(identifier="").to_csv(folder / "d.csv", index=False)
    pd.DataFrame(columns).to_csv(folder / "records.csv", index=False)


def _dictionary() -> Comparison:
    with TemporaryDirectory() as name:
        wide_project(folder := Path(name))
        sources = {"records": {"path": "records.csv", "dictionary": "d.csv"}}
        study = Study(name="wide", sources=sources, checks={"logic": {"kind": "rules"}})
        study = study.placed_at(folder / "study.yaml")

        def with_rules() -> None:
            redcap_logic.cache_clear()
            assert examine_without_store(study).checks["logic"].summary["rules"] > 2 * FIELDS

        reading = best_time(lambda: examine_without_store(study, checks=False), 3)
        rules = best_time(with_rules, 3) - reading
    work = f"The rules of a dictionary with {FIELDS:,} branching fields, {RECORDS} rows"
    return Comparison(work, "reading its export", rules, reading, at_most=2)


def comparisons() -> list[Comparison]:
    large, small, work = simulated(ROWS), simulated(ROWS // 10), f"100 rules on {ROWS:,} rows"
    assert CHECK.run(small).scores["failed"].tolist() == by_pointblank(small)
    ours = best_time(lambda: CHECK.run(large), 3)
    return [
        Comparison(work, "pointblank", ours, best_time(lambda: by_pointblank(large), 1), at_most=1),
        Comparison("The same", "pointblank on Polars", ours, _on_polars(large), at_most=1),
        *growth(work, f"{ROWS // 10:,} rows", lambda: CHECK.run(large), lambda: CHECK.run(small)),
        _dictionary(),
    ]
