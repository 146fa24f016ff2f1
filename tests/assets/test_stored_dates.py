"""The date and time types of SPSS, Stata, SAS, Parquet and DuckDB."""

from datetime import date, datetime, time, timedelta

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.assets.source_helpers import broken, cells, load, used

DAY, MOMENT = datetime(2025, 3, 1), datetime(2025, 3, 1, 13, 5, 9)
SINCE_1960 = (MOMENT - datetime(1960, 1, 1)).total_seconds()
SINCE_1582 = (MOMENT - datetime(1582, 10, 14)).total_seconds()
WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}


def stored(folder, extension, formats, values, uses=(), **options):
    """One column of `values` for each display format."""
    names = {f"x{position}": display for position, display in enumerate(formats)}
    frame = pd.DataFrame({"n": range(len(values)), **dict.fromkeys(names, values)})
    WRITERS[extension](frame, str(folder / f"d.{extension}"), variable_format=names, **options)
    clean = load(folder, None, uses, path=f"d.{extension}", max_invalid_share=1)
    return clean, [cells(clean, name) for name in names]


@pytest.mark.parametrize(
    ("extension", "formats", "number", "expected"),
    [
        ("sav", "DATE11 ADATE10 EDATE10 JDATE7 SDATE10 MOYR8 QYR8 WKYR10", SINCE_1582 - 47109, DAY),
        ("sav", "DATETIME20 DATETIME23.2 YMDHMS19", SINCE_1582, MOMENT),
        ("sav", "TIME8 DTIME11 MTIME5", 108_005, "30:00:05"),
        ("sav", "WKDAY9 MONTH9 F8.2", 3, 3),
        ("dta", "%tc %tcDDmonCCYY_HH:MM %-tc %tcHH:MM", SINCE_1960 * 1000, MOMENT),
        ("dta", "%tC", (SINCE_1960 + 27) * 1000, MOMENT),
        ("dta", "%td %tdCCYY-NN-DD %d %dD_m_Y", SINCE_1960 // 86_400, DAY),
        ("dta", "%tw", 65 * 52 + 51, datetime(2025, 12, 24)),
        ("dta", "%tm %tmMonth_CCYY", 782, DAY),
        ("dta", "%tq", -1, datetime(1959, 10, 1)),
        ("dta", "%th", 131, datetime(2025, 7, 1)),
        ("dta", "%tcHH:MM:SS %tchh:MM_am", 47_109_000, "13:05:09"),
        ("dta", "%ty %tg %9.0g", 2025, 2025),
        ("xpt", "DATE9. YYMMDD10. DDMMYYS10. MONYY7. E8601DA10. WORDDATE18.", 23_801, DAY),
        ("xpt", "DATETIME20. E8601DT19. B8601DN8. DTDATE9. DATEAMPM22.", SINCE_1960, MOMENT),
        ("xpt", "TIME8. HHMM5. MMSS5. TOD8. E8601TM8.", 47_109, "13:05:09"),
        ("xpt", "BEST12. DOLLAR8.", 23_801, 23_801),
    ],
)
def test_each_display_format(tmp_path, extension, formats, number, expected):
    clean, columns = stored(tmp_path, extension, formats.split(), [float(number), None])
    assert columns == [[expected, None]] * len(columns)
    assert clean.violations.empty


def test_a_code_among_dates_is_missing_if_declared_and_a_violation_if_not(tmp_path):
    values, ranges = [SINCE_1582, -99, 999, 1e300], {"x0": [-99]}
    clean, [column] = stored(tmp_path, "sav", ["DATETIME20"], values, missing_ranges=ranges)
    assert column == [MOMENT, None, None, None]
    assert broken(clean) == [(3, "x0", "type"), (4, "x0", "type")]
    letters = {"x0": ["a"]}
    clean, [column] = stored(tmp_path, "dta", ["%td"], [23_801.0, "a"], missing_user_values=letters)
    assert column == [DAY, None]
    assert clean.violations.empty


def test_parquet_s_temporal_types(tmp_path):
    columns = {
        "day": pa.array([date(2025, 3, 1), None], pa.date64()),
        "moment": pa.array([MOMENT, None], pa.timestamp("ms", "Asia/Tokyo")),
        "clock": pa.array([time(13, 5, 9), None], pa.time32("ms")),
        "fine": pa.array([time(0, 0, 1, 500_000), None], pa.time64("ns")),
        "length": pa.array([timedelta(hours=30), None], pa.duration("ns")),
    }
    pq.write_table(pa.table(columns), tmp_path / "d.parquet")
    uses = used(clock="number", fine="number", length="number")
    clean = load(tmp_path, None, uses, path="d.parquet")
    expected = [DAY, MOMENT + timedelta(hours=9), 47_109, 1.5, 108_000]
    assert [cells(clean, name) for name in columns] == [[value, None] for value in expected]
    pd.DataFrame({"m": pd.PeriodIndex(["2025-03", None], freq="M")}).to_parquet(tmp_path / "d.pq")
    assert cells(load(tmp_path, path="d.pq"), "m") == [DAY, None]


def test_spark_s_timestamps_may_lie_outside_the_range_of_nanoseconds(tmp_path):
    table = pa.table({"at": [MOMENT, datetime(1600, 1, 1)]})
    pq.write_table(table, tmp_path / "d.parquet", use_deprecated_int96_timestamps=True)
    assert cells(load(tmp_path, path="d.parquet"), "at") == table["at"].to_pylist()


def test_a_database_s_interval(tmp_path):
    with duckdb.connect(tmp_path / "d.duckdb") as connection:
        connection.execute("CREATE TABLE t AS FROM VALUES (INTERVAL '1 day 5 s'), (NULL) v(x)")
    assert cells(load(tmp_path, None, used(x="number"), path="d.duckdb"), "x") == [86_405, None]
