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
def survey(bench, no_report):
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


@pytest.mark.report
def test_a_withheld_answer_is_compared_and_never_shown(survey):
    for source in survey.settings["sources"].values():
        source["columns"] = {"roof": {"withhold": True}}
    survey.configure()
    assert not survey.run().problems
    assert "20 of 60 answers" in survey.finding("R4")["explanation"]
    assert survey.command("export") == 0
    assert {path.split("/")[0] for path in holders(survey.out, "MUD")} == {"private"}


@pytest.mark.report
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


def test_both_halves_of_a_pair_must_be_withheld(survey):
    survey.settings["sources"]["visits"]["columns"] = {"members": {"withhold": True}}
    survey.configure()
    assert "but members holds the same answers" in survey.run().checks["again"].loss
    assert survey.query("FROM again_scores")["bias"].isna().all()


def test_each_household_counts_once_and_a_missing_code_holds_for_both_visits(survey):
    first = households()
    first.loc[first["rater"] == "R0", "members"] = -99
    survey.settings["sources"]["visits"]["missing"] = [-99]
    del survey.settings["sources"]["back"]["key"]
    survey.configure()
    visit(survey, pd.concat([first[:120:6], *[first[1:2].assign(roof="mud", members=30)] * 10]))
    assert not survey.run(first).problems
    assert survey.query("FROM again_outliers")["subject"].tolist() == ["R4"]
    assert set(survey.query("FROM again_evaluators")["checked"]) == {20}


def test_households_that_cannot_be_found_are_no_all_clear(survey):
    lost = households().query("rater == 'R1'")[10:].assign(roof=None, owns_land=None, members=None)
    (survey.folder / "back.csv").write_text("pid,roof,owns_land,members\n")
    visit(survey, pd.concat([households().drop(index=lost.index), lost]))
    assert "30 of the 40 rows of R1" in survey.run().checks["again"].loss


def test_a_joined_column_keeps_its_labels(survey):
    for name, rows, answers in (("first", 240, ["no", "yes"]), ("second", 120, ["yes", "no"])):
        frame = households()[:rows].drop(columns=["rater"] * (name == "second"))
        frame["owns_land"] = pd.Categorical(frame["owns_land"], answers)
        frame.to_stata(survey.folder / f"{name}.dta", write_index=False)
    survey.settings["sources"]["visits"]["path"] = "first.dta"
    survey.settings["sources"]["back"]["path"] = "second.dta"
    survey.configure()
    assert not survey.run().problems
    assert survey.query("FROM again_scores")["differences"].tolist() == [0] * 18


def test_the_list_keeps_to_where_and_shows_no_first_answer(survey, capsys):
    survey.settings["checks"]["again"]["where"] = {"visits_owns_land": "yes"}
    survey.configure()
    survey.run()
    assert set(households().merge(offer(survey, 30))["owns_land"]) == {"yes"}
    assert survey.command("export", "--recheck", 5, "--by", "roof") == 2
    assert "roof is asked again" in capsys.readouterr().err
