"""The four sample studies, unchanged, through the command, against published results."""

import json

import pandas as pd
import pytest

from studyqc.pipelines.cli import main
from tests.workbench import published

pytestmark = pytest.mark.xdist_group("reference_studies")


@pytest.fixture(scope="module")
def query(shared_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("reference")
    studies = sorted(map(str, (shared_data.parent / "studies").glob("*.yaml")))
    assert main(["run", *studies, "--out", str(out)]) == 0
    return lambda study, sql: published(out / f"{study}.duckdb", sql)


@pytest.mark.parametrize(
    ("study", "check"), [("liberia", "arm_circumference"), ("hearing", "audiologists")]
)
def test_evaluators_and_their_steps(query, shared_data, study, check):
    expected = json.loads((shared_data / "evaluator/expected.json").read_text())[study]
    findings = query(study, "FROM findings").set_index("subject")
    assert sorted(findings.index) == sorted(expected["outliers"])
    steps = pd.DataFrame(expected["steps"]).set_index("evaluator")
    assert query(study, f"FROM {check}_steps")["subject"].tolist() == steps.index.tolist()
    steps = steps.loc[findings.index]
    assert findings["value"].tolist() == pytest.approx(steps["deviation"].tolist(), abs=0.005)
    assert findings["statistic"].tolist() == pytest.approx(steps["statistic"].tolist(), rel=0.005)
    assert findings["threshold"].tolist() == pytest.approx(
        steps["critical_value"].tolist(), rel=0.01
    )


def test_the_impossible_arm_is_a_violation(query):
    violations = query("liberia", 'SELECT "column", value, rule FROM measurements_violations')
    assert violations.to_numpy().tolist() == [["muac", "171", "max"]]


def test_fev1(query):
    measures = query("fev1", "FROM findings")["measure"].str.partition(":")[0]
    assert measures.value_counts().to_dict() == {"residual": 39, "random": 22}
    summary = json.loads(query("fev1", "FROM history.checks")["summary"][0])
    assert summary["reml_criterion"] == pytest.approx(-4567.88194337, abs=0.001)


def test_coping(query, shared_data):
    measures = query("coping", "FROM findings")["measure"]
    assert measures.value_counts().to_dict() == {"g_plus": 42, "o_plus": 9}
    scores = query("coping", "FROM coping_scale_scores ORDER BY subject::INT")
    expected = pd.read_csv(shared_data / "questionnaire/cop_scores.csv")
    assert scores["o_plus"].tolist() == expected["o_plus"].tolist()
    assert scores["g_plus"].tolist() == expected["g_plus_ties_half"].tolist()
