"""Finding a source's files, and what happens where they overlap."""

import os

import pytest
from pydantic import ValidationError

from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.files import companion_files, input_files
from studyqc.assets.sources.settings import Source
from tests.assets.source_helpers import broken, cells, load, refusal, used


def save(folder, **contents):
    """Oldest first."""
    for moment, (name, content) in enumerate(contents.items(), 1):
        path = folder / (name if "." in name else f"{name}.csv")
        path.parent.mkdir(exist_ok=True)
        path.write_text(content)
        os.utime(path, (moment, moment))


def names(folder, **settings):
    return [path.name for path in input_files(Source(**settings), folder)]


def test_only_exports_match(tmp_path):
    folder = tmp_path / "study [1]"
    folder.mkdir()
    save(folder, **dict.fromkeys(["b", "A.CSV", "~$b", ".~lock.b.csv", "fields", "c[1]"], ""))
    (folder / "folder.csv").mkdir()
    assert names(folder, path="*.csv", dictionary="fields.csv") == ["b.csv", "A.CSV", "c[1].csv"]
    assert names(folder, path="c[1].csv") == ["c[1].csv"]
    assert names(folder, path="gone/*.csv") == []
    assert companion_files(Source(path="x", dictionary="d.csv"), folder) == [folder / "d.csv"]


def test_dates_in_names_outrank_the_time_of_saving(tmp_path):
    save(tmp_path, **dict.fromkeys(["x_2024-02-01_0900", "x_2024-02-01_0800", "x_20240131"], ""))
    expected = ["x_20240131.csv", "x_2024-02-01_0800.csv", "x_2024-02-01_0900.csv"]
    assert names(tmp_path, path="*.csv") == expected


def test_a_missing_file_is_named_with_its_nearest_neighbour(tmp_path):
    save(tmp_path, visits="a\n1\n")
    with pytest.raises(DataError, match=r"visit\.csv: no file found.*Did you mean 'visits\.csv'"):
        load(tmp_path, path="visit.csv")
    with pytest.raises(DataError, match="folder"):
        load(tmp_path, path=".")


def test_identical_rows_collapse_however_they_are_written(tmp_path):
    save(tmp_path, day1="id,w\na,1.5\nb,\n", day2="W;ID\n1,50;a\nNA;b\n3;c\n3;c\n", day3="id,w\n")
    clean = load(tmp_path, path="day*.csv", key="id")
    assert cells(clean, "w") == [1.5, None, 3]
    assert list(clean.frame.index) == ["a", "b", "c"]
    assert clean.counts["rows_collapsed"] == 3
    assert clean.violations.empty
    assert clean.warnings == ["day3.csv: a header and no rows."]


def test_rows_that_differ_are_all_set_aside_unless_the_latest_wins(tmp_path):
    save(tmp_path, day1="id,w\na,171\nb,2\nc,3\n", day2="id,w\na,17.1\nb,2\n")
    settings = {"path": "day*.csv", "key": "id", "max_invalid_share": 0.5}
    clean = load(tmp_path, **settings)
    assert cells(clean, "id") == ["c", "b"]
    assert clean.violations[["file", "value", "rule"]].to_numpy().tolist() == [
        ["day1.csv", "171", "duplicate_key"],
        ["day2.csv", "17.1", "duplicate_key"],
    ]
    assert "latest_wins" in refusal(load(tmp_path, path="day*.csv", key="id"))
    clean = load(tmp_path, **settings, latest_wins=True, columns={"w": {"max": 25}})
    assert clean.frame["w"].to_dict() == {"a": 17.1, "b": 2, "c": 3}
    assert clean.violations.empty
    assert (clean.counts["rows_superseded"], clean.counts["rows_collapsed"]) == (1, 1)


def test_the_latest_file_cannot_settle_its_own_conflict(tmp_path):
    save(tmp_path, day1="id,w\na,1\nb,5\nb,6\n", day2="id,w\na,2\na,3\nb,7\n")
    clean = load(tmp_path, path="day*", key="id", latest_wins=True, max_invalid_share=1)
    assert clean.frame["w"].to_dict() == {"b": 7}
    assert broken(clean) == [(2, "w", "duplicate_key"), (3, "w", "duplicate_key")]


def test_an_order_that_the_names_contradict_gets_a_warning(tmp_path):
    save(tmp_path, day10="id,w\na,2\n", day2="id,w\na,1\n")
    clean = load(tmp_path, path="day*", key="id", latest_wins=True)
    assert "day2.csv counts as the latest" in clean.warnings[0]


@pytest.mark.parametrize("latest_wins", [False, True])
def test_columns_may_come_and_go(tmp_path, latest_wins):
    save(tmp_path, day1="id,old,w\na,10,1\nb,20,2\n", day2="id,w,new\na,1,x\nc,3,y\n")
    clean = load(tmp_path, None, used(old="number"), path="day*", key="id", latest_wins=latest_wins)
    assert cells(clean, "id") == ["b", "a", "c"]
    assert cells(clean, "old") == [20, 10, None]
    assert cells(clean, "new") == [None, "x", "y"]
    assert "'old' is absent from 1 file of 2" in clean.warnings[0]


def test_without_a_key_overlap_is_pointed_out_and_rows_go_by_file(tmp_path):
    save(tmp_path, **{"in/a.csv": "id,w\na,1\n", "in/b.csv": "id,w\na,1\nb,2\n"})
    clean = load(tmp_path, path="in/*.csv")
    assert list(clean.frame.index) == [("a.csv", 2), ("b.csv", 2), ("b.csv", 3)]
    assert cells(clean, "_file") == ["in/a.csv", "in/b.csv", "in/b.csv"]
    assert "overlap in 1 row" in clean.warnings[0]


def test_files_that_disagree_on_the_date_order_are_refused(tmp_path):
    american = "".join(f"01/{day}/2024\n" for day in range(13, 29))
    save(tmp_path, a=f"day\n{american}", b="day\n03/04/2024\n25/04/2024\n26/04/2024\n")
    assert "`date_order`" in refusal(load(tmp_path, None, used(day="time"), path="*.csv"))


def test_a_row_with_a_bad_key_is_set_aside(tmp_path):
    content = "id,round,w\na,1,5\n,1,6\nb,3,7\nc,x,bad\n"
    columns = {"round": {"type": "integer", "max": 2}}
    clean = load(tmp_path, content, key=["id", "round"], columns=columns, max_invalid_share=0.8)
    assert list(clean.frame.index) == [("a", 1)]
    assert clean.frame.index.names == [None, None]
    assert broken(clean) == [(3, "id", "key"), (4, "round", "key"), (5, "round", "key")]


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"latest_wins": True}, "needs a key"),
        ({"encoding": "klingon"}, "name a text encoding"),
        ({"encoding": "base64"}, "name a text encoding"),
        ({"separator": ";;"}, "one character"),
        ({"key": ["id", "ID"]}, "twice"),
        ({"sheet": "a", "table": "b"}, "remove one"),
        ({"path": "https://example.org/x.csv"}, "download"),
        ({"join": {"source": "p", "key": "id", "source_key": ["a", "b"]}}, "as many"),
    ],
)
def test_contradictory_settings_are_refused(settings, remedy):
    with pytest.raises(ValidationError, match=remedy):
        Source(**{"path": "x.csv", **settings})
