"""Withheld values stay private, however the export is spoilt."""

import csv
import re
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from uuid import UUID
from zipfile import ZipFile

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from studyqc.assets.privacy.hiding import hide_misplaced
from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.study_plan import StudyPlan
from studyqc.checks.roles import ColumnUse, Role
from studyqc.pipelines.run.examining import examine_without_store
from studyqc.pipelines.study_file.loading import load_study
from tests.assets.source_helpers import broken, cells, load, used
from tests.workbench import Workbench, visits

MARKER = "zqx"
NAME = {"fullname": {"withhold": True}}
CHECKS = {"raters": {"kind": "evaluator", "outcome": "score", "evaluator": "rater"}}


def table(first=0, place=3, marker=MARKER):
    """A header and 64 rows. The column at `place` holds names, each with the marker in it."""
    frame = visits(each=8)
    numbers = range(first, first + len(frame))
    frame["pid"] = [f"PID{n:04}" for n in numbers]
    frame["rater"] = "Rater " + frame["rater"]
    frame["arm"] = ["control", "treated"] * 32
    frame["seen"] = [f"2025-01-{1 + n % 28:02}" for n in numbers]
    names = [f"Ann {marker}{chr(97 + n // 26)}{chr(97 + n % 26)}" for n in numbers]
    frame.insert(place, "fullname", names)
    return [list(frame), *frame.astype("str").to_numpy().tolist()]


def save(path, rows):
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows(rows)


def swapped(row, a, b):
    row = list(row)
    row[a], row[b] = row[b], row[a]
    return row


def without(row, at):
    return [*row[:at], *row[at + 1 :], ""]


def changed(rows, chosen, change):
    return [change(row) if n in chosen else row for n, row in enumerate(rows)]


# Each takes the rows, the withheld column's position, another column's, and a row's.
SPOILS = {
    "renamed": lambda t, w, c, r: [[n.replace("fullname", "patient") for n in t[0]], *t[1:]],
    "unnamed": lambda t, w, c, r: [[n.replace("fullname", "") for n in t[0]], *t[1:]],
    "typed over": lambda t, w, c, r: [[n.replace("fullname", t[r][w]) for n in t[0]], *t[1:]],
    "repeated": lambda t, w, c, r: [[*row, row[w]] for row in t],
    "copied": lambda t, w, c, r: [[*t[0], "who"], *([*row, row[w].upper()] for row in t[1:])],
    "second name": lambda t, w, c, r: [
        [*t[0], "FullName.1"],
        *([*row, f"{row[w]} junior"] for row in t[1:]),
    ],
    "no header": lambda t, w, c, r: t[1:],
    "header at the end": lambda t, w, c, r: [*t[1:], t[0]],
    "title": lambda t, w, c, r: [[f"Report on {t[r][w]}"], *t],
    "transposed": lambda t, w, c, r: list(zip(*t, strict=True)),
    "swapped": lambda t, w, c, r: [swapped(t[0], w, c), *t[1:]],
    "header shifted": lambda t, w, c, r: [[*t[0][1:], t[0][0]], *t[1:]],
    "swapped in a row": lambda t, w, c, r: changed(t, [r], lambda row: swapped(row, w, c)),
    "swapped below": lambda t, w, c, r: changed(t, range(r, 99), lambda row: swapped(row, w, c)),
    "cell deleted": lambda t, w, c, r: changed(t, [r], lambda row: without(row, c)),
    "cell dropped": lambda t, w, c, r: changed(t, [r], lambda row: without(row, c)[:-1]),
    "cell inserted": lambda t, w, c, r: changed(t, [r], lambda x: [*x[:c], "", *x[c:-1]]),
    "row too long": lambda t, w, c, r: changed(t, [r], lambda x: [*x[:c], "", *x[c:]]),
    "outcome lost": lambda t, w, c, r: [[n.replace("score", "x") for n in t[0]], *t[1:]],
}


