"""Pulls from REDCap, and what becomes of each fault of a server."""

import logging
import os
import ssl
import subprocess
import time

import pandas as pd
import pytest
from pydantic import ValidationError

from studyqc.assets.sources.servers import redcap, web
from studyqc.assets.sources.servers.pull import LastPull, pull
from studyqc.assets.sources.settings import Source
from tests.assets.pull_helpers import failure, load, source_of
from tests.assets.source_helpers import cells
from tests.servers import TOKEN, FakeRedcap
from tests.workbench import visits

OUTAGE = f"The hostname (db) could not connect. Request: token={TOKEN}"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setenv("REDCAP_TOKEN", TOKEN)
    waited = []
    monkeypatch.setattr(web.Clock, "wait", lambda clock, seconds: waited.append(seconds))
    return waited


@pytest.fixture
def project():
    with FakeRedcap(visits()) as server:
        yield server


def test_redcap_is_pulled_in_polite_batches(project, tmp_path, pauses, caplog):
    project.frame["note"] = 'a "quote", a\nnew line, and é'
    project.frame["age"] = project.frame["age"].astype(object).mask(project.frame.index == 0, "UNK")
    with caplog.at_level(logging.DEBUG):
        clean, links = load(project, tmp_path)
    assert cells(clean, "score") == list(project.frame["score"])
    assert cells(clean, "note") == list(project.frame["note"])
    assert (cells(clean, "age")[0], len(clean.violations), clean.warnings) == (None, 0, [])
    assert pauses == [redcap.PAUSE] * 2
    assert "Pulled 200 of 240 records" in caplog.text
    assert TOKEN not in caplog.text
    page = f"{project.url}/redcap_v14.5.1/DataEntry/record_home.php?pid=7&id=PID0001"
    assert list(links(clean.frame.iloc[[1]])) == [page]


def test_batches_shrink_until_redcap_has_the_memory(project, tmp_path):
    project.most_records = 30
    assert cells(load(project, tmp_path)[0], "pid") == list(project.frame["pid"])
    project.most_records = 0
    assert "out of memory" in failure(project, tmp_path)


def test_a_new_identifier_is_withheld_at_once_and_a_withheld_id_gets_no_link(project, tmp_path):
    load(project, tmp_path)
    project.frame["phone"], project.identifiers = "555-0100", {"phone", "pid"}
    clean, links = load(project, tmp_path)
    assert clean.withheld == {"phone", "pid"}
    assert links(clean.frame).isna().all()


def test_events_forms_and_a_pasted_address(project, tmp_path):
    project.frame = pd.DataFrame(
        {"id": "a b", "redcap_event_name": ["x_arm_2", "y_arm_2"], "age": 7}
    )
    project.settings["url"] = project.url
    clean, links = load(project, tmp_path)
    assert clean.key == ("id", "redcap_event_name")
    assert links(clean.frame).iloc[0].endswith("&id=a%20b&arm=2")
    project.frame, project.settings["forms"] = visits(), ["history"]
    assert list(load(project, tmp_path)[0].types) == ["pid", "age"]
    project.settings["forms"] = ["histry"]
    assert "Did you mean 'history'?" in failure(project, tmp_path)


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        ((403, "ERROR: You do not have permissions to use the API"), "not accept the token", 1),
        ((400, {"error": "Insufficient user privileges"}), "API Export right", 1),
        ((200, OUTAGE), "database is down", 4),
        ((200, {"error": f"Bad {TOKEN}"}), "error message in place of data", 4),
        ((200, "<html>Back soon</html>"), "web page", 4),
        ((200, " \n"), "broke off", 4),
        ((200, '[{"pid": "PID0100", "rat'), "broke off", 4),
        ((200, "[]", {"Content-Length": 500}), "broke off", 4),
        ((503, ""), "status 503", 4),
        ((429, "", {"Retry-After": 3600}), "limiting requests", 1),
        ((307, "", {"Location": "/elsewhere"}), "points elsewhere", 1),
    ],
)
def test_a_fault_in_the_middle_of_a_pull_leaves_the_last_good_one(
    project, tmp_path, reply, cause, attempts
):
    pull(source_of(project), tmp_path, tmp_path)
    project.requests.clear()
    project.frame = project.frame[1:]
    project.fault = lambda number, right: reply if number > 3 else None
    message = failure(project, tmp_path)
    assert cause in message
    assert message.startswith(f"REDCap at {project.url}")
    assert len(project.requests) == 3 + attempts


