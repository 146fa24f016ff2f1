import csv

import openpyxl
import pytest

from tests.workbench import visits

pytestmark = pytest.mark.usefixtures("no_plots")
NAMES = ["<script>", "=1+1", "'; drop table findings; --", "{=A1}", "@SUM(A1)", "007"]


@pytest.fixture
def awkward(bench, mailbox):
    bench.configure(alerts=[{"url": mailbox.url}])
    frame = visits({f"G{i}": 0 for i in range(20)} | dict.fromkeys(NAMES, 15))
    frame = frame.astype({"score": object})
    frame.loc[[0, 1], "score"] = ["=HYPERLINK(1)", "-1+cmd"]
    bench.run(frame)
    return bench


def test_names_stay_text_in_the_database_the_report_and_mail(awkward, mailbox):
    assert sorted(awkward.query("FROM findings")["subject"]) == sorted(NAMES)
    report = (awkward.out / "trial.html").read_text()
    (mail,) = mailbox.messages
    assert "<script" not in report
    assert "&lt;script&gt;" in report
    assert mail.get_content_type() == "text/plain"
    assert all(name in mail.get_content() for name in NAMES)


def test_no_cell_of_an_export_is_a_formula(awkward):
    assert awkward.command("export", "--to", awkward.folder / "site") == 0
    book = openpyxl.load_workbook(awkward.folder / "site/trial.xlsx")
    assert sorted(cell.value for cell in book["findings"]["C"][1:]) == sorted(NAMES)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book["findings"]["H2"].value == pytest.approx(15)

    def column(table, name):
        with (awkward.folder / f"site/trial_{table}.csv").open(encoding="utf-8-sig") as stream:
            return {row[name] for row in csv.DictReader(stream)}

    assert column("findings", "subject") == {*NAMES, "'=1+1", "'@SUM(A1)"} - {"=1+1", "@SUM(A1)"}
    assert column("violations", "value") == {"'=HYPERLINK(1)", "'-1+cmd"}


def test_identifying_fields_stay_private(bench):
    (bench.folder / "dictionary.csv").write_text(
        "field_name,form_name,field_type,field_label,select_choices_or_calculations,"
        "text_validation_type_or_show_slider_number,identifier\n"
        "pid,form,text,Id,,,\nrater,form,text,Rater,,,y\nphone,form,text,Phone,,integer,y\n"
    )
    bench.settings["sources"]["visits"]["dictionary"] = "dictionary.csv"
    bench.configure()
    assert not bench.run(
        visits().assign(phone=["ask Mrs Smith", *range(5550001, 5550240)])
    ).problems
    assert bench.command("export") == 0
    for table in ("visits", "visits_raw"):
        assert {"rater", "phone"} & set(bench.query(f"FROM {table}")) == {"rater"}
    assert bench.query("FROM visits_violations")["column"].tolist() == ["phone"]
    for name in ("trial.duckdb", "trial.html", "export/trial_violations.csv"):
        assert b"Smith" not in (bench.out / name).read_bytes()