def text_of(path):
    """A database or a workbook may have compressed what it holds."""
    text = path.read_bytes().decode("latin-1")
    if path.suffix == ".duckdb":
        with duckdb.connect(path, read_only=True) as database:
            for _, schema, name, *rest in database.sql("SHOW ALL TABLES").fetchall():
                text += repr((rest, database.sql(f'FROM {schema}."{name}"').fetchall()))
    elif path.suffix == ".xlsx":
        with ZipFile(path) as book:
            text = repr([book.read(part) for part in book.namelist()])
    elif path.suffix == ".db":
        with closing(sqlite3.connect(path)) as database:
            text += "".join(database.iterdump())
    # By chance, an image's base64 holds any three letters.
    return re.sub(r"base64,[\w+/=]+", "", text) + path.name


def leaks(bench):
    """The files outside private/ that hold the marker."""
    files = [p for p in bench.out.rglob("*") if "private" not in p.relative_to(bench.out).parts]
    return [p.name for p in files if p.is_file() and MARKER in text_of(p).lower()]


def seeds(count):
    """A smaller seed is no simpler, so a failure is not shrunk."""
    allowed = [HealthCheck.function_scoped_fixture]
    limited = settings(max_examples=count, phases=[Phase.generate], suppress_health_check=allowed)
    return lambda test: limited(given(seed=st.integers(0, 10_000))(test))


def arrive(folder, name, spoil, rng):
    """Saves a source's good export, if it has one. Gives the spoilt one's file and rows."""
    place, other = rng.permutation(7)[:2].tolist()
    arrival = rng.choice(["first", "overwriting", "full", "additional"])
    if arrival != "first":
        save(folder / f"{name}_1.csv", table(0, place))
    rows = table(64 if arrival == "additional" else 4, place)
    file = folder / f"{name}_{1 if arrival == 'overwriting' else 2}.csv"
    return file, SPOILS[spoil](rows, place, other, int(rng.integers(1, 65)))


def source_of(name):
    return {"path": f"{name}_*.csv", "key": "pid", "latest_wins": True, "columns": NAME}


def guarded(folder, source, checks=CHECKS, earlier=None):
    """A source's raw and clean tables after the guard, and its digests."""
    plan = StudyPlan(name="study", sources={"s": source}, checks=checks)
    raw = read_source(plan.sources["s"], folder, plan.uses("s"))
    clean = clean_source(raw, plan.sources["s"], plan.uses("s"))
    return hide_misplaced(raw, clean, plan, "s", earlier or {}, "00" * 16)


def shown_by(folder, file, rows):
    """All that may be published of a source, once these rows have come."""
    digests = guarded(folder, source_of("s"))[2] if any(folder.iterdir()) else None
    save(file, rows)
    try:
        raw, clean, _ = guarded(folder, source_of("s"), earlier=digests)
    except DataError as error:
        return str(error)
    tables = [raw.frame] + ([] if clean.refusals else [clean.frame.reset_index(drop=True)])
    cells = [t.drop(columns=list(clean.withheld), errors="ignore").to_csv() for t in tables]
    values = clean.violations["value"][~clean.violations["column"].isin(clean.withheld)].tolist()
    return f"{[str(error) for error in clean.refusals]} {clean.warnings} {cells} {values}"


@pytest.mark.parametrize("spoil", SPOILS)
@seeds(2)
def test_a_spoilt_export_shows_no_marker(tmp_path, spoil, seed):
    folder = Path(tempfile.mkdtemp(dir=tmp_path))
    rng = np.random.default_rng([seed, list(SPOILS).index(spoil)])
    assert MARKER not in shown_by(folder, *arrive(folder, "s", spoil, rng)).lower()


