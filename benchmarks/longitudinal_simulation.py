"""Reruns the longitudinal method's published simulation: planted peaks, intercepts and slopes.

Each study has 100 participants, and draws its settings at random from the published grid.
"""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from benchmarks.longitudinal_trials import (
    Fault,
    SimulatedStudy,
    accuracy,
    missing_visits,
    simulate_study,
)
from benchmarks.markdown import header, row
from studyqc.detectors.longitudinal import diagnostics, rules
from studyqc.detectors.longitudinal.reml import fit_reml

STUDIES = 2000
TASKS = ("peaks", "intercepts", "slopes")
MISSINGNESS = ("none", "mcar", "mar", "nmar")
RULES = ("iqr", "mad", "sd", "zewotir")


def _faults(rng: np.random.Generator, task: str) -> dict[str, Fault]:
    def fault(shares: tuple[float, ...], sizes: tuple[int, ...] = (1, 2)) -> Fault:
        return Fault(rng.choice(shares), rng.choice(sizes))

    if task == "peaks":
        faults = {name: fault((0, 0.025, 0.05)) for name in TASKS}
        return faults | {task: fault((0.05, 0.1, 0.2, 0.25), (3, 4))}
    faults = {name: fault((0, 0.05, 0.1, 0.2)) for name in TASKS}
    return faults | {"peaks": fault((0, 0.1, 0.2)), task: fault((0.05, 0.1, 0.2), (3, 4))}


def _flags(
    study: SimulatedStudy, seen: np.ndarray, task: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """What was planted among the units that are still seen, and what each rule flags."""
    present, participant = np.unique(study.participant[seen], return_inverse=True)
    fit = fit_reml(study.outcome[seen], study.fixed[seen], study.fixed[seen, :2], participant)
    if task == "peaks":
        found = diagnostics.residuals(fit)
        planted, values = study.peaks[seen], found.ordinary
        zewotir = rules.zewotir_residual_fences(fit).outside(found.standardized)
    else:
        effect = TASKS.index(task) - 1
        planted, values = study.extreme_effects[effect, present], fit.effects[effect]
        if not fit.estimable[effect]:
            return planted, dict.fromkeys(RULES, np.zeros_like(planted))
        standardized = diagnostics.standardized_effects(fit)[effect]
        zewotir = rules.zewotir_effect_fences(fit).outside(standardized)
    flags = {rule: rules.spread_fences(values, rule).outside(values) for rule in rules.MULTIPLIERS}
    return planted, flags | {"zewotir": zewotir}


def accuracies(task: str, studies: int, missingness: Sequence[str] = MISSINGNESS) -> pd.DataFrame:
    """One row for each study, kind of missingness and rule."""
    rng = np.random.default_rng(TASKS.index(task))
    rows = []
    for _ in range(studies):
        faults = _faults(rng, task)
        study = simulate_study(rng, **faults)
        share = rng.choice((0.05, 0.1, 0.2))
        for mechanism in missingness:
            seen = np.ones(len(study.outcome), dtype=bool)
            if mechanism != "none":
                seen = ~missing_visits(rng, study, mechanism, share)
            planted, flags = _flags(study, seen, task)
            case = {"missing": mechanism, "share": faults[task].share}
            rows += [case | {"rule": r} | asdict(accuracy(planted, flags[r])) for r in RULES]
    return pd.DataFrame(rows)


def _print_table(
    title: str, results: dict[str, pd.DataFrame], by: str, measures: list[str]
) -> None:
    print(f"\n{title}\n")
    print(header("Planted", by.capitalize(), *RULES))
    for task, table in results.items():
        for key, part in table.groupby(by, sort=by == "share"):
            means = part.groupby("rule")[measures].mean()
            cells = (" / ".join(f"{value:.3f}" for value in means.loc[rule]) for rule in RULES)
            print(row(task, key, *cells))


def main() -> None:
    results = {task: accuracies(task, STUDIES) for task in TASKS}
    complete = {task: table[table["missing"] == "none"] for task, table in results.items()}
    _print_table("Sensitivity / PPV", results, "missing", ["sensitivity", "ppv"])
    _print_table("Sensitivity / PPV, complete data", complete, "share", ["sensitivity", "ppv"])
    _print_table("Specificity / NPV", complete, "missing", ["specificity", "npv"])
    errors = [
        table.groupby(["missing", "rule"])[["sensitivity", "ppv"]].sem().max().max()
        for table in results.values()
    ]
    print(f"\nLargest standard error in the first table: {max(errors):.3f}")


if __name__ == "__main__":
    main()
