"""A day is the day as written, or the one in the study's time zone."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from studyqc.checks import LongitudinalCheck

pytestmark = pytest.mark.usefixtures("no_report")
MORNING = "2025-03-03 08:43:00"


def clean(bench, frame, timezone="UTC", **source):
    sources = {"visits": {"path": bench.csv.name, **source}}
    bench.configure(timezone=timezone, sources=sources, checks={})
    assert not bench.run(frame).problems
    return bench.query("FROM visits")


@pytest.mark.parametrize(
    ("written", "timezone", "read"),
    [
        ("2025-03-03T08:43:00.000+11:00", "UTC", MORNING),
        ("2025-03-03T08:43:00.000+11:00", "America/Lima", MORNING),
        ("2025-03-03 23:30-0800", "UTC", "2025-03-03 23:30:00"),
        ("2025-03-02T21:43:00Z", "Pacific/Guadalcanal", MORNING),
        ("2025-03-02 21:43:00+00", "Pacific/Guadalcanal", MORNING),
        ("2025-03-03T00:00:00Z", "America/Lima", "2025-03-03 00:00:00"),
        (MORNING, "Pacific/Guadalcanal", MORNING),
    ],
)
def test_a_limit_applies_to_the_local_day(bench, written, timezone, read):
    limits = {"start": {"min": "2025-03-03", "max": "2025-03-03"}}
    table = clean(bench, pd.DataFrame({"id": [1], "start": written}), timezone, columns=limits)
    assert table["start"].tolist() == [pd.Timestamp(read)]


@pytest.mark.parametrize("timezone", ["UTC", "Europe/Oslo"])
def test_a_length_of_time_is_true_across_offsets(bench, timezone):
    frame = pd.DataFrame(
        {
            "start": [
                "2025-03-30T01:50:00+01:00",
                "2025-03-03T08:43:00+11:00",
                "2025-03-30T00:50Z",
            ],
            "end": ["2025-03-30T03:10:00+02:00", "2025-03-02T22:03:00Z", "2025-03-30T01:10Z"],
        }
    )
    table = clean(bench, frame, timezone, derive={"minutes": "end - start"})
    assert table["minutes"].tolist() == [20, 20, 20]


def test_a_stored_moment_is_read_in_the_studys_zone(bench):
    with duckdb.connect(bench.folder / "a.duckdb") as database:
        database.execute("CREATE TABLE t AS SELECT TIMESTAMPTZ '2025-03-03 08:43:00+11' AS start")
    table = clean(bench, None, "Pacific/Guadalcanal", path="a.duckdb")
    assert table["start"].tolist() == [pd.Timestamp(MORNING)]


def weights():
    row = np.arange(200)
    seen = pd.Timestamp("2025-03-02 21:43") + pd.to_timedelta(row % 5 * 30, "D")
    weight = 60 + row // 5 + np.random.default_rng(0).normal(0, 0.5, 200).round(1)
    frame = pd.DataFrame({"pid": row // 5, "seen": seen.strftime("%Y-%m-%dT%H:%MZ")})
    return frame.assign(weight=np.where(row == 12, 646, weight))


@pytest.mark.parametrize(
    "check",
    [
        {"kind": "longitudinal", "outcome": "weight", "participant": "pid", "time": "seen"},
        {"kind": "univariate", "column": "weight"},
    ],
)
def test_a_review_outlasts_a_change_of_zone(bench, check):
    bench.settings["sources"]["visits"]["key"] = ["pid", "seen"]
    bench.configure(checks={"weight": check})
    bench.run(weights())
    query = "SELECT finding_id, review, explanation FROM findings WHERE level = 'confirmed'"
    (first,) = bench.query(query)["finding_id"]
    bench.command("review", first, "--dismiss", "--note", "True")
    bench.configure(timezone="Pacific/Guadalcanal")
    for frame in (weights(), weights()[:-1]):
        bench.run(frame)
        ((finding, review, said),) = bench.query(query).to_numpy()
        assert (finding, review) == (first, "dismissed")
        assert "2025-05-02 08:43" in said


def test_a_bare_frames_day_is_as_written():
    frame = weights().assign(seen=lambda f: f["seen"].str.replace("Z", ":00-08:00"))
    found = LongitudinalCheck(outcome="weight", participant="pid", time="seen").run(frame).findings
    assert "2025-05-01 21:43:00" in set(found["occasion"])


def test_keys_joins_and_lengths_go_by_the_moment(bench):
    opened = ["2025-11-02T01:30-04:00", "2025-11-02T01:30-05:00"]
    pd.DataFrame({"opened": opened, "start": opened}).to_csv(bench.folder / "f.csv", index=False)
    in_utc = ["2025-11-02T05:30Z", "2025-11-02T06:30Z"]
    bench.export(pd.DataFrame({"opened": in_utc, "end": "2025-11-02T07:00Z"}))
    visits = {"path": bench.csv.name, "join": {"source": "forms", "key": "opened"}}
    visits["derive"] = {"minutes": "end - start"}
    bench.configure(
        sources={"forms": {"path": "f.csv", "key": "opened"}, "visits": visits}, checks={}
    )
    assert not bench.run().problems
    assert bench.query("FROM visits")["minutes"].tolist() == [90, 30]


def test_one_timed_row_moves_no_days(bench):
    days = ["2025-03-03T00:00Z", "2025-03-04T00:00Z", "2025-03-05T12:00Z"]
    table = clean(bench, pd.DataFrame({"id": [1, 2, 3], "start": days}), "America/Lima")
    assert table["start"].dt.strftime("%d %H").tolist() == ["03 00", "04 00", "05 07"]