@seeds(2)
def test_a_marker_is_found_nowhere_outside_private(tmp_path, no_plots, inbox, seed):
    bench, rng = Workbench(Path(tempfile.mkdtemp(dir=tmp_path))), np.random.default_rng(seed)
    spoils = {f"s{n}": spoil for n, spoil in enumerate(rng.permutation(list(SPOILS))[:4])}
    later = dict(arrive(bench.folder, name, spoil, rng) for name, spoil in spoils.items())
    sources = {name: source_of(name) for name in spoils}
    checks = {f"c{n}": {"kind": "univariate", "source": n, "column": "score"} for n in spoils}
    bench.configure(sources=sources, checks=checks, alerts=[{"url": inbox.url, "details": True}])
    bench.run()
    for file, rows in later.items():
        save(file, rows)
    run = bench.run()
    assert run.failure is None
    assert bench.command("export", "--all") == 0
    assert leaks(bench) == []
    said = [(s.problems, s.warnings, s.shown_violations.to_csv()) for s in run.sources.values()]
    assert MARKER not in f"{said} {inbox.messages}".lower()


@pytest.mark.parametrize("withhold", [True, False])
def test_slipped_names_reach_no_export_and_nothing_in_dagster(bench, no_plots, capsys, withhold):
    rows = table()
    rows[20][2] = "650"
    for row, other in ((20, 0), (30, 1), (40, 2), (50, 5)):
        rows[row] = swapped(rows[row], 3, other)
    save(bench.csv, rows)
    source = {"path": "trial.csv", "key": "pid", "columns": {"fullname": {"withhold": withhold}}}
    checks = CHECKS | {"scores": {"kind": "univariate", "column": "score"}}
    bench.configure(sources={"visits": source}, checks=checks)
    assert bench.command("run", bench.path) == 0
    assert bench.command("export") == bench.command("export", "--by", "rater") == 0
    assert len(bench.query("FROM visits")) == 64
    assert bench.query("SELECT rule FROM visits_violations")["rule"].tolist() == ["type"]
    assert bench.query("FROM scores_outliers")["value"].tolist() == [650]
    assert (MARKER in capsys.readouterr().out) is not withhold
    # Without withholding, the search must find the marker in every kind of output.
    everywhere = {".duckdb", ".html", ".csv", ".xlsx", ".db"}
    found = {Path(name).suffix for name in leaks(bench)}
    assert found == set() if withhold else found >= everywhere


def test_swapped_columns_are_noticed_by_the_last_runs_values(bench, no_plots):
    def run(rows, columns):
        bench.configure(sources={"visits": {"path": "trial.csv", "key": "pid", "columns": columns}})
        save(bench.csv, [[name.replace("fullname", "who") for name in rows[0]], *rows[1:]])
        return bench.run().sources["visits"]

    marked, rows = {"who": {"withhold": True}}, table()
    assert run(rows, marked).withheld == {"who"}
    for end in (None, -1):
        assert run([swapped(rows[0], 3, 5), *rows[1:end]], marked).withheld == {"who", "arm"}
    source = run([swapped(rows[0], 3, 1), *rows[1:]], marked)
    assert "column 'rater' seems to hold withheld values in 64 rows" in source.warnings[-1]
    assert bench.query("FROM visits")["rater"].nunique() == 64
    assert leaks(bench) == []
    assert run(table(), marked).withheld == {"who"}
    assert run(table(), {"arm": {"withhold": True}}).withheld == {"arm"}


def test_a_rename_in_one_file_withholds_its_new_columns_and_says_so(tmp_path):
    (tmp_path / "1.csv").write_text("id,fullname,y\n1,Ann,5\n")
    (tmp_path / "2.csv").write_text("id,patient,y\n2,Ben,6\n")
    clean = load(tmp_path, path="*.csv", key="id", columns=NAME)
    assert (clean.withheld, cells(clean, "y")) == ({"fullname", "column_2"}, [5, 6])
    assert "2.csv lacks the withheld column 'fullname'" in clean.warnings[-1]
    clean = load(tmp_path, path="*.csv", columns=NAME | {"patient": {"withhold": False}})
    assert clean.withheld == {"fullname"}


def test_a_column_that_the_dictionary_lacks_is_withheld(tmp_path):
    (tmp_path / "d.csv").write_text("field_name,form_name,field_type,identifier\nid,f,text,\n")
    text = "id,redcap_data_access_group,f_timestamp,phone,y,f_complete\n1,a,,555-0100,5,2\n"
    clean = load(tmp_path, text, used(y="number"), dictionary="d.csv")
    assert clean.withheld == {"phone"}
    assert "might identify someone: phone." in clean.warnings[0]


