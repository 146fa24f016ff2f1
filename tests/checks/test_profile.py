"""The profile on simulated studies: what it finds, what it spares, and what it says."""

import logging

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from benchmarks.profile_data import Study
from studyqc.checks import CheckError, ProfileCheck
from studyqc.checks.context import Context
from studyqc.checks.plots.style import png
from studyqc.checks.profile.sample import draw_sample
from studyqc.detectors.profile.screening import screen


def draw(fault=None, seed=0, **design):
    return Study(**design).draw(np.random.default_rng(seed), fault)


def run(frame, context=None, **settings):
    return ProfileCheck(evaluator="evaluator", **settings).run_in(context or Context(), frame)


def confirmed(result):
    found = result.findings.query("level == 'confirmed'")
    return set(zip(found["subject"], found["measure"], strict=True))


def reasons(result):
    return result.tables["columns"].dropna().set_index("column")["reason"].to_dict()


def own(frame, name="E00"):
    return frame["evaluator"] == name


@pytest.mark.parametrize(
    ("fault", "family"),
    [
        ("rounding one column", "digits"),
        ("favourite last digits", "digits"),
        ("copies with two answers changed", "copies"),
        ("copies with every answer nudged", "copies"),
        ("22 % missing", "missing"),
        ("scatter at 0.55 in all columns", "scatter"),
        ("independent answers", "coherence"),
        ("half the duration", "speed"),
    ],
)
def test_each_fault_is_confirmed_in_its_family_with_records_and_a_picture(fault, family):
    frame = draw(fault, records=100)
    result = run(frame, duration="minutes")
    assert ("E00", family) in confirmed(result)
    assert set(result.findings["subject"]) == {"E00"}
    assert not result.passed
    assert result.scores.set_index("subject")["evidence"].idxmax() == "E00"
    assert set(result.records["finding_id"]) == set(result.findings["finding_id"])
    assert own(frame).iloc[result.records["position"]].all()
    assert ("copies" in set(result.findings["measure"])) == (family == "copies")
    assert result.plot(f"E00: {family}").axes[0].patches


@pytest.mark.parametrize("coarse", [False, True])
def test_harmless_differences_page_no_one(coarse):
    hard = {"spread": 0.3, "habits": 0.1, "heavy_tails": True, "unequal": True, "skips": True}
    runs = [run(draw(seed=seed, coarse=coarse, **hard), duration="minutes") for seed in range(8)]
    assert all(result.assessed for result in runs)
    assert sum(bool(confirmed(result)) for result in runs) <= 1


def test_a_finding_gives_both_figures_and_the_rounded_records():
    frame = draw("rounding one column")
    known = frame.dropna(subset="x1")
    others = ((10 * known["x1"]).round() % 5 == 0)[~own(known)].mean()
    result = run(frame)
    assert result.findings["explanation"].tolist() == [
        f"100 % of E00's x1 values end in 0 or 5; for the others it is {100 * others:.0f} %. "
        "This rests on 60 records."
    ]
    assert result.records["position"].tolist() == known.index[own(known)].tolist()
    assert png(result.plot("E00: digits")).startswith(b"\x89PNG")


def test_gross_rounding_of_one_column_names_that_column():
    frame = draw(records=200, columns=3)
    frame.loc[own(frame), "x1"] = frame["x1"].round()
    assert run(frame).findings["explanation"][0].startswith("100 % of E00's x1 values end in 0")


def test_a_bias_is_given_in_the_unit_of_its_column():
    frame = draw()
    frame.loc[own(frame), "x2"] += 25
    result = run(frame, Context(units={"x2": "mmHg"}))
    assert ("E00", "level") in confirmed(result)
    assert result.findings["explanation"][0].count(" mmHg") == 2
    assert result.findings["direction"][0] == "high"


def test_a_second_reading_that_repeats_the_first():
    frame, random = draw(), np.random.default_rng(1)
    noise = random.normal(size=len(frame)) * np.where(own(frame), 0, 4)
    result = run(frame.assign(again=(frame["x1"] + noise).round(1)))
    assert confirmed(result) == {("E00", "coherence")}
    assert "more closely" in result.findings["explanation"][0]


@pytest.mark.parametrize("source", ["E00", "E05"])
def test_copies_come_as_pairs_and_blame_the_later_record(source):
    frame, answers = draw(missing=0, records=300), [f"x{j}" for j in range(1, 9)]
    originals, copies = frame.index[own(frame, source)][:70], frame.index[own(frame)][-70:]
    frame.loc[copies, answers[1:]] = frame.loc[originals, answers[1:]].to_numpy()
    result = run(frame, time="date")
    assert confirmed(result) == {("E00", "copies")}
    pairs = set(result.records.groupby("pair")["position"].agg(tuple))
    planted = set(zip(originals, copies, strict=True))
    assert len(pairs & planted) >= 60
    assert len(pairs - planted) <= 5
    assert ("a colleague's" in result.findings["explanation"][0]) == (source != "E00")


