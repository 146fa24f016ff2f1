"""A study whose source is a server: its runs, its alerts, and the sensor that polls."""

import os
from dataclasses import replace

import dagster as dg
import pytest

from studyqc.assets.sources.servers import redcap, web
from studyqc.assets.sources.servers.pull import LastPull
from studyqc.pipelines.orchestration.sensors import exports_sensor
from studyqc.pipelines.study_file.loading import load_study
from tests.central import FakeCentral, simulated
from tests.servers import PASSWORD, TOKEN, FakeRedcap
from tests.workbench import visits


@pytest.fixture
def project(bench, inbox, no_report, monkeypatch):
    monkeypatch.setattr(redcap, "PAUSE", 0)
    monkeypatch.setattr(web, "RETRY_PAUSES", ())
    with FakeRedcap(visits()) as server:
        source = {"redcap": server.settings | {"token": TOKEN}, "fresh_within": "2 days"}
        bench.configure(sources={"visits": source}, alerts=[{"url": inbox.url}])
        yield server


@pytest.fixture
def pulled(bench):
    return bench.store.folder / "sources/visits"


def test_an_outage_alerts_once_and_keeps_the_findings(bench, project, inbox):
    assert bench.run().checks["raters"].is_new
    assert not bench.run().checks["raters"].is_new
    links = bench.query("SELECT link FROM finding_records")["link"]
    assert links.str.contains(r"record_home\.php\?pid=7&id=PID").all()
    assert len(links)
    before = bench.finding()
    for fault in ((200, f"The hostname (db) could not connect. {TOKEN}"), (503, "")):
        project.fault = lambda number, right, fault=fault: fault
        assert [problem.kind for problem in bench.run().sources["visits"].problems] == ["refused"]
    assert len(inbox.messages) == 2
    assert "its database is down" in inbox.messages[1]["message"]
    assert "Each run tries again" in inbox.messages[1]["message"]
    assert bench.finding()["status"] == before["status"]
    assert len(bench.query("FROM visits")) == 240
    project.fault = lambda number, right: None
    assert not bench.run().problems
    stored = [path.read_bytes() for path in bench.out.rglob("*") if path.is_file()]
    settings = bench.query("FROM history.runs").to_csv()
    assert TOKEN.encode() not in b"".join(stored) + f"{settings}{inbox.messages}".encode()


def test_records_that_stop_coming_are_noticed_though_old_ones_are_edited(bench, project, pulled):
    assert bench.run().sources["visits"].staleness is None
    os.utime(pulled / "redcap.csv", (0, 1e9))
    project.frame.loc[0, "score"] = 51.5
    source = bench.run().sources["visits"]
    assert source.staleness.startswith("The newest record of visits is")
    assert bench.query("FROM visits")["score"][0] == 51.5


def test_validate_pulls_and_keeps_nothing(bench, project):
    from studyqc.pipelines.run.examining import examine_without_store

    assert not examine_without_store(load_study(bench.path)).problems
    assert not bench.out.exists()


def test_the_sensor_polls_politely_and_asks_for_a_run_only_on_news(bench, project, pulled):
    sensor = exports_sensor(load_study(bench.path), bench.store, "job")
    context = dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral())

    def asks(later=True, **state):
        if later and pulled.exists():
            last = LastPull.read(pulled)
            replace(last, ended=last.ended - 901, **state).write(pulled)
        return isinstance(sensor(context), dg.RunRequest)

    assert [asks(), asks(later=False)] == [True, False]
    bench.run()
    project.requests.clear()
    assert (asks(later=False), project.requests) == (False, [])
    assert not asks()
    assert project.requests
    for fault in ((503, ""), None):
        project.fault = lambda number, right, fault=fault: fault
        assert asks()
        bench.run()
        assert not asks()
    project.requests.clear()
    assert (asks(seconds=30), project.requests) == (True, [])  # Too slow for a sensor.
    bench.run()
    assert not asks(seconds=600)


def test_a_repeat_withholds_and_forgets_what_its_form_does(bench, monkeypatch):
    monkeypatch.setenv("ODK_PASSWORD", PASSWORD)
    with FakeCentral(*simulated()) as central:
        visits = {"odk": central.settings, "columns": {"SubmitterName": {"withhold": True}}}
        children = {"odk": central.settings | {"repeat": "child"}}
        bench.configure(sources={"visits": visits, "children": children}, checks={})
        assert not bench.run().problems
        assert "SubmitterName" not in bench.query("FROM children")
        assert bench.command("forget", bench.path, "uuid:7", "--column", "visits.KEY", "--yes") == 0
        assert not bench.run().problems
    assert len(bench.query("FROM children")) == 118