def test_an_unused_withheld_column_stays_text(tmp_path):
    text = "id,fullname\n1,189\n2,125\n3,01/02/2025\n4,12\n5,High Street\n"
    clean = load(tmp_path, text, columns=NAME)
    assert (cells(clean, "fullname")[:2], broken(clean)) == (["189", "125"], [])


def test_only_a_check_that_names_a_column_for_its_values_publishes_it(tmp_path):
    def withheld(*uses, **settings):
        text, columns = "id,q1,q2\n1,2,3\n", {"q1": {"withhold": True}}
        return load(tmp_path, text, uses, columns=columns, **settings).withheld

    assert withheld(ColumnUse("checks.c.outcome", "q1", Role.MEASUREMENT, "number")) == set()
    assert withheld(
        ColumnUse("checks.c.items", "q*", Role.MEASUREMENT, "number", pattern=True)
    ) == {"q1"}
    assert withheld(ColumnUse("checks.c.by", "q1", Role.GROUP, "any")) == {"q1"}
    assert withheld(ColumnUse("checks.c.where", "q1", Role.FILTER, "any"), where={"q1": 2}) == {
        "q1"
    }
    derive = {"a": "q1 + 1", "b": "a * 2", "c": "q2 * 2"}
    assert withheld(derive=derive) == {"q1", "a", "b"}
    assert withheld(*used(b="number"), derive=derive) == {"q1", "a"}


@pytest.mark.parametrize("header", ["fullname", "who"])
def test_a_slipped_name_gets_a_pseudonym_and_a_warning(tmp_path, header):
    rows = SPOILS["swapped in a row"](table(), 3, 1, 9)
    rows[0][3] = header
    save(tmp_path / "s_1.csv", rows)
    _, clean, _ = guarded(tmp_path, source_of("s") | {"columns": {header: {"withhold": True}}})
    assert (broken(clean), clean.frame["rater"].nunique()) == ([], 9)
    assert re.fullmatch("r[0-9a-f]{12}", cells(clean, "rater")[8])
    assert clean.warnings[0].startswith(
        "s_1.csv: column 'rater' seems to hold withheld values in 1 row, first in row 10."
    )


@pytest.mark.parametrize("header", ["fullname", "nombre_completo", "Nachname", "mother_name"])
def test_names_swapped_in_a_first_export_are_told_by_their_header(tmp_path, header):
    names, *rows = table()
    names[3] = header
    save(tmp_path / "s_1.csv", [swapped(names, 3, 5), *rows])
    _, clean, _ = guarded(tmp_path, source_of("s") | {"columns": {header: {"withhold": True}}})
    assert clean.unpublished == {"arm"}


def test_a_pull_is_searched_for_copies_but_not_for_slips(bench, no_plots):
    header, *rows = SPOILS["swapped in a row"](SPOILS["copied"](table(), 3, 0, 0), 3, 1, 9)
    with closing(sqlite3.connect(bench.folder / "study.sqlite")) as database:
        pd.DataFrame(rows, columns=header).to_sql("visits", database, index=False)
    sql = {"url": "sqlite:///study.sqlite", "table": "visits"}
    bench.configure(sources={"visits": {"sql": sql, "key": "pid", "columns": NAME}})
    source = bench.run().sources["visits"]
    assert source.withheld == {"fullname", "who"}
    assert not any("'rater'" in warning for warning in source.warnings)


def test_a_disguised_key_still_finds_its_partner_in_a_join(bench, no_plots):
    rows = SPOILS["swapped in a row"](table(), 3, 0, 9)
    save(bench.folder / "s_1.csv", rows)
    save(bench.csv, [["pid", "weight"], *([row[0], 60] for row in rows[1:])])
    joining = {"path": "trial.csv", "join": {"source": "s", "key": "pid"}}
    bench.configure(sources={"s": source_of("s"), "visits": joining})
    assert "64 rows kept, 0 violations" in bench.run().sources["visits"].verdict


