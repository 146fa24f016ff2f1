"""Pulls from a real PostgreSQL, and from SQLite."""

import re
import sqlite3
import sys
from contextlib import closing
from traceback import format_exception
from unittest.mock import Mock

import pandas as pd
import psycopg
import pytest

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.servers import sql, web
from studyqc.assets.sources.servers.pull import LastPull, pull
from studyqc.assets.sources.servers.sql_drivers import cell_readers
from studyqc.assets.sources.servers.sql_guard import SYNTAXES, mysql_syntax, objection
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
def url(port):
    return f"postgresql://owner:${{DB_PASSWORD}}@127.0.0.1:{port}/postgres"


@pytest.fixture
def load(database, url, tmp_path):
    def loaded(url=url, **what):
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
        ({"query": "SELECT 1 AS id WHERE false"}, "has no records yet"),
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


@pytest.fixture
def sqlite(tmp_path):
    """The URL of a table of 30 visits. Two have odd dates, and one has a name in Latin-1."""
    with closing(sqlite3.connect(tmp_path / "visits.db")) as connection, connection:
        connection.execute("CREATE TABLE t (id, day DATE, name TEXT)")
        rows = [(n, f"2025-01-{n:02}", "Zoë") for n in range(1, 31)]
        connection.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
        connection.execute("UPDATE t SET day = '0000-00-00' WHERE id = 1")
        connection.execute("UPDATE t SET day = '20226-01-01' WHERE id = 2")
        connection.execute("UPDATE t SET name = CAST(x'5a6feb' AS TEXT) WHERE id = 3")
    return "sqlite:///visits.db"


@pytest.mark.parametrize("what", [{"table": "t"}, {"query": "SELECT * FROM t"}])
def test_odd_cells_in_sqlite_do_not_block_the_table(load, sqlite, what):
    clean = load(sqlite, **what)
    assert cells(clean, "name")[1:3] == ["Zoë", r"Zo\xeb"]
    assert list(clean.violations["value"]) == ["20226-01-01"]
    assert clean.frame["day"].isna().sum() == 2


def test_nor_do_they_block_a_sqlite_file(sqlite, tmp_path):
    raw = read_source(Source(path="visits.db"), tmp_path, [])
    assert list(raw.frame["name"][1:3]) == ["Zoë", r"Zo\xeb"]


def pulled_text(folder):
    return pd.read_csv(folder / "pulled/sql.csv", dtype=str, keep_default_na=False)


@pytest.mark.parametrize("what", [{"table": "study.odd"}, {"query": "SELECT * FROM study.odd"}])
def test_an_odd_date_is_one_violation(load, database, tmp_path, what):
    odd = {
        "day": ["20226-01-01", "infinity", "0044-03-15 BC"],
        "stamp": ["-infinity", "20226-01-01 10:00:00"],
        "zoned": ["infinity"],
    }
    database.execute(
        """CREATE TABLE study.odd AS SELECT n AS id, date '2025-01-01' + n AS day,
        timestamp '2025-01-01 10:00' AS stamp, now() AS zoned, time '10:30' AS clock,
        ARRAY[date 'infinity'] AS days FROM generate_series(1, 60) AS n"""
    )
    for name, texts in (odd | {"clock": ["24:00"]}).items():
        for number, text in enumerate(texts, 1):
            database.execute(f"UPDATE study.odd SET {name} = '{text}' WHERE id = {number}")
    clean = load(**what)
    assert len(clean.frame) == 60
    assert clean.violations.groupby("column")["value"].agg(list).to_dict() == odd
    assert list(pulled_text(tmp_path)["clock"][:2]) == ["24:00:00", "10:30:00"]