def test_a_passing_fault_is_waited_out_for_as_long_as_the_server_asks(project, tmp_path, pauses):
    project.fault = lambda number, right: {2: (429, "", {"Retry-After": 30}), 5: (200, OUTAGE)}.get(
        number
    )
    assert len(load(project, tmp_path)[0].frame) == 240
    assert pauses[:2] == [30, 1]


def test_a_batch_that_lacks_records_is_refused_unless_they_were_deleted(project, tmp_path):
    def short(number, right):
        return (200, right[1][1:]) if "records" in project.requests[-1][3] else None

    project.fault = short
    assert "only some of the records" in failure(project, tmp_path)
    project.requests.clear()
    project.fault = lambda number, right: (
        setattr(project, "frame", project.frame.drop(5)) if number == 2 else None
    )
    assert len(load(project, tmp_path)[0].frame) == 239


@pytest.mark.parametrize("forms", [[], ["history"]])
def test_hashed_ids_name_the_missing_right_and_real_ids_may_look_like_them(
    project, tmp_path, forms
):
    project.settings["forms"], project.hashes_ids = forms, True
    assert "Full Data Set" in failure(project, tmp_path)
    project.frame["pid"], project.hashes_ids = [f"a{n:031x}" for n in range(240)], False
    assert cells(load(project, tmp_path)[0], "pid") == list(project.frame["pid"])


@pytest.mark.parametrize("repeating", [0, 150, 239])
def test_only_some_batches_have_the_repeat_columns(project, tmp_path, repeating):
    frame = project.frame.loc[sorted([*range(240), repeating])].reset_index(drop=True)
    is_repeat = frame["pid"].duplicated()
    frame.insert(1, "redcap_repeat_instrument", is_repeat.map({True: "visit", False: ""}))
    frame.insert(2, "redcap_repeat_instance", is_repeat.map({True: "1", False: ""}))
    project.frame = frame
    assert load(project, tmp_path)[0].key == tuple(frame.columns[:3])
    written = pd.read_csv(tmp_path / "redcap.csv", dtype=str, keep_default_na=False)
    pd.testing.assert_frame_equal(written, frame.astype("str"))


def test_a_field_that_is_added_during_a_pull_refuses_it(project, tmp_path):
    project.fault = lambda number, right: project.frame.insert(1, f"x{number}", 1)
    assert "fields changed during the pull" in failure(project, tmp_path)


def calls(project, folder):
    project.requests.clear()
    pull(source_of(project), folder, folder)
    return len(project.requests)


def test_an_unchanged_project_is_only_asked_for_changes(project, tmp_path):
    project.age()
    assert [calls(project, tmp_path), calls(project, tmp_path)] == [8, 3]
    project.frame.loc[7, "score"] = 1
    assert [calls(project, tmp_path), calls(project, tmp_path)] == [9, 4]
    assert "PID" not in (tmp_path / "last-pull.json").read_text()


@pytest.mark.parametrize(("zone", "days_wrong"), [(-12, 0), (14, 0), (-12, -400), (0, 400)])
def test_every_change_is_seen_whatever_the_servers_clock(project, tmp_path, zone, days_wrong):
    project.hours_from_utc, project.clock_error = zone, days_wrong * 86_400
    project.frame = project.frame[:5]
    project.age()
    calls(project, tmp_path)

    def is_seen(frame):
        project.frame, before = frame, LastPull.read(tmp_path).changes
        calls(project, tmp_path)
        return LastPull.read(tmp_path).changes == before + 1

    assert is_seen(project.frame.assign(score=[1, *project.frame["score"][1:]]))
    assert is_seen(project.frame.replace({"score": {1: 2}}))  # It was saved lately already.
    assert is_seen(project.frame[:4])
    assert is_seen(project.frame.replace("PID0001", "new"))
    project.identifiers.add("age")
    assert is_seen(project.frame)


