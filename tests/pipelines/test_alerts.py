import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from studyqc.pipelines.alerts.delivery import drain
from studyqc.pipelines.alerts.destination import Destination
from studyqc.pipelines.cli import main
from studyqc.pipelines.demo.inbox import local_inbox
from studyqc.pipelines.study_file.loading import load_study
from tests.workbench import free_port, visits

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def told(bench, inbox):
    """Runs the study on a frame, and returns the bodies that the webhook got from that run."""
    bench.configure(alerts=[{"url": inbox.url}])

    def told(frame=None):
        inbox.messages.clear()
        bench.run(frame)
        return [message["message"] for message in inbox.messages]

    return told


def test_a_confirmed_evaluator_is_told_once_in_one_digest(told):
    assert told(visits({"R3": 2.6})) == []
    (body,) = told(visits({"R3": 12, "R5": -9}))
    for said in ("R3", "12 higher", "R5", "9.0 lower", "over 30", "What to do"):
        assert said in body
    assert "PID" not in body
    assert told() == []
    assert told(visits({"R3": 20, "R5": -9})) == []


def test_a_problem_that_ended_is_news_again(told):
    assert [len(told(visits(shifts))) for shifts in (None, {}, None)] == [1, 0, 1]


def test_a_level_that_wavers_is_told_once(bench, inbox, told):
    bench.configure(alerts=[{"url": inbox.url, "suspects": True}])
    assert [len(told(visits({"R3": shift}))) for shift in (2.6, 12, 2.6, 12)] == [1, 1, 0, 0]


def test_a_dismissed_finding_is_silent_until_it_changes(bench, inbox, told):
    told()
    bench.command("review", bench.finding()["finding_id"], "--dismiss")
    bench.configure(alerts=[{"url": inbox.url}, {"url": f"{inbox.url}/newcomer"}])
    assert told(visits({"R3": 13})) == []
    assert len(told(visits({"R3": 25}))) == 2


def test_refused_data_are_told_once_and_without_values(told):
    told()
    (body,) = told(visits().assign(score="Mrs Smith"))
    assert "refused" in body
    assert "Smith" not in body
    assert told(visits(each=40).assign(score="Mr Jones")) == []
    assert told(visits()) == []


def test_a_check_that_stops_being_assessed_says_so(told):
    alone = visits().assign(rater="R1")
    assert [len(told(frame)) for frame in (alone, visits({}), alone, alone)] == [0, 0, 1, 0]


def test_a_stale_export(bench, told):
    bench.settings["sources"]["visits"]["fresh_within"] = "2 days"
    bench.configure()
    assert told(visits({})) == []
    os.utime(bench.csv, (0, time.time() - 3.1 * 86_400))
    (body,) = told()
    assert "3 days old" in body
    assert told() == []


def test_a_check_past_its_share_names_participants_only_if_asked(bench, inbox, told):
    check = {"kind": "univariate", "column": "score", "subject": "pid", "tolerated_share": 0.001}
    alerts = [{"url": inbox.url}, {"url": f"{inbox.url}/private", "details": True}]
    bench.configure(checks={"scores": check}, alerts=alerts)
    frame = visits({})
    assert told(frame) == []
    frame.loc[7, "score"] = 71.3  # unusual, but no gross error
    plain, detailed = told(frame)
    assert "1 open finding" in plain
    assert [("PID0007" in body, "71.3" in body) for body in (plain, detailed)] == [
        (False, False),
        (True, True),
    ]
    frame.loc[8, "score"] = 71.4
    assert told(frame) == []


@pytest.mark.report
def test_a_destination_that_was_down_gets_it_later_and_the_other_no_repeat(bench, mailbox, capsys):
    port = free_port()
    bench.configure(
        alerts=[{"url": f"json://127.0.0.1:{port}", "name": "hook"}, {"url": mailbox.url}]
    )
    assert bench.command("run", bench.path) == 0
    assert "to hook is undelivered" in capsys.readouterr().out
    assert "to hook is undelivered" in (bench.out / "trial.html").read_text()
    assert bench.query("FROM history.alerts")["state"].tolist() == ["pending", "delivered"]
    study = load_study(bench.path)
    with local_inbox(port) as inbox, ThreadPoolExecutor(2) as pool:
        assert drain(study, bench.store, patient=True) == 0
        assert sum(pool.map(lambda _: drain(study, bench.store), range(2))) == 1
        bench.run()
    assert (len(inbox.messages), len(mailbox.messages)) == (1, 1)


def test_secrets_come_from_the_environment_and_are_never_shown(bench, monkeypatch, capsys, caplog):
    caplog.set_level("INFO")
    port = free_port()
    bench.configure(alerts=[{"url": f"json://qc:${{HOOK_PASSWORD}}@127.0.0.1:{port}"}])
    assert main(["alerts", "test", str(bench.path)]) == 1
    assert "HOOK_PASSWORD is not set" in capsys.readouterr().out
    monkeypatch.setenv("HOOK_PASSWORD", "hunter2@/#")
    assert bench.command("run", bench.path) == 0
    with local_inbox(port) as inbox:
        assert main(["alerts", "test", str(bench.path)]) == 0
    assert "trial message" in inbox.messages[0]["title"]
    assert "hunter2" not in "".join(capsys.readouterr()) + caplog.text
    assert not any(
        b"hunter2" in path.read_bytes() for path in bench.out.rglob("*") if path.is_file()
    )


def test_a_name_cannot_call_a_chat_channel(inbox):
    Destination(url=inbox.url).send("title", "<!channel> @everyone <https://example.org|x> a < b")
    received = inbox.messages[0]["message"]
    assert not any(command in received for command in ("<!", "@everyone", "<https"))
    assert received.endswith("a < b")