def test_ordinary_values_keep_their_text_and_offset(load, url, tmp_path):
    texts = {
        "date '2025-03-01'": "2025-03-01",
        "timestamp '2025-03-01 00:00'": "2025-03-01",
        "timestamp '2025-03-01 10:00:00.5'": "2025-03-01 10:00:00.500000",
        "timestamptz '2025-02-28 21:00Z'": "2025-03-01 00:00:00+03:00",
        "time '10:30:00.25'": "10:30:00.250000",
        "timetz '10:30+02'": "10:30:00+02:00",
        "interval '24 hours'": "86400",
        "ARRAY[date '2025-03-01', NULL]": '["2025-03-01", null]',
        "B'1'": "1",
        "B'0'": "0",
        "true": "true",
    }
    columns = ", ".join(f"{value} AS c{n}" for n, value in enumerate(texts))
    load(f"{url}?options=-cTimeZone=Africa/Nairobi", query=f"SELECT 1 AS id, {columns}")
    assert list(pulled_text(tmp_path).iloc[0, 1:]) == list(texts.values())


def test_no_error_quotes_a_cell(load, database, sqlite):
    database.execute(
        """CREATE TABLE study.names AS SELECT 'zoe' AS name;
        CREATE VIEW study.numbers AS SELECT name::int FROM study.names;
        CREATE VIEW study.tables AS SELECT name::regclass FROM study.names;
        CREATE FUNCTION study.fail(text) RETURNS int LANGUAGE plpgsql
        AS $$ BEGIN RAISE 'column "%" does not exist', $1; END $$"""
    )
    for what in [
        {"table": "study.numbers"},
        {"table": "study.tables"},
        {"query": "SELECT study.fail(name) FROM study.names"},
        {"query": "SELECT current_setting(name) FROM study.names"},
        {"url": sqlite, "query": "SELECT json_extract('{}', name) FROM t"},
        {"url": sqlite, "query": "SELECT json_extract('{}', name) FROM t WHERE id = 3"},
    ]:
        with pytest.raises(DataError, match="cannot be read") as caught:
            load(**what)
        assert not re.search("zo(e|ë|.xeb)", "".join(format_exception(caught.value)), re.I)


def test_a_query_is_judged_by_the_rules_of_its_own_server(load, database, url, sqlite):
    wipe = 'COMMIT; DELETE FROM study."Visits"; COMMIT'
    two_readings = rf"SELECT 1 AS id, '\' AS x, '; {wipe}; --' AS y"
    assert len(load(query=two_readings).frame) == 1
    for what in [
        {"url": f"{url}?options=-cstandard_conforming_strings=off", "query": two_readings},
        {"query": rf"SELECT '\'; {wipe}; --'"},
        {"url": sqlite, "query": "SELECT 1 AS $$; DELETE FROM t; --$$"},
    ]:
        with pytest.raises(DataError, match="only reads"):
            load(**what)
    assert database.execute('SELECT count(*) FROM study."Visits"').fetchone() == (25,)


@pytest.mark.parametrize(
    ("dialect", "query"),
    [
        ("postgresql", "SELECT * INTO copy FROM t"),
        ("postgresql", "SELECT 1; COMMIT; DROP TABLE t"),
        ("postgresql", "SELECT $a$'$a$; DROP TABLE t; --'"),
        ("postgresql", "SELECT 1 AS a$$; DROP TABLE t; --$$"),
        ("postgresql", r"SELECT E'\''; DROP TABLE t; --'"),
        ("postgresql", "SELECT E'a'\n'\\''; DROP TABLE t; --'"),
        ("postgresql", "SELECT 1 /* /* */ ' */; DROP TABLE t; --'"),
        ("postgresql", "SELECT 1 --\r; DROP TABLE t"),
        ("postgresql", "WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone"),
        ("postgresql", "WITH new AS (UPDATE s.t AS u SET y = 1 RETURNING *) SELECT * FROM new"),
        ("sqlite", "WITH x AS (SELECT 1) DELETE FROM t"),
        ("sqlite", "WITH x AS (SELECT 1) INSERT INTO t SELECT * FROM x"),
        ("mysql", "SELECT * FROM t INTO OUTFILE 'f'"),
        ("mysql", "SELECT 1.INTO OUTFILE 'f'"),
        ("mysql", r"SELECT \NINTO OUTFILE 'f'"),
        ("mysql", "SELECT 1--1 INTO OUTFILE 'f'"),
        ("mysql", "SELECT 1 # '\nINTO OUTFILE 'f'"),
        ("mysql", r"SELECT '\'' INTO OUTFILE 'f'"),
        ("mysql", "SELECT 1 AS `'` INTO OUTFILE 'f'"),
        ("mysql", "SELECT 1 /*!50000INTO OUTFILE 'f' */"),
        ("mysql", "SELECT 1 /*M! INTO */ OUTFILE 'f'"),
        ("mysql", "SELECT 1 /* /* */ INTO OUTFILE 'f' # */"),
        ("mssql", "SELECT 1 AS ['] DELETE t COMMIT --'"),
        ("oracle", "SELECT q'[']' INTO x FROM t --'"),
    ],
)
def test_a_query_that_would_write_is_refused(dialect, query):
    assert "only reads" in objection(query, SYNTAXES[dialect])