@pytest.mark.parametrize("refused", ["dateRangeBegin", "content=project"])
def test_a_pull_that_learnt_too_little_is_followed_by_a_whole_one(project, tmp_path, refused):
    project.age()
    project.fault = lambda number, right: (400, "") if refused in project.requests[-1][3] else None
    assert [calls(project, tmp_path), calls(project, tmp_path)] == [8, 8]


def test_a_server_that_is_silent_or_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(web, "REPLY_SECONDS", 0.05)
    with FakeRedcap(visits()) as project:
        project.fault = lambda number, right: time.sleep(1)
        assert "did not answer in time" in failure(project, tmp_path)
        with pytest.raises(web.OutOfTime):
            pull(source_of(project), tmp_path, tmp_path, seconds=0.01)
    assert "out of reach" in failure(project, tmp_path)
    monkeypatch.delenv("REDCAP_TOKEN")
    assert "REDCAP_TOKEN is not set" in failure(project, tmp_path)


def test_a_certificate_is_verified(tmp_path, monkeypatch):
    command = "openssl req -x509 -newkey ed25519 -nodes -keyout key -out cert -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    with FakeRedcap(visits(), tls) as project:
        assert "certificate cannot be verified" in failure(project, tmp_path)
        assert not project.requests
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "cert"))
        assert len(load(project, tmp_path)[0].frame) == 240


def test_the_files_date_is_that_of_the_last_new_record(project, tmp_path):
    def pulled():
        pull(source_of(project), tmp_path, tmp_path)
        return (tmp_path / "redcap.csv").stat().st_mtime, LastPull.read(tmp_path).changes

    pulled()
    os.utime(tmp_path / "redcap.csv", (1000, 1000))
    assert pulled() == (1000, 1)
    project.frame.loc[0, "score"] = 1
    assert pulled() == (1000, 2)
    project.frame.loc[0, "pid"] = "new"
    assert pulled()[0] > 1000


def test_an_empty_project_is_refused_as_empty(project, tmp_path):
    project.frame = project.frame[:0]
    assert "has no records yet" in failure(project, tmp_path)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({}, "this setting is missing"),
        ({"redcap": {"url": "http://redcap.invalid", "token": "x"}}, "use https://"),
        ({"redcap": {"url": "https://me:hunter2@redcap.invalid", "token": "x"}}, "without a user"),
        ({"redcap": {"url": "${URL}", "token": "x"}, "path": "a.csv"}, "remove one"),
        ({"redcap": {"url": "${URL}", "token": "x"}, "dictionary": "d.csv"}, "setting for files"),
        ({"sql": {"url": "sqlite:///a"}}, "either `table` or `query`"),
        ({"sql": {"url": "sqlite:///a", "query": "DELETE FROM t"}}, "only reads"),
        ({"sql": {"url": "sqlite:///a", "query": "SELECT 1; DELETE FROM t"}}, "only reads"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, remedy):
    with pytest.raises(ValidationError, match=remedy) as caught:
        Source(**settings)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "settings",
    [
        {"redcap": {"url": "${URL}", "token": "hunter2"}},
        {"sql": {"url": "postgresql://me:a@b?hunter2@db.invalid/x", "table": "t"}},
        {"sql": {"url": "mssql+pyodbc:///?odbc_connect=PWD%3Dhunter2", "table": "t"}},
        {"sql": {"url": "postgresql://db.invalid:5432/x?password=a@hunter2", "table": "t"}},
    ],
)
def test_a_secret_in_the_study_file_is_not_stored_or_shown(settings):
    source = Source(**settings)
    assert (
        "hunter2"
        not in f"{source!r} {source.model_dump()} {source.model_dump_json()} {source.origin}"
    )