def test_a_phone_number_among_ages_is_not_published_and_stays_for_the_checks(bench, no_plots):
    frame = visits().assign(phone=[f"770090{n:04}" for n in range(240)]).astype("str")
    frame.loc[5, ["age", "phone"]] = frame.loc[5, ["phone", "age"]].to_numpy()
    source = {"path": "trial.csv", "key": "pid", "columns": {"phone": {"withhold": True}}}
    bench.configure(sources={"visits": source})
    bench.run(frame)
    assert "7700900005" not in text_of(bench.store.published)
    _, clean, _ = guarded(bench.folder, source)
    assert (clean.withheld, cells(clean, "age")[5]) == ({"phone"}, 7700900005)


def test_a_copy_of_the_names_is_unpublished_but_not_kept_from_the_checks(tmp_path):
    save(tmp_path / "s_1.csv", SPOILS["copied"](table(), 3, 0, 0))
    _, clean, _ = guarded(tmp_path, source_of("s"))
    assert (clean.withheld, clean.unpublished) == ({"fullname"}, {"who"})
    assert clean.frame["who"].nunique() == 64


def household_survey(rng, size=120):
    """A sound export, in which a tablet may have no SIM and no GPS fix."""
    given, family = (
        ["Ann", "Ben", "Eve", "Joe", "Mia", "Sam", "Zoe"],
        ["Lee", "Ng", "Diaz", "Okoro"],
    )
    names = [f"{a} {b}" for a in given for b in family] + ["Mary Ann van Dyk", "Li", "Baby 2"]
    staff = ["Al van Dam", "Bo", *(f"{name} Park" for name in given[:6])]
    keys = [f"uuid:{UUID(bytes=rng.bytes(16))}" for _ in range(size)]
    frame = pd.DataFrame(
        {
            "simid": [f"89990000000000{n:05}" for n in range(size)],
            "rater": np.sort(rng.choice(staff, size, p=[0.01, 0.03, *[0.16] * 6])),
            "name": rng.choice(names, size),
            "phone": [f"{rng.choice(['07', '+44 7'])}{n}" for n in rng.integers(1e8, 1e9, size)],
            "score": rng.normal(65, 8, size).round(1),
            "latitude": rng.normal(0.45, 0.02, size).round(6),
            "longitude": rng.normal(-20, 0.02, size).round(6),
            "altitude": rng.normal(65, 8, size).round(1),
            "children": [f"{key}/children" for key in keys],
            "head": rng.choice(keys, size),
            "KEY": keys,
        }
    )
    frame.loc[rng.choice(size, 2), "score"] = [650, rng.choice([6.5, 6500000, 65.123456])]
    # Each evaluator, even one with a single row, shares a name with a participant.
    # A newcomer's first row, with a participant named like a colleague, would be just like a swap.
    usual = frame.index[frame.groupby("rater").cumcount() >= 2]
    frame.loc[rng.choice(usual, 8, replace=False), "name"] = staff
    frame.loc[rng.choice(size, 1), "altitude"] = 650
    for columns in (["latitude", "longitude", "altitude"], ["simid"], ["phone"], ["name"]):
        frame.loc[rng.random(size) < rng.choice([0, 0.02, 0.1, 0.5]), columns] = None
    frame.loc[size - 7 :, ["simid", "latitude", "longitude", "altitude"]] = None
    return frame


PRIVATE = ["simid", "name", "phone", "latitude", "longitude", "altitude", "head"]


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10_000), withheld=st.sets(st.sampled_from(PRIVATE), min_size=1))
def test_withholding_never_changes_what_the_checks_read(tmp_path, seed, withheld):
    frame, plain = household_survey(np.random.default_rng(seed)), {"path": "d.csv", "key": "KEY"}
    source, digests = plain | {"columns": {name: {"withhold": True} for name in withheld}}, None
    for export in (frame[:80], frame):
        export.to_csv(tmp_path / "d.csv", index=False)
        _, expected, _ = guarded(tmp_path, plain)
        _, clean, digests = guarded(tmp_path, source, earlier=digests)
        rest = [name for name in expected.frame if name not in withheld]
        pd.testing.assert_frame_equal(clean.frame[rest], expected.frame[rest])
        assert (clean.counts, broken(clean)) == (expected.counts, broken(expected))
        assert (clean.withheld, clean.unpublished) == (withheld, set())