@pytest.mark.parametrize("mode", ["NO_BACKSLASH_ESCAPES", "ANSI_QUOTES"])
def test_mysqls_mode_decides_where_a_quote_ends(mode):
    query = r"""SELECT 1 AS "\" INTO OUTFILE 'f' -- " """
    assert not objection(query, mysql_syntax())
    assert "INTO" in objection(query, mysql_syntax(mode))


@pytest.mark.parametrize(
    ("dialect", "query"),
    [
        ("postgresql", """SELECT into_care, t.into, "into", 'a;b', 'it''s' FROM t; -- into; x"""),
        ("postgresql", "/* into; */ (SELECT $$;$$, $x$ into $$ $x$, update, delete FROM t)"),
        ("postgresql", r"WITH a AS (SELECT E'\'; into', '\', j #> '{a}') SELECT * FROM a"),
        ("mysql", r"SELECT /*!40001 SQL_NO_CACHE */ `a;b`, 'it\'s into', insert(a, 1, 1, '') # ;"),
        ("sqlite", "SELECT [into], replace(a, ';', '') FROM t /*! ; */"),
        ("mssql", "SELECT TOP 5 [update], [a]];b], created FROM t WITH (NOLOCK)"),
        ("oracle", "SELECT q'{it's; into}' FROM t"),
    ],
)
def test_a_query_that_only_reads_is_accepted(dialect, query):
    assert objection(query, SYNTAXES[dialect]) is None
    assert Source(sql={"url": "${URL}", "query": query}).sql.query == query


def test_the_advised_driver_is_used_whichever_sqlalchemy_prefers(load, port, monkeypatch):
    from sqlalchemy.dialects import registry

    monkeypatch.setitem(registry.impls, "postgresql", lambda: registry.load("postgresql.psycopg2"))
    monkeypatch.setitem(sys.modules, "psycopg2", None)
    assert len(load(table="study.Visits").frame) == 25
    monkeypatch.setitem(sys.modules, "psycopg", None)
    for scheme, advice in [("postgresql", "psycopg[binary]"), ("postgresql+psycopg2", "psycopg2-")]:
        with pytest.raises(DataError, match=re.escape(advice)):
            load(f"{scheme}://owner@127.0.0.1:{port}/postgres", table="t")


def test_mysqls_bits_are_numbers_and_its_zero_date_is_the_one_known_as_a_blank():
    # As PyMySQL describes BIT(1), BIT(8) and DATETIME(3) in MariaDB 10.11.
    columns = [("a", 16, None, 1), ("b", 16, None, 8), ("c", 12, None, 23)]
    result = Mock(**{"dialect.name": "mariadb", "cursor.description": columns})
    bit, byte, stamp = cell_readers(result)
    assert [bit(cell) for cell in (b"\0", b"\1", b"0", b"1", None)] == [0, 1, 0, 1, None]
    assert byte(b"1") == 49
    assert stamp("0000-00-00 00:00:00.000") == "0000-00-00 00:00:00"


def test_an_option_that_the_driver_lacks_is_explained(load, monkeypatch):
    monkeypatch.setattr(psycopg, "connect", lambda: None)  # As PyMySQL takes `sslmode`.
    with pytest.raises(DataError, match="does not know one of the options"):
        load(table="study.Visits")
