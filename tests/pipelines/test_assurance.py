"""A check says what it could have seen, also beside findings, and never in an alert."""

import pytest

from studyqc.assets.dagster.metadata import outlier_check_result
from studyqc.checks import EvaluatorCheck
from studyqc.pipelines.cli.summary import print_run
from tests.desk_client import VALUES, open_desk
from tests.workbench import RATERS, visits

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.mark.parametrize("tolerated", [0, 0.001])
def test_it_is_shown_beside_findings_and_not_alerted(bench, inbox, capsys, tolerated):
    ages = VALUES | {"tolerated_share": tolerated}
    bench.configure(checks={"raters": RATERS, "ages": ages}, alerts=[{"url": inbox.url}])
    frame = visits()
    frame.loc[0, "age"] = 560
    run = bench.run(frame)
    print_run(run)
    with open_desk(bench.out) as desk:
        listed, own = desk.text(), desk.text("/studies/trial/evaluator", name="R0")
    terminal = " ".join(capsys.readouterr().out.split())
    (alert,) = inbox.messages
    for check in run.checks.values():
        assert check.state == "failed"
        assert check.name in alert["message"]
        assert check.assurance not in alert["message"]
        assert outlier_check_result(check).metadata["assurance"].value == check.assurance
        for text in (terminal, run.report.read_text(), listed):
            assert check.assurance in text
    assert run.checks["raters"].assurance in own


def test_an_incomplete_check_gives_none(bench):
    frame = visits()
    check = bench.run(frame.assign(rater=frame["rater"].mask(frame.index % 3 == 0))).checks[
        "raters"
    ]
    assert check.loss
    assert check.assurance not in check.verdict
    assert "assurance" not in outlier_check_result(check).metadata


@pytest.mark.parametrize(("groups", "said"), [(2, 2), (4, 0)])
def test_a_few_groups_each_give_their_own(groups, said):
    frame = visits(each=80).assign(site=lambda rows: rows.index % groups)
    result = EvaluatorCheck(outcome="score", evaluator="rater", by="site").run(frame)
    assert result.assurance.startswith(f"Each of {groups} groups was checked on its own.")
    assert sum(f" site {site}: " in result.assurance for site in range(groups)) == said