def test_a_tablet_without_sim_or_gps_accuses_no_one(bench):
    frame = household_survey(np.random.default_rng(3)).drop(columns=["name", "phone", "head"])
    frame["rater"] = np.repeat([f"E{n}" for n in range(1, 9)], 15)
    frame["score"] = np.random.default_rng(0).normal(145, 12, 120).round()
    bench.export(frame.assign(instanceID=frame["KEY"]))
    columns = {name: {"withhold": True} for name in PRIVATE if name in frame}
    source = {"path": "trial.csv", "key": "KEY", "columns": columns}
    checks = CHECKS | {"profile": {"kind": "profile", "evaluator": "rater"}}
    bench.configure(sources={"visits": source}, checks=checks)
    examined = examine_without_store(load_study(bench.path))
    assert examined.sources["visits"].verdict == "120 rows kept, 0 violations."
    assert examined.sources["visits"].warnings == ()
    assert [len(check.open_findings) for check in examined.checks.values()] == [0, 0]


def test_an_orderly_export_loses_nothing(tmp_path):
    header, *rows = table()
    rows[0][3], rows[1][3], rows[2][3] = "", "unknown", "Rater R0"
    rows[5][1], rows[6][5] = "Rater Newcomer", "not randomised"
    for row in rows[60:]:
        row[3], row[5] = "999", "declined"
    comments = ["came late", "", "see Dr Ng's note of 3 May", ""] * 16
    save(
        tmp_path / "data.csv",
        [[*header, "comment"], *([*r, c] for r, c in zip(rows, comments, strict=True))],
    )
    _, clean, _ = guarded(tmp_path, {"path": "data.csv", "key": "pid", "columns": NAME})
    assert (clean.withheld, broken(clean), clean.warnings) == ({"fullname"}, [], [])


@pytest.mark.parametrize("table", ["household", "household-child", "household - audit"])
def test_a_real_export_with_coordinates_and_names_has_nothing_hidden(shared_data, tmp_path, table):
    with ZipFile(shared_data / "services/odk_exports/household-export.zip") as archive:
        archive.extractall(tmp_path)
    (path,) = tmp_path.rglob(f"{table}.csv")
    private = pd.read_csv(path).filter(regex="(?i)name|latitude|longitude|gps").columns
    source = {"path": str(path), "columns": {name: {"withhold": True} for name in private}}
    _, clean, _ = guarded(tmp_path, source, checks={})
    assert (clean.withheld, clean.unpublished, clean.disguised) == (set(private), set(), {})
    assert not any("withheld" in warning for warning in clean.warnings)


def test_a_name_copied_into_its_own_rows_evaluator_is_disguised(tmp_path):
    rows = table()
    rows[9][1] = rows[9][3]
    save(tmp_path / "s_1.csv", rows)
    _, clean, _ = guarded(tmp_path, source_of("s"))
    assert MARKER not in clean.frame["rater"].to_csv()
    assert (len(clean.frame), clean.frame["rater"].nunique()) == (64, 9)


def test_a_phone_number_is_known_without_its_leading_zero(tmp_path):
    frame = visits(each=8).assign(phone=[f"07112233{n:02}" for n in range(64)], remark="fine")
    frame.loc[5, "remark"] = "711223305"
    frame.to_csv(tmp_path / "d.csv", index=False)
    source = {"path": "d.csv", "key": "pid", "columns": {"phone": {"withhold": True}}}
    raw, clean, _ = guarded(tmp_path, source)
    assert "711223305" not in raw.frame["remark"].to_csv() + clean.frame["remark"].to_csv()
