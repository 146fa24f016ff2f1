"""Back-checks in a study, and the list of whom to visit again."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.workbench import holders

PAIRS = {f"visits_{name}": name for name in ("roof", "owns_land", "members")}


def households():
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "pid": [f"PID{i:04}" for i in range(240)],
            "rater": [f"R{i % 6}" for i in range(240)],
            "roof": random.choice(["thatch", "iron", "tile"], 240),
            "owns_land": random.choice(["yes", "no"], 240),
            "members": random.integers(1, 12, 240),
        }
        | {f"q{item}": random.integers(0, 5, 240) for item in range(8)}
    )


@pytest.fixture
def survey(bench, no_plots):
    """Half of the households are visited again, and R4's differ in every other one."""
    again = households()[["pid", *PAIRS.values()]][:120]
    again.loc[4::12, ["roof", "members"]] = "mud", 20
    again.assign(roof=again["roof"].str.upper()).to_csv(bench.folder / "back.csv", index=False)
    back = {"path": "back.csv", "key": "pid", "join": {"source": "visits", "key": "pid"}}
    bench.configure(
        sources=bench.settings["sources"] | {"back": back},
        checks={
            "staff": {"kind": "profile", "source": "visits", "evaluator": "rater"},
            "again": {"kind": "agreement", "source": "back", "evaluator": "rater", "pairs": PAIRS},
        },
    )
    bench.export(households())
    return bench


def offer(bench, count):
    shutil.rmtree(bench.out / "export", ignore_errors=True)
    assert bench.command("export", "--recheck", count) == 0
    (path,) = (bench.out / "export").rglob("*.xlsx")
    (sheet,) = pd.read_excel(path, sheet_name=None, engine="calamine").values()
    return sheet


def visit(bench, rows):
    rows[["pid", *PAIRS.values()]].to_csv(
        bench.folder / "back.csv", mode="a", header=False, index=False
    )


def test_the_culprit_and_a_visit_without_a_first_are_found(survey):
    visit(survey, households()[:1].assign(pid="PID9999"))
    assert not survey.run().problems
    found = survey.query("SELECT subject, measure, level FROM findings ORDER BY ALL")
    assert found.to_numpy().tolist() == [
        ["PID9999", "entry_error", "suspect"],
        ["R4", "disagreement", "confirmed"],
    ]
    assert "20 of 60 answers" in survey.finding("R4")["explanation"]
    assert set(survey.query("FROM again_evaluators")["checked_share"]) == {0.5}


def test_a_withheld_answer_is_compared_and_never_shown(survey):
    for source in survey.settings["sources"].values():
        source["columns"] = {"roof": {"withhold": True}}
    survey.configure()
    assert not survey.run().problems
    assert "20 of 60 answers" in survey.finding("R4")["explanation"]
    assert survey.command("export") == 0
    assert {path.split("/")[0] for path in holders(survey.out, "MUD")} == {"private"}


def test_the_list_is_blind_reaches_everyone_and_offers_no_one_twice(survey, capsys):
    survey.run()
    first = offer(survey, 20)
    assert list(first.columns) == ["pid"]
    assert first["pid"].is_monotonic_increasing
    assert households().merge(first)["rater"].nunique() == 6

    visit(survey, households().merge(first))
    survey.run()
    assert survey.query("FROM again_evaluators")[["checked", "aimed"]].sum().tolist() == [140, 10]

    second = offer(survey, 30)
    shutil.rmtree(survey.store.folder)
    assert survey.command("recover") == 0
    survey.run()
    offered = pd.concat([first, second, offer(survey, 500)])["pid"]
    assert sorted(offered) == households()["pid"][120:].tolist()
    assert survey.command("export", "--recheck", 1) == 2
    assert "has been offered or checked again already" in capsys.readouterr().err
