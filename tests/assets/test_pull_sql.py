"""Pulls from a real PostgreSQL, and from SQLite."""

import sqlite3
from contextlib import closing

import pandas as pd
import psycopg
import pytest

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.servers import sql, web
from studyqc.assets.sources.servers.pull import LastPull, pull
from studyqc.assets.sources.settings import Source
from tests.assets.source_helpers import cells
from tests.servers import PASSWORD, postgres

TABLE = """
DROP SCHEMA IF EXISTS study CASCADE;
CREATE SCHEMA study;
CREATE TABLE study."Visits" AS SELECT
    n AS id, '00' || n AS code, (n + 0.234)::numeric(9, 3) AS kg, NULLIF(n, 2) / 8::float AS ratio,
    timestamptz '2025-03-01 10:00+02' AS seen, date '2025-01-01' + n AS day,
    interval '90 seconds' AS took, E'50%: "é",\\nx' AS note
FROM generate_series(1, 25) AS n
"""


@pytest.fixture(scope="module")
def port():
    with postgres() as port:
        yield port


@pytest.fixture
def database(port, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    monkeypatch.setattr(sql, "BATCH", 10)
    monkeypatch.setattr(web, "RETRY_PAUSES", (0,))
    login = {"host": "127.0.0.1", "port": port, "user": "owner", "password": PASSWORD}
    with psycopg.connect(**login, dbname="postgres", autocommit=True) as connection:
        connection.execute(TABLE)
        yield connection


@pytest.fixture
def load(database, port, tmp_path):
    def loaded(url=f"postgresql://owner:${{DB_PASSWORD}}@127.0.0.1:{port}/postgres", **what):
        files = pull(Source(sql={"url": url, **what}, key="id"), tmp_path / "pulled", tmp_path)
        return clean_source(read_source(files, tmp_path / "pulled", []), files, [])

    return loaded


def test_a_table_keeps_its_values_and_its_bytes_in_any_order(load, database, tmp_path):
    clean = load(table="study.Visits")
    assert cells(clean, "id") == [str(n) for n in range(1, 26)]
    assert list(clean.frame.iloc[0, 1:8]) == [
        *("001", 1.234, 0.125, pd.Timestamp("2025-03-01 08:00"), pd.Timestamp("2025-01-02")),
        *(90, '50%: "é",\nx'),
    ]
    assert cells(clean, "ratio")[1] is None
    database.execute('UPDATE study."Visits" SET kg = kg WHERE id < 5')  # Moves them to the end.
    load(table="study.Visits")
    assert LastPull.read(tmp_path / "pulled").changes == 1


def test_a_query_is_sent_as_it_is_written(load):
    query = """SELECT id, ':a;' AS x FROM study."Visits" WHERE note LIKE '50%' AND id % 10 = 0;"""
    assert cells(load(query=query), "id") == ["10", "20"]


def test_a_query_cannot_write(load, database):
    database.execute(
        """CREATE FUNCTION study.wipe() RETURNS int LANGUAGE sql
        AS 'DELETE FROM study."Visits" RETURNING id'"""
    )
    with pytest.raises(DataError, match="must only read"):
        load(query="SELECT study.wipe() AS id")
    assert database.execute('SELECT count(*) FROM study."Visits"').fetchone() == (25,)


@pytest.mark.parametrize(
    ("what", "cause"),
    [
        ({"table": "study.visit"}, "Did you mean 'Visits'?"),
        ({"table": 'x"; DROP TABLE y; --'}, "has no table"),
        ({"query": "SELECT nothing"}, 'column "nothing" does not exist'),
        ({"query": 'SELECT note::int FROM study."Visits"'}, "minutes.$"),
        ({"query": "SELECT pg_sleep(5)"}, "statement timeout"),
        ({"query": "SELECT pg_terminate_backend(pg_backend_pid())"}, "broke off"),
    ],
)
def test_a_query_that_fails_leaves_the_last_good_pull(load, tmp_path, monkeypatch, what, cause):
    load(table="study.Visits")
    before = (tmp_path / "pulled/sql.csv").read_bytes()
    monkeypatch.setattr(sql, "QUERY_SECONDS", 0.2 if "timeout" in cause else 60)
    with pytest.raises(DataError, match=cause):
        load(**what)
    assert (tmp_path / "pulled/sql.csv").read_bytes() == before


def test_a_failed_login_shows_no_password(load, port):
    for login, cause in [
        (f"postgres://owner:hunter2@127.0.0.1:{port}/postgres", "does not accept the user name"),
        (f"postgresql://owner:${{DB_PASSWORD}}@127.0.0.1:{port}/none", '"none" does not exist'),
        ("nosuch://owner:hunter2@127.0.0.1/x", "driver is not installed"),
        ("postgresql://owner:hunter2@127.0.0.1:port/x", "cannot be read"),
    ]:
        with pytest.raises(DataError, match=cause) as caught:
            load(login, table="t")
        assert "hunter2" not in str(caught.value)
        assert PASSWORD not in str(caught.value)


def test_sqlite_is_found_beside_the_study_file_and_never_created(load, tmp_path):
    with pytest.raises(DataError, match="no such file"):
        load("sqlite:///my data.db", table="t")
    with closing(sqlite3.connect(tmp_path / "my data.db")) as connection:
        connection.executescript("CREATE TABLE t (id, y); INSERT INTO t VALUES (1, 2.5)")
    assert cells(load("sqlite:///my data.db", table="t"), "y") == [2.5]
    with pytest.raises(DataError, match="readonly"):
        load("sqlite:///my data.db", query="WITH x AS (SELECT 1) DELETE FROM t")