def test_a_participants_own_visits_are_no_copies():
    frame = draw().assign(person=lambda f: np.arange(len(f)))
    frame = pd.concat([frame, frame[own(frame)]], ignore_index=True)
    assert confirmed(run(frame)) == {("E00", "copies")}
    assert run(frame, participant="person").passed


def test_neither_the_order_of_rows_nor_of_columns_matters():
    frame = draw("copies with every answer nudged", skips=True)
    shuffled = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    first, second = (run(table, time="date") for table in (frame, shuffled))
    pd.testing.assert_frame_equal(first.scores, second.scores)
    pd.testing.assert_frame_equal(first.findings, second.findings)


def test_it_leaves_out_what_is_no_answer_and_says_why():
    frame, random = draw(), np.random.default_rng(2)
    number = frame["evaluator"].str[1:].astype(int)
    frame = frame.assign(
        form=np.arange(len(frame)) + 100,
        household_id=random.integers(0, 99, len(frame)),
        remark=[f"note {i}" for i in range(len(frame))],
        mkoa=number // 4,
        lugha=np.where((number < 3) & (random.random(len(frame)) < 0.8), "es", "en"),
        altura=100 * number + random.normal(0, 20, len(frame)),
        secret=own(frame) + random.normal(0, 0.3, len(frame)),
        _row=np.arange(len(frame)),
    )
    result = run(frame, Context(withheld=frozenset({"secret"})), exclude=["x8"])
    expected = {
        "form": "identifier",
        "household_id": "identifier",
        "remark": "free text",
        "mkoa": "district",
        "altura": "district",
        "secret": "withheld",
        "date": "date",
        "x8": "exclude",
        "evaluator": "setting",
    }
    assert reasons(result).keys() == expected.keys()
    assert all(word in reasons(result)[name] for name, word in expected.items())
    assert "mkoa" in result.warnings[0]
    assert "remark" not in result.warnings[0]
    assert "against nobody in lugha" in result.warnings[1]
    assert result.passed


def test_many_answers_of_ones_own_are_no_assignment():
    frame, random = draw(), np.random.default_rng(3)
    chance = np.where(own(frame), 0.5, 0.03)
    symptoms = {f"s{j}": np.where(random.random(len(frame)) < chance, "y", "n") for j in range(12)}
    assert {who for who, _ in confirmed(run(frame.assign(**symptoms)))} == {"E00"}


def test_always_no_to_a_filter_question_is_a_level_and_its_skips_are_not_missing():
    frame = draw(skips=True, records=100)
    frame.loc[own(frame), ["smokes", "x7", "x8"]] = 0, np.nan, np.nan
    result = run(frame, Context(labels={"smokes": {"0": "No", "1": "Yes"}}))
    assert set(result.findings["measure"]) == {"level", "shortcuts"}
    assert result.findings.set_index("measure")["explanation"]["level"].startswith(
        '100 % of E00\'s answers to smokes are "No"'
    )


def test_a_question_that_joined_the_form_late_is_not_missing_before():
    frame = draw(records=100)
    early = frame["date"] < "2025-01-25"
    frame.loc[early & (frame.index % 3 > 0), "evaluator"] = "pilot"
    frame.loc[early, ["x1", "x2", "x3"]] = np.nan
    assert run(frame).passed
    assert confirmed(run(frame.drop(columns="date"))) == {("pilot", "missing")}


@pytest.mark.parametrize("labelled", [False, True])
def test_refusals_count_as_missing(labelled):
    frame, random = draw(), np.random.default_rng(4)
    codes = random.integers(1, 4, len(frame))
    codes[random.random(len(frame)) < np.where(own(frame), 0.7, 0.03)] = 8
    labels = {"1": "low", "2": "middle", "3": "high", "8": "Don't know"}
    frame["income"] = codes if labelled else [labels[str(code)] for code in codes]
    result = run(frame, Context(labels={"income": labels} if labelled else {}))
    assert confirmed(result) == {("E00", "missing")}
    assert "income are missing, refused or not known" in result.findings["explanation"][0]


def test_a_few_gaps_in_complete_data_do_not_matter():
    frame = draw(missing=0, records=400)
    frame.loc[frame.index[own(frame)][:40], "x1"] = np.nan
    assert run(frame).passed


def test_a_lone_recent_value_is_no_finding():
    frame, random = draw(records=200), np.random.default_rng(8)
    frame["x1"] = random.geometric(0.4, len(frame))
    frame = frame[~own(frame) | (frame["date"] < "2025-08-01")].reset_index(drop=True)
    frame.loc[len(frame) - 1, ["evaluator", "x1"]] = "E00", 60
    sample = draw_sample(ProfileCheck(evaluator="evaluator", time="date"), frame, Context())
    weights = np.concatenate([w.weight[:, 0] for w in screen(sample.records).weighed], axis=1)
    assert weights[0].all()
    assert not weights[1:].any()


def test_whose_records_cause_the_trouble():
    frame = draw()
    troubled = np.random.default_rng(5).random(len(frame)) < np.where(own(frame), 0.5, 0.02)
    assert confirmed(run(frame, Context(troubled=troubled))) == {("E00", "flags")}
    assert "nothing to go on for shortcuts, speed, flags" in run(frame).assurance


