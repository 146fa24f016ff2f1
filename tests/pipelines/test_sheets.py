import openpyxl
import pandas as pd
import pytest

from tests.desk_client import DATED, VALUES, dated_visits

pytestmark = pytest.mark.usefixtures("no_report")


def workbooks(bench, by):
    assert bench.command("export", "--by", by) == 0
    *_, folder = sorted((bench.out / "export").iterdir())
    return {
        path.name: pd.read_excel(path, dtype="str", engine="openpyxl")
        for path in sorted(folder.iterdir())
    }


def test_each_site_gets_its_own_records_and_violations(bench):
    bench.configure(checks={"raters": DATED})
    frame = dated_visits().astype({"score": object})
    frame.loc[1, "score"] = "fifty"
    bench.run(frame)
    books = workbooks(bench, "site")
    assert list(books) == ["trial_North.xlsx", "trial_South.xlsx"]
    for site, book in zip(("North", "South"), books.values(), strict=True):
        own = frame[(frame["rater"] == "R3") & (frame["site"] == site)]
        records = book.dropna(subset="Finding")
        assert records["Record"].tolist() == own["pid"].tolist()
        assert records["Value"].astype(float).tolist() == own["score"].tolist()
        assert records["Row"].astype(int).tolist() == (own.index + 2).tolist()
        assert book["Answer"].isna().all()
    assert [list(book["Value"][book["Finding"].isna()]) for book in books.values()] == [
        [],
        ["fifty"],
    ]


def test_a_site_is_asked_once_about_each_cell_and_told_whose_it_is(bench):
    bench.configure(checks={"raters": DATED, "again": DATED})
    frame = dated_visits().astype({"score": object})
    frame.loc[1, "score"] = "fifty"
    bench.run(frame)
    book = workbooks(bench, "site")["trial_South.xlsx"]
    own = frame.query("rater == 'R3' and site == 'South'")
    assert book["Record"].tolist() == [*own["pid"], "PID0001"]
    both = set(bench.query("FROM findings")["finding_id"])
    assert len(both) == 2
    assert all(set(ids.split(", ")) == both for ids in book["Finding"][:-1])
    assert book["What to check"].str.count("R3").tolist() == [2] * len(own) + [0]


def test_a_violation_does_not_give_away_a_withheld_key(bench):
    bench.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": True}}
    bench.configure()
    frame = dated_visits().astype({"score": object})
    frame.loc[1, "score"] = "fifty"
    bench.run(frame)
    text = workbooks(bench, "site")["trial_South.xlsx"].to_csv()
    assert "fifty" in text
    assert "PID" not in text


def test_names_stay_text_in_cells_and_file_names_and_answers_are_never_overwritten(bench):
    names = ["<script>", "=1+1", "../x", "x", "X", "王小明", "unassigned", "a" * 300]
    bench.configure(checks={"ages": VALUES | {"test": "xmr"}})
    frame = dated_visits().rename(columns={"site": "=site"})
    frame.loc[:7, "=site"], frame.loc[:8, "age"], frame.loc[8, "=site"] = names, 500, None
    bench.run(frame)
    books = workbooks(bench, "=site")
    assert books.pop("trial_unassigned.xlsx")["Record"].tolist() == ["PID0008"]
    assert sorted(book["=site"].item() for book in books.values()) == sorted(names)
    assert len({name.casefold() for name in books}) == len(names)
    assert {"trial_script.xlsx", "trial_1_1.xlsx", "trial_王小明.xlsx"} <= set(books)
    paths = list(bench.folder.rglob("*.xlsx"))
    assert len({path.parent for path in paths}) == 1
    cells = [cell for path in paths for row in openpyxl.load_workbook(path).active for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    paths[0].write_text("answers")
    workbooks(bench, "=site")
    assert paths[0].read_text() == "answers"


def test_rows_of_an_earlier_export_are_not_given_to_whoever_has_their_number_today(bench):
    bench.configure(checks={"raters": DATED})
    bench.run(dated_visits())
    bench.run(dated_visits()[::-1].assign(rater="R1"))
    assert list(workbooks(bench, "site")) == ["trial_unassigned.xlsx"]


def test_a_withheld_or_unknown_column_is_refused(bench, capsys):
    bench.settings["sources"]["visits"]["columns"] = {"site": {"withhold": True}}
    bench.configure()
    bench.run(dated_visits())
    assert bench.command("export", "--by", "site") == 2
    assert "is withheld" in capsys.readouterr().err
    assert bench.command("export", "--by", "ratr") == 2
    assert "Did you mean 'rater'?" in capsys.readouterr().err
    assert not (bench.out / "export").exists()
