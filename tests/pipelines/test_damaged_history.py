"""A damaged Dagster history is set aside, and stops no run."""

import sqlite3
from contextlib import closing

import pytest

from studyqc.pipelines.orchestration import instance
from studyqc.pipelines.orchestration.home import own_home, set_damaged_aside
from tests.workbench import holders, visits

pytestmark = pytest.mark.usefixtures("no_plots")


def cut_off(data):
    return data[:10_000]


def overwritten(data):
    return b"x" * len(data)


def spoilt_within(data):
    return data[:16_384] + b"x" * (len(data) - 16_384)


def spoil(path, damage=cut_off):
    path.write_bytes(damage(path.read_bytes()))


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("event_log.db", lambda _: b""),
        ("event_log.db", cut_off),
        ("runs.db", overwritten),
        ("event_log.db", spoilt_within),
    ],
)
def test_a_run_sets_it_aside_and_goes_on(bench, inbox, capsys, file, damage):
    bench.configure(alerts=[{"url": inbox.url}])
    bench.export(visits({}))
    assert bench.command("run", bench.path) == 0
    spoil(bench.out / "dagster" / "history" / file, damage)
    bench.export(visits())
    for times in (1, 0):
        capsys.readouterr()
        assert bench.command("run", bench.path) == 0
        assert capsys.readouterr().out.count("history was damaged") == times
    (alert,) = inbox.messages
    assert "R3" in alert["message"]


@pytest.mark.parametrize("recover_first", [False, True])
def test_forget_deletes_a_damaged_history(bench, recover_first):
    bench.configure(checks={"odd": {"kind": "univariate", "column": "score"}})
    bench.export(visits().assign(score=lambda f: f["score"].mask(f.index == 11, 987.6)))
    bench.command("run", bench.path)
    spoil(bench.out / "dagster" / "history" / "runs.db")
    if recover_first:
        assert bench.command("recover") == 0
        assert "private/dagster.damaged/history/event_log.db" in holders(bench.out, "PID0011")
    assert bench.command("forget", bench.path, "PID0011", "--yes") == 0
    assert holders(bench.out, "PID0011") == []


def test_a_locked_history_stays(tmp_path):
    path = own_home(tmp_path) / "history" / "runs.db"
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")
        assert set_damaged_aside(tmp_path) is None


def test_a_history_on_a_full_disk_stays(bench, capsys, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    own_home(bench.out)
    monkeypatch.setattr(instance, "_failure", full)
    assert bench.command("run", bench.path) == 1
    assert "the disk has room" in capsys.readouterr().err
    assert not (bench.out / "private" / "dagster.damaged").exists()


def test_a_users_own_history_is_named_and_left_alone(bench, capsys, monkeypatch):
    home = own_home(bench.folder / "own")
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    spoil(home / "history" / "runs.db")
    assert bench.command("run", bench.path) == 1
    assert f"The history in {home} is damaged" in capsys.readouterr().err
    assert (home / "history" / "runs.db").stat().st_size == 10_000