def test_within_compares_at_a_site_and_lists_who_is_alone():
    frame = draw(evaluators=16, sites=4)
    frame.loc[own(frame, "E15"), "site"] = 9
    frame.loc[frame["site"] == 1, "x2"] = frame["x2"].round()
    frame.loc[own(frame), "x1"] = frame["x1"].round()
    result = run(frame, within="site")
    assert confirmed(result) == {("E00", "digits")}
    assert result.unassessed["subject"].tolist() == ["E15"]
    assert (result.rows.assessed, result.rows.loss, result.units_assessed) == (900, None, 15)


def test_a_covariate_explains_a_different_case_mix():
    frame, random = draw(spread=0.05), np.random.default_rng(6)
    frame["age"] = random.normal(np.where(own(frame), 75, 50), 10)
    frame["x1"] = (frame["x1"] + 2 * frame["age"]).round(1)
    assert ("E00", "level") in confirmed(run(frame, exclude="age"))
    assert run(frame, covariates="age").passed
    nested = run(frame.assign(wing=frame["evaluator"] < "E05"), covariates="wing")
    assert "Move wing from covariates to within" in nested.reason


def test_one_odd_village_accuses_no_one_when_villages_are_named():
    frame, random = draw(spread=0, records=40), np.random.default_rng(7)
    frame["village"] = frame["evaluator"] + (frame.index // 150).astype(str)
    frame.loc[own(frame), "village"] = "odd"
    codes = pd.factorize(frame["village"])[0]
    frame["x1"] += np.where(own(frame), 26, random.normal(0, 9, codes.max() + 1)[codes]).round()
    evidence = [run(frame, **given).scores["evidence"][0] for given in ({}, {"cluster": "village"})]
    assert evidence[0] > 1 > evidence[1]


def test_a_late_fault_is_not_diluted_and_a_repair_starts_afresh():
    frame = draw(records=400)
    frame.loc[own(frame) & (frame["date"] > "2025-11-20"), "x1"] = frame["x1"].round()
    assert run(frame).passed
    result = run(frame, time="date")
    assert confirmed(result) == {("E00", "digits")}
    assert "November 2025" in result.findings["explanation"][0]

    frame = draw(records=150)
    frame.loc[own(frame) & (frame["date"] < "2025-09-01"), "x1"] = frame["x1"].round()
    repaired = Context(repairs={"E00": (pd.Timestamp("2025-02-01"), pd.Timestamp("2025-09-01"))})
    assert not run(frame, time="date").passed
    result = run(frame, repaired, time="date")
    assert result.passed
    assert list(result.rows.left_out) == ["they are from before the evaluator's repair"]
    assert "cannot be applied" in run(frame, repaired).warnings[0]
    frame.loc[own(frame) & (frame["date"] >= "2025-09-01"), "x3"] = frame["x3"].round()
    assert confirmed(run(frame, repaired, time="date")) == {("E00", "digits")}


@pytest.mark.parametrize(
    ("cut", "said"),
    [
        (lambda f: f[f["evaluator"] < "E02"], "three evaluators"),
        (lambda f: f[["evaluator", "date"]], "date (it is a date)"),
        (lambda f: f.assign(evaluator=None), "No row has a value"),
    ],
)
def test_too_little_is_no_pass(cut, said):
    result = run(cut(draw()))
    assert not result.passed
    assert said in result.reason


def test_settings_that_do_not_fit():
    with pytest.raises(CheckError, match=r"exclude: there is no column 'minuts'.*minutes"):
        run(draw(), exclude="minuts")
    with pytest.raises(CheckError, match="columns: there is no column 'q"):
        run(draw(), columns="q*")
    with pytest.raises(ValidationError, match="also in columns"):
        ProfileCheck(evaluator="e", columns="a", exclude="a")


def test_the_grid_names_thirty_of_four_hundred_and_a_wide_study_shows_progress(caplog):
    frame = draw(evaluators=400, records=64, columns=20)
    with caplog.at_level(logging.INFO, "studyqc"):
        grid, everyone = run(frame).plot().axes
    assert len(grid.get_yticklabels()) == 30
    assert len(everyone.collections[0].get_offsets()) == 400
    assert "Profile of 21 columns: copies" in caplog.messages


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("choice", [{}, {"columns": ["x*"]}, {"exclude": ["x2"]}])
def test_a_withheld_column_stays_withheld_in_a_study(bench, choice):
    frame = draw("rounding one column")
    frame.loc[own(frame), "x2"] += 50
    source = {"path": "trial*.csv", "columns": {"x2": {"withhold": True}}}
    check = {"kind": "profile", "evaluator": "evaluator", **choice}
    bench.configure(sources={"visits": source}, checks={"staff": check})
    bench.run(frame)
    assert bench.query("SELECT measure FROM findings")["measure"].tolist() == ["digits"]
    assert "x2" not in bench.query("FROM visits")
    assert set(bench.query("FROM finding_records")["column"]) == {"x1"}
