"""The store's format. A released step never changes: a new format appends one."""

import duckdb

_FORMAT_1 = """
CREATE SCHEMA history;
CREATE SCHEMA private;
CREATE TABLE private.format (version INTEGER NOT NULL);
INSERT INTO private.format VALUES (0);
CREATE TABLE private.tables (name TEXT NOT NULL, withheld TEXT[] NOT NULL, redact BOOLEAN NOT NULL);
CREATE TABLE private.announced (destination TEXT NOT NULL, topic TEXT NOT NULL);
CREATE TABLE findings (
    finding_id TEXT NOT NULL, check_name TEXT NOT NULL, subject TEXT NOT NULL, occasion TEXT,
    measure TEXT NOT NULL, level TEXT NOT NULL, direction TEXT NOT NULL, value DOUBLE,
    statistic DOUBLE, threshold DOUBLE, explanation TEXT NOT NULL, status TEXT NOT NULL,
    first_seen TIMESTAMPTZ NOT NULL, last_seen TIMESTAMPTZ NOT NULL, resolved_at TIMESTAMPTZ,
    review TEXT, reviewed_by TEXT, reviewed_at TIMESTAMPTZ, review_note TEXT
);
CREATE TABLE history.runs (
    run_id TEXT NOT NULL, run_at TIMESTAMPTZ NOT NULL, outcome TEXT NOT NULL,
    changed BOOLEAN NOT NULL, problems TEXT, product_version TEXT NOT NULL, settings TEXT NOT NULL
);
CREATE TABLE history.inputs (
    run_id TEXT NOT NULL, source TEXT NOT NULL, file TEXT NOT NULL, sha256 TEXT NOT NULL,
    bytes BIGINT NOT NULL, modified_at TIMESTAMPTZ NOT NULL
);
CREATE TABLE history.checks (
    run_id TEXT NOT NULL, run_at TIMESTAMPTZ NOT NULL, check_name TEXT NOT NULL,
    state TEXT NOT NULL, verdict TEXT NOT NULL, units_assessed BIGINT NOT NULL,
    open_findings BIGINT NOT NULL, summary TEXT NOT NULL, fingerprint TEXT NOT NULL
);
CREATE TABLE history.events (
    run_id TEXT NOT NULL, run_at TIMESTAMPTZ NOT NULL, finding_id TEXT NOT NULL,
    event TEXT NOT NULL, level TEXT NOT NULL, value DOUBLE
);
CREATE TABLE history.scores (
    run_id TEXT NOT NULL, run_at TIMESTAMPTZ NOT NULL, check_name TEXT NOT NULL,
    subject TEXT NOT NULL, n BIGINT, value DOUBLE, lower DOUBLE, upper DOUBLE
);
CREATE TABLE history.reviews (
    review_id BIGINT NOT NULL, finding_id TEXT NOT NULL, review TEXT NOT NULL,
    reviewed_by TEXT NOT NULL, reviewed_at TIMESTAMPTZ NOT NULL, review_note TEXT,
    level TEXT NOT NULL, value DOUBLE
);
CREATE TABLE history.alerts (
    alert_id BIGINT NOT NULL, run_id TEXT NOT NULL, destination TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL, title TEXT NOT NULL, body TEXT NOT NULL,
    state TEXT NOT NULL, attempts INTEGER NOT NULL, last_attempt_at TIMESTAMPTZ, last_error TEXT
);
"""

_FORMAT_2 = """
CREATE TABLE finding_records (
    finding_id TEXT NOT NULL, source TEXT NOT NULL, key TEXT, date TEXT, "column" TEXT, value TEXT,
    file TEXT, "row" BIGINT, pair BIGINT, link TEXT
);
ALTER TABLE history.reviews ADD COLUMN fixed_on DATE;
CREATE TABLE history.erasures (
    erased_at TIMESTAMPTZ NOT NULL, erased_by TEXT NOT NULL, "rows" BIGINT NOT NULL,
    findings BIGINT NOT NULL
);
CREATE TABLE private.secret AS SELECT md5(uuid()::TEXT || uuid()::TEXT) AS secret;
CREATE TABLE private.outcomes (kind TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL);
CREATE TABLE private.plots (
    check_name TEXT NOT NULL, place INTEGER NOT NULL, title TEXT NOT NULL, image BLOB NOT NULL
);
CREATE TABLE private.targets (
    check_name TEXT NOT NULL, number INTEGER NOT NULL, target TEXT NOT NULL
);
CREATE TABLE private.finding_facts (finding_id TEXT NOT NULL, target INTEGER NOT NULL, plot TEXT);
CREATE TABLE private.flagged_rows (check_name TEXT NOT NULL, file TEXT, "row" BIGINT);
-- What a check found, from when it runs until its findings are advanced.
CREATE TABLE private.waiting_records AS SELECT ''::TEXT AS check_name, * FROM finding_records;
CREATE TABLE private.waiting_unassessed (
    check_name TEXT NOT NULL, subject TEXT, occasion TEXT, measure TEXT
);
CREATE TABLE private.waiting_scores (
    check_name TEXT NOT NULL, subject TEXT NOT NULL, n BIGINT, value DOUBLE, lower DOUBLE,
    upper DOUBLE
);
CREATE TABLE private.part_sent (alert_id BIGINT NOT NULL, sent TEXT NOT NULL);
CREATE TABLE private.forgotten (
    source TEXT NOT NULL, columns TEXT[] NOT NULL, pseudonym TEXT NOT NULL
);
CREATE TABLE private.advanced (check_name TEXT NOT NULL, fingerprint TEXT NOT NULL);
"""

_FORMAT_3 = """
CREATE TABLE history.rechecks (
    source TEXT NOT NULL, record TEXT NOT NULL, choice TEXT NOT NULL,
    offered_at TIMESTAMPTZ NOT NULL
);
ALTER TABLE history.reviews ADD COLUMN signed_in BOOLEAN DEFAULT false;
CREATE TABLE history.answers (
    answer_id BIGINT NOT NULL, finding_id TEXT NOT NULL, source TEXT, key TEXT, "column" TEXT,
    value TEXT, answer TEXT NOT NULL, comment TEXT, sheet TEXT NOT NULL, answered_by TEXT NOT NULL,
    signed_in BOOLEAN NOT NULL, answered_at TIMESTAMPTZ NOT NULL
);
CREATE TABLE history.corrections (
    run_id TEXT NOT NULL, run_at TIMESTAMPTZ NOT NULL, finding_id TEXT NOT NULL,
    source TEXT NOT NULL, key TEXT NOT NULL, "column" TEXT, change TEXT NOT NULL, value TEXT,
    new_value TEXT
);
ALTER TABLE private.finding_facts ADD COLUMN sites TEXT[];
ALTER TABLE private.finding_facts ADD COLUMN effect TEXT;
CREATE TABLE private.enrolment (
    source TEXT NOT NULL, site TEXT, day DATE, count BIGINT NOT NULL, unit TEXT NOT NULL
);
CREATE TABLE private.workloads (
    source TEXT NOT NULL, role TEXT NOT NULL, named_by TEXT NOT NULL, name TEXT NOT NULL,
    label TEXT, records BIGINT NOT NULL, lately BIGINT, last_day DATE, missing DOUBLE NOT NULL,
    duration DOUBLE
);
"""

# Step i takes a store from format i to format i + 1.
STEPS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)


def newest() -> int:
    return len(STEPS)


def upgrade(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """Bring a store of format `version` up to date, inside the caller's transaction."""
    for step in STEPS[version:]:
        connection.execute(step)
    connection.execute("UPDATE private.format SET version = ?", [newest()])
