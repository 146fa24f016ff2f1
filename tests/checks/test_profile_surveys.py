"""The profile on interviews: faults that hide, records to call back, and whom it spares."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest

from benchmarks import profile_surveys as real
from benchmarks.profile_data import Study
from benchmarks.profile_planted import at_stated_shift, pages_at_a_floor, planted, simulated
from benchmarks.profile_real import stroop_runs
from studyqc.checks import ProfileCheck


def interviews(seed=0, staff=12, each=40):
    """Simulated: three grids of ten ratings, four filter questions, and where people live."""
    random, size = np.random.default_rng(seed), staff * each
    table = {"evaluator": [f"E{i % staff:02}" for i in range(size)]}
    for stem in ("mood", "pain", "work"):
        trait = random.normal(3, 1.2, size)
        for item in range(10):
            rating = trait * (-1) ** item + 6 * (item % 2) + random.normal(0, 0.8, size)
            table[f"{stem}{item}"] = rating.round().clip(1, 5)
    for topic in ("car", "job", "loan", "pet"):
        table[topic] = random.choice(["no", "yes"], size, p=[0.4, 0.6])
        table[f"{topic}_years"] = np.where(
            table[topic] == "yes", random.integers(1, 9, size), np.nan
        )
    table["home"] = random.choice(["flat", "house", "tent"], size, p=[0.47, 0.5, 0.03])
    return pd.DataFrame(table), random


def run(table, **settings):
    return ProfileCheck(**{"evaluator": "evaluator", **settings}).run(table)


def confirmed(result):
    found = result.findings.query("level == 'confirmed'")
    return set(zip(found["subject"], found["measure"], strict=True))


def rows_of(table, *names):
    return table.index[table["evaluator"].isin(names)]


def invent(table, rows, random):
    for name in table.filter(regex=r"\d$"):
        table.loc[rows, name] = random.choice(table[name], len(rows))


def test_a_quarter_invented_is_confirmed_and_those_records_come_first():
    table, random = interviews(each=80)
    assert run(table).passed
    invent(table, invented := rows_of(table, "E00")[::4], random)
    result = run(table)
    assert confirmed(result) == {("E00", "coherence")}
    assert set(result.records["position"][:8]) <= set(invented)
    assert len(result.records) < 30
    worst = result.tables["suspicion"].query("subject == 'E00'").head(5)
    assert set(worst["position"]) <= set(invented)
    assert worst["reason"].str.contains(r"hardly go together, least of all \w+\d and \w+\d").all()


def test_every_record_has_a_row_though_nobody_is_confirmed():
    table, random = interviews()
    table.loc[:2, "evaluator"] = "new"
    invent(table, [100], random)
    result = run(table.set_axis([f"P{i}" for i in table.index]))
    scores = result.tables["suspicion"]
    assert result.passed
    assert sorted(scores["position"]) == list(table.index)
    assert [100, "P100", "E04"] in scores[["position", "key", "subject"]][:10].to_numpy().tolist()
    assert (scores["reason"] == "Nothing stands out.").mean() > 0.8
    assert scores["subject"][scores["suspicion"].isna()].tolist() == 3 * ["new"]


def test_three_inventors_do_not_hide_each_other():
    table, random = interviews()
    invent(table, rows_of(table, "E00", "E01", "E02"), random)
    assert {who for who, _ in confirmed(run(table))} == {"E00", "E01", "E02"}


def test_odd_records_that_everyone_has_accuse_nobody():
    for seed in range(4):
        table, random = interviews(seed, each=100)
        invent(table, table.index[random.random(len(table)) < 0.25], random)
        assert not confirmed(run(table))


def test_more_records_from_a_culprit_give_more_evidence():
    def evidence(records):
        random = np.random.default_rng(0)
        who = np.repeat(np.arange(9), [records] + 8 * [120])
        digits = random.integers(0, 10, (len(who), 3))
        digits[(who == 0)[:, None] & (random.random(digits.shape) < 0.25)] = 7
        table = pd.DataFrame(
            10 * random.integers(5, 15, digits.shape) + digits, columns=list("abc")
        )
        return run(table.assign(evaluator=who)).scores["evidence"][0]

    assert evidence(1500) > evidence(200) > 3


def test_straight_lining_in_some_interviews():
    table, _ = interviews()
    lazy = rows_of(table, "E00")[::4]
    for stem in ("mood", "pain", "work"):
        for name in table.filter(like=stem):
            table.loc[lazy, name] = table[f"{stem}0"]
    result = run(table)
    assert ("E00", "shortcuts") in confirmed(result)
    assert set(result.tables["suspicion"].query("subject == 'E00'")["position"][:5]) <= set(lazy)
    assert result.plot("E00: shortcuts").axes[0].patches


def test_no_to_the_filter_questions():
    table, random = interviews()
    for topic in ("car", "job", "loan", "pet"):
        closed = random.choice(rows_of(table, "E00"), 26, replace=False)
        table.loc[closed, [topic, f"{topic}_years"]] = "no", np.nan
    result = run(table)
    assert confirmed(result) == {("E00", "shortcuts")}
    assert "answers to filter questions" in result.findings["explanation"][0]
    assert result.plot("E00: shortcuts").axes[0].patches


@pytest.mark.parametrize("place", [{"cluster": "spot"}, {}])
def test_a_rare_answer_counts_unless_colleagues_in_that_place_get_it_too(place):
    table, random = interviews()
    name = place.get("cluster", "village")
    table[name] = random.choice(list("abcdefgh"), len(table))
    camp = rows_of(table, "E00").union(table.index[1:12])
    table.loc[camp, name] = "camp"
    table.loc[rows_of(table, "E00"), "home"] = "tent"
    if not place:
        assert confirmed(run(table)) == {("E00", "level")}
    table.loc[camp, "home"] = "tent"
    assert run(table, **place).passed


def test_an_option_that_two_never_tick_may_be_an_old_form():
    table, random = interviews(staff=20, each=60)
    table["radio"] = 1 * (random.random(len(table)) < 0.6)
    table.loc[rows_of(table, "E00", "E01"), "radio"] = 0
    result = run(table)
    assert confirmed(result) == {("E00", "level"), ("E01", "level")}
    said = r'2 people, E0\d among them, never give "1". They may have an old version of the form'
    assert all(re.search(said, text) for text in result.findings["explanation"])
    table.loc[rows_of(table, "E00", "E01"), "radio"] = np.nan
    assert "never fill it in. They may have an old version" in run(table).findings["explanation"][0]


def test_where_many_have_answers_of_their_own_only_a_larger_gap_counts():
    table, random = interviews()
    for number in range(8):
        chance = np.where(table["evaluator"] == f"E{number:02}", 0.5 if number else 1, 0.02)
        table["abcdefgh"[number] * 2] = random.random(len(table)) < chance
    result = run(table)
    assert confirmed(result) == {("E00", "level")}
    assert re.search("counts against nobody in .*dd", result.warnings[0])


def test_a_bias_that_the_other_columns_expose():
    table = Study(spread=0, correlation=0.9).draw(np.random.default_rng(0))
    table.loc[rows_of(table, "E00"), "x2"] += 5
    result = run(table)
    assert confirmed(result) == {("E00", "level")}
    assert "and the other columns, E00's x2 values are higher" in result.findings["explanation"][0]


def test_a_floor_at_one_site_accuses_nobody():
    assert pages_at_a_floor(0.85, 12) <= 1


def test_the_stated_shift_is_confirmed_about_four_times_in_five():
    stated, _, share = at_stated_shift(simulated(columns=4), 25, evaluator="evaluator")
    assert stated == 25
    assert 0.64 <= share <= 0.96
    few = Study(evaluators=4, records=8).draw(np.random.default_rng(0))
    assert "even a large shift in one column could be missed" in run(few).assurance


def test_fabricated_stroop_sites(shared_data):
    runs = stroop_runs(shared_data / "profile")
    found = {site: {who for who, _ in confirmed(result)} for site, result in runs.items()}
    assert all(subjects <= {site} for site, subjects in found.items())
    assert sum(map(len, found.values())) >= 19


@pytest.mark.parametrize(
    ("survey", "fault", "culprits"),
    [(real.GSS, real.invention(), 3), (real.WATER, real.filter_abuse, 1)],
)
def test_faults_planted_in_real_surveys(shared_data, survey, fault, culprits):
    survey = replace(survey, data=shared_data / "profile")
    ((table, spoilt),) = islice(planted(fault, survey, culprits), 1)
    assert {who for who, _ in confirmed(run(table, evaluator=survey.evaluator))} >= set(spoilt)


def symptoms(random, severity):
    latent = 0.75 * severity[:, None] + 0.66 * random.normal(size=(len(severity), 12))
    table = pd.DataFrame(np.digitize(latent, [1.5, 2.1, 2.6])).add_prefix("s")
    return table.assign(evaluator=np.arange(len(table)) % 8)


def test_records_without_any_symptom_accuse_nobody():
    random = np.random.default_rng(0)
    assert not any(confirmed(run(symptoms(random, random.normal(size=800)))) for _ in range(5))


def test_seeing_only_patients_is_no_fault_when_a_covariate_says_so():
    random, paged = np.random.default_rng(0), 0
    for _ in range(10):
        patient = (np.arange(800) % 8 == 0) | (random.random(800) < 0.15)
        table = symptoms(random, 2.5 * patient + random.normal(size=800)).assign(patient=patient)
        paged += bool(confirmed(run(table, covariates="patient")))
    assert paged <= 1


def test_a_duration_alone_is_enough():
    table = Study().draw(np.random.default_rng(0), "half the duration")
    assert confirmed(run(table[["evaluator", "minutes"]], duration="minutes")) == {("E00", "speed")}


def test_the_assurance_names_a_column_that_needs_a_far_larger_shift():
    random = np.random.default_rng(0)
    table = Study(spread=0, correlation=0.95, columns=5).draw(random)
    table["minutes"] += table["evaluator"].str[1:].astype(int) % 5 * 3
    assert "In minutes" in run(table).assurance


def test_a_gap_that_the_two_people_at_one_clinic_share_is_told():
    table, _ = interviews()
    table["clinic"] = "C" + (table.index % 12 // 2).astype(str)
    table.loc[rows_of(table, "E00", "E01"), "home"] = "tent"
    result = run(table)
    assert result.passed
    assert "counts against nobody in home. A shared device" in " ".join(result.warnings)
