"""The check against Zijlstra's thesis and the reference values, on real questionnaires."""

import json

import numpy as np
import pandas as pd
import pytest

from studyqc.checks.questionnaire import QuestionnaireCheck
from studyqc.detectors.questionnaire.discordancy import medcouple

SETS = ["bal", "tra", "cop", "cavalini", "acl_communality"]
REFERENCE_COLUMNS = {
    "o_plus": "o_plus",
    "g_plus": "g_plus_ties_half",
    "mahalanobis": "mahalanobis",
    "lof": "lof",
    "variance": "intra_individual_variance",
    "extreme": "extreme_count",
}
CHAPTER_1 = {"test": "esd_t", "suspects": "tukey"}


@pytest.fixture(scope="module")
def folder(shared_data):
    return shared_data / "questionnaire"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text())["datasets"]


@pytest.fixture(scope="module")
def run(folder, expected):
    def run(name, **settings):
        frame, top = pd.read_csv(folder / f"{name}.csv"), expected[name]["m"]
        items = list(frame.columns[1:])
        check = QuestionnaireCheck(respondent="id", items=items, range=(0, top), **settings)
        return check.run(frame)

    return run


def cutoffs(result):
    return result.tables["cutoffs"].set_index("measure")


@pytest.mark.parametrize("name", SETS)
def test_scores_and_item_selection_match_the_references(run, folder, expected, name):
    result = run(name, scores=list(REFERENCE_COLUMNS), item_selection=True)
    reference = pd.read_csv(folder / f"{name}_scores.csv", dtype={"id": "str"})
    assert result.scores["subject"].tolist() == reference["id"].tolist()
    for score, column in REFERENCE_COLUMNS.items():
        np.testing.assert_allclose(result.scores[score], reference[column], rtol=0, atol=1e-9)
    items = result.tables["items"].set_index("item")
    assert items["scale"].to_dict() == expected[name]["aisp"]["value"]
    assert items["item_h"].to_dict() == pytest.approx(expected[name]["Hj"]["value"])
    item_rest = expected[name]["item_rest_correlation"]["value"]
    assert items["item_rest"].to_dict() == pytest.approx(item_rest)


@pytest.mark.parametrize("name", SETS[:3])
def test_table_1_3(run, expected, name):
    suspects = run(name, scores=["o_plus", "g_plus"]).findings["measure"].value_counts()
    tested = cutoffs(run(name, scores=["o_plus", "g_plus"], **CHAPTER_1))
    for score, printed in expected[name]["thesis"]["table_1_3"].items():
        assert suspects[score] == printed["L"]
        # Table 1.3 misprints this one; Table 1.4 has it right.
        outliers = 1 if (name, score) == ("bal", "g_plus") else printed["K"]
        assert tested.loc[score, "flagged"] == outliers
        assert tested.loc[score, "boxcox_lambda"] == printed["lambda"]
        assert tested.loc[score, "shapiro_p"] < 0.001


@pytest.mark.parametrize(
    ("name", "score", "settings", "signs"),
    [
        ("bal", "o_plus", {}, "-..+"),
        ("bal", "o_plus", CHAPTER_1, "-..+"),
        ("bal", "g_plus", {}, "++++"),
        ("bal", "g_plus", CHAPTER_1, ".+.+"),
        ("tra", "o_plus", {}, "----"),
        ("cop", "g_plus", {}, "++++"),
    ],
)
def test_table_1_4(run, expected, name, score, settings, signs):
    printed = expected[name]["thesis"]["table_1_4"]
    table = run(name, scores=score, influence=True, **settings).tables["influence"]
    rows = table[table["item"].isna() | (table["item"] == printed["item_j"])]
    rows = rows.set_index("statistic").loc[["alpha", "item_rest", "h", "item_h"]]
    values = [printed[key] for key in ("alpha", "item_rest_j", "H", "Hj")]
    assert rows["with_all"].round(4).tolist() == values
    assert "".join(rows["change"].map({"lower": "-", "as by chance": ".", "higher": "+"})) == signs


@pytest.mark.parametrize("name", ["bal", "cop", "cavalini", "acl_communality"])
@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("esd_ch2", {"test": "esd"}),
        ("esd_t_ch2", {"test": "esd_t"}),
        ("esd_ch3", {"test": "esd", "critical": 2.698}),
        ("esd_t_ch3", {"test": "esd_t", "critical": 2.698}),
        ("esd_ch4_guarded", {"test": "esd", "critical": 2.5758}),
        ("adjbox_thesis", {"test": "adjusted_boxplot"}),
        ("adjbox_2008", {"test": "adjusted_boxplot", "adjustment": "published"}),
        ("chi2_9965", {"test": "chi2", "scores": "mahalanobis"}),
    ],
)
def test_each_chapters_test_flags_as_the_reference(run, expected, name, key, settings):
    settings = {"scores": ["mahalanobis", "variance"], **settings}
    result = run(name, **settings)
    found = cutoffs(result)
    assert "mahalanobis" in found.index
    for score, row in found.iterrows():
        counts = expected[name]["scores"][REFERENCE_COLUMNS[score]]["n_flagged"]
        assert row["flagged"] == counts["tukey" if row["medcouple"] < 0 else key]
    for score, reason in result.unassessed[["measure", "reason"]].to_numpy():
        assert "cannot flag anyone" in reason
        counts = expected[name]["scores"][REFERENCE_COLUMNS[score]]["n_flagged"]
        left_skewed = key.startswith("adjbox") and medcouple(result.scores[score].to_numpy()) < 0
        assert counts["tukey" if left_skewed else key] == 0


def test_a_negative_medcouple_does_not_pull_the_fence_in(run):
    result = run("bal", scores="o_plus", test="adjusted_boxplot")
    assert len(result.findings) == 15
    assert any("medcouple -0.50" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "settings",
    [
        {"test": test, "critical": critical}
        for test in ("esd", "esd_t")
        for critical in (None, 2.698, 2.5758)
    ]
    + [{"test": test} for test in ("tukey", "adjusted_boxplot", "top_share")],
)
def test_no_test_floods_tra(run, settings):
    result = run("tra", scores=list(REFERENCE_COLUMNS), **settings)
    assert (result.findings["measure"].value_counts() <= 425 / 4).all()
    assert {*cutoffs(result).index, *result.unassessed["measure"]} == set(REFERENCE_COLUMNS)


def test_a_flood_is_not_assessed_and_says_why(run):
    result = run("tra", scores="mahalanobis", test="esd", critical=2.698)
    assert not result.assessed
    assert "would flag 215 of 425" in result.reason


@pytest.mark.parametrize("items", ["A*", "[ACEO][1-5]"])
def test_bfi_runs_with_its_skips_and_names_the_undeclared_item(folder, items):
    frame = pd.read_csv(folder / "bfi.csv")
    declared = [] if items == "A*" else ["C4", "C5", "E1", "E2", "O2", "O5"]
    settings = {"respondent": "id", "items": items, "range": (1, 6)}
    result = QuestionnaireCheck(**settings, reverse=declared).run(frame)
    assert "look reverse-keyed, as they run against the others: A1." in result.warnings[0]
    assert result.units_assessed + len(result.unassessed) == 2800
    assert result.units_assessed > 2780
    mended = QuestionnaireCheck(**settings, reverse=["A1", *declared]).run(frame)
    assert not any("reverse" in warning for warning in mended.warnings)
