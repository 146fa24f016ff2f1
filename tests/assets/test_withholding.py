"""Withheld values stay private, however the export is spoilt."""

import csv
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Source
from studyqc.checks.roles import ColumnUse, Role
from tests.assets.source_helpers import broken, cells, load, used
from tests.workbench import Workbench, visits

MARKER = "zqx"
NAME = {"fullname": {"withhold": True}}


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


def leaks(bench):
    """The files outside private/ that hold the marker. A database may have compressed it."""
    found = []
    for path in bench.out.rglob("*"):
        if path.is_file() and "private" not in path.relative_to(bench.out).parts:
            text = path.read_bytes().decode("latin-1")
            if path.suffix == ".duckdb":
                with duckdb.connect(path, read_only=True) as database:
                    for _, schema, name, *rest in database.sql("SHOW ALL TABLES").fetchall():
                        text += repr((rest, database.sql(f'FROM {schema}."{name}"').fetchall()))
            found += [path.name] * (MARKER in text.lower())
    return found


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


def shown_by(folder, file, rows):
    """All that may be published of a source, once these rows have come."""
    source, uses, digests = Source(**source_of("s")), used(score="number", rater="id"), None
    if file.exists():
        digests = read_source(source, folder, uses).digests
    save(file, rows)
    try:
        raw = read_source(source, folder, uses, remembered=digests)
    except DataError as error:
        return str(error)
    clean = clean_source(raw, source, uses)
    cells = raw.frame.drop(columns=list(clean.withheld), errors="ignore").to_csv()
    return f"{[str(error) for error in clean.refusals]} {clean.warnings} {cells}"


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
    assert leaks(bench) == []
    said = [(s.problems, s.warnings, s.first_violations.to_csv()) for s in run.sources.values()]
    assert MARKER not in f"{said} {inbox.messages}".lower()


def test_the_search_finds_a_marker_that_is_published(bench, no_plots):
    save(bench.csv, table())
    bench.run()
    assert "trial.duckdb" in leaks(bench)


def test_swapped_columns_are_noticed_by_the_last_runs_values(bench, no_plots):
    def run(rows, columns):
        bench.configure(sources={"visits": {"path": "trial.csv", "key": "pid", "columns": columns}})
        save(bench.csv, [[name.replace("fullname", "who") for name in rows[0]], *rows[1:]])
        return bench.run().sources["visits"]

    marked, rows = {"who": {"withhold": True}}, table()
    assert run(rows, marked).withheld == {"who"}
    for end in (None, -1):
        assert run([swapped(rows[0], 3, 5), *rows[1:end]], marked).withheld == {"who", "arm"}
    assert (
        "'rater' holds values that belong"
        in run([swapped(rows[0], 3, 1), *rows[1:]], marked).verdict
    )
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


def test_a_slipped_name_is_a_violation_without_a_value(tmp_path):
    save(tmp_path / "data.csv", SPOILS["swapped in a row"](table(), 3, 1, 9))
    clean = load(tmp_path, uses=used(rater="id"), columns=NAME)
    assert broken(clean) == [(10, "rater", "misplaced")]
    assert clean.violations["value"].isna().all()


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
    clean = load(tmp_path, uses=used(rater="id"), key="pid", columns=NAME)
    assert (clean.withheld, broken(clean), clean.warnings) == ({"fullname"}, [], [])
