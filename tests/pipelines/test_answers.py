"""Sheets go to the sites and come back, and the audit record says what became of each finding."""

import shutil

import pandas as pd
import pytest
from openpyxl import load_workbook

from studyqc.assets.sources.errors import DataError
from studyqc.assets.store.reviews import Reviewer
from studyqc.pipelines.export.answered import import_answers, read_sheet
from tests.desk_client import DATED, VALUES, dated_visits, open_desk
from tests.workbench import Workbench, holders

WRONG = {"PID0010": 712, "PID0020": 640, "PID0030": 590}


def with_errors(**ages):
    frame = dated_visits().set_index("pid").astype({"age": float})
    frame.loc[list(WRONG | ages), "age"] = pd.Series(WRONG | ages, dtype=float)
    return frame.reset_index()


@pytest.fixture
def study(bench, no_report):
    bench.configure(checks={"raters": DATED, "ages": VALUES})
    bench.run(with_errors())
    return bench


def sheet(bench, **answers):
    """North's, with these records answered and its rows in another order."""
    shutil.rmtree(bench.out / "export", ignore_errors=True)
    assert bench.command("export", "--by", "site") == 0
    (path,) = (bench.out / "export").glob("*/trial_North.xlsx")
    book = load_workbook(path)
    headings, *rows = map(list, book.active.values)
    for number, row in enumerate(reversed(rows), 2):
        answer, _, comment = answers.get(row[headings.index("Record")], "").partition(": ")
        row[headings.index("Answer")], row[headings.index("Comment")] = answer, comment
        for column, value in enumerate(row, 1):
            cell = book.active.cell(number, column)
            cell.value = value or None
            cell.data_type = "s" if isinstance(cell.value, str) else "n"
    book.save(returned := bench.folder / "returned.xlsx")
    return returned


def asked(bench):
    return set(pd.read_excel(sheet(bench), engine="calamine")["Record"])


def page(desk, bench, subject):
    return desk.text(f"/studies/trial/findings/{bench.finding(subject)['finding_id']}")


def test_a_true_value_dismisses_a_record_and_is_only_counted_for_an_evaluator(study, capsys):
    own = {f"PID{number:04}": "true  VALUE" for number in range(90, 120)}
    path = sheet(study, PID0010="True value: =1+1", PID0020="Cannot check", **own)
    for said in ("17 new answers, 1 finding dismissed", "0 new answers, 0 findings dismissed"):
        assert study.command("import", path, "--by", "Ada") == 0
        assert said in capsys.readouterr().out
    assert study.query("SELECT subject FROM findings WHERE review NOTNULL").values == [["PID0010"]]
    assert len(study.query("FROM history.reviews")) == 1
    assert asked(study) == {"PID0030"}
    with open_desk(study.out) as desk:
        assert "15 true value, 15 still waiting." in page(desk, study, "R3")
    assert study.command("export") == 0
    answers = pd.read_csv(study.out / "export/trial_answers.csv").set_index("key")
    assert answers.loc["PID0010", ["comment", "answered_by"]].tolist() == ["'=1+1", "Ada"]


def test_an_answer_to_a_value_that_has_changed_is_not_applied(study, capsys):
    path = sheet(study, PID0010="True value", PID0020="True value", PID0030="yes")
    study.run(with_errors(PID0010=812, PID0020=64))
    assert study.command("import", path) == 1
    printed = capsys.readouterr().out
    assert (printed.count("has changed since"), printed.count("is none of")) == (2, 1)
    assert study.query("FROM history.answers").empty
    assert study.query("FROM history.reviews").empty


def test_a_correction_that_never_comes_is_asked_for_again(study):
    assert study.command("import", sheet(study, PID0010="Corrected")) == 0
    assert "PID0010" not in asked(study)
    study.run(with_errors(PID0020=64))
    assert "PID0010" in asked(study)
    assert study.command("import", sheet(study, PID0010="Corrected")) == 0
    assert "PID0010" not in asked(study)


def test_a_true_value_that_is_withdrawn_opens_the_finding_again(study):
    book = load_workbook(path := sheet(study, PID0010="True value"))
    (cell,) = (cell for row in book.active for cell in row if cell.value == "True value")
    for answer, review in (("True value", "dismissed"), ("Cannot check", "acknowledged")) * 2:
        cell.value = answer
        book.save(path)
        study.command("import", path)
        assert study.finding("PID0010")["review"] == review


@pytest.mark.parametrize("keyed", [False, True])
def test_an_answer_never_passes_to_another_row_or_to_a_new_withheld_value(bench, keyed, no_report):
    frame = dated_visits().assign(site="North", code="ok")
    frame.loc[[5, 6], "code"] = "bad"
    source = {"path": "trial.csv", "columns": {"code": {"withhold": keyed}}} | {
        "key": ["pid"] * keyed
    }
    bench.configure(
        sources={"visits": source},
        checks={"logic": {"kind": "rules", "rules": {"ok": "code == 'ok'"}}},
    )
    bench.run(frame)
    path = sheet(bench, **{"PID0005": "True value", "trial.csv/7": "True value"})
    bench.run(frame.replace("bad", "worse") if keyed else frame[1:])
    assert bench.command("import", path) == 1
    assert bench.query("FROM history.answers").empty
    bench.run(frame)
    assert bench.command("import", path) == 0
    assert len(bench.query("FROM history.reviews")) == 1


def test_a_sheet_of_another_study_is_refused(study):
    other = Workbench(study.folder, "other")
    other.configure(checks=study.settings["checks"])
    other.run(with_errors())
    path = sheet(study, PID0010="True value")
    with pytest.raises(DataError, match="of the study trial, not other"):
        import_answers(other.store, [read_sheet(path, path.name)], Reviewer("Ada"))
    assert study.command("import", path) == 0
    assert other.query("FROM history.reviews").empty


def test_each_step_of_a_correction_is_kept_and_a_new_key_is_none(study):
    path = sheet(study, PID0010="Corrected")
    for age in (7120, 50):
        study.run(with_errors(PID0010=age))
    assert study.command("import", path) == 0
    study.settings["sources"]["visits"]["key"] = ["pid", "day"]
    study.configure()
    study.run()
    steps = study.query("SELECT value, new_value FROM history.corrections").to_numpy().tolist()
    assert steps == [["712", "7120"], ["7120", "50.0"]]
    with open_desk(study.out) as desk:
        assert "from 712 to 7120" in page(desk, study, "PID0010")


@pytest.mark.parametrize(
    "content",
    [b"", b"PK\x03\x04 cut off", b"pid,age\n1,2\n", b"Answer,Finding,Reference\nCorrected,f0,x\n"],
)
def test_a_file_that_is_no_sheet_changes_nothing(study, content, capsys):
    (other := study.folder / "other.xlsx").write_bytes(content)
    assert study.command("import", sheet(study, PID0010="True value"), other) == 1
    assert "other.xlsx" in (error := capsys.readouterr().err)
    assert "Nothing was imported" in error
    assert study.query("FROM history.answers").empty


def test_the_history_says_why_each_finding_closed(study):
    study.run(with_errors(PID0010=71.2, PID0020=None).query("pid != 'PID0030'"))
    with open_desk(study.out) as desk:
        assert "age was corrected from 712 to 71.2." in page(desk, study, "PID0010")
        assert "age was emptied. It was 640." in page(desk, study, "PID0020")
        assert "The row PID0030 was removed" in page(desk, study, "PID0030")
    study.command("export")
    found = pd.read_csv(study.out / "export/trial_corrections.csv").sort_values("key")
    assert found["change"].tolist() == ["corrected", "emptied", "removed"]


def test_a_finding_that_closes_with_its_values_as_they_were_has_no_correction(study):
    study.configure(
        checks={"raters": DATED, "ages": VALUES | {"where": {"pid": {"not": "PID0010"}}}}
    )
    study.run()
    assert study.finding("PID0010")["status"] == "resolved"
    assert study.query("FROM history.corrections").empty


@pytest.mark.report
def test_forgetting_reaches_answers_and_corrections(study):
    answers = {"PID0010": "Corrected: SECRET", "PID0092": "True value: SECRET"}
    study.command("import", sheet(study, **answers, PID0020="Cannot check: twin of PID0010"))
    # R3's finding no longer lists the row that was answered.
    study.run(with_errors(PID0010=71.25).query("pid != 'PID0092'"))
    assert study.command("forget", study.path, "PID0010", "PID0092", "--yes") == 0
    assert holders(study.out, "PID0010", "PID0092", "SECRET", "71.25") == []
    assert study.query("FROM history.answers")["key"].tolist() == ["PID0020"]


def test_a_key_that_is_withheld_later_leaves_the_audit_record(study):
    study.command("import", sheet(study, PID0020="Cannot check"))
    study.run(with_errors(PID0010=71.2))
    study.settings["sources"]["visits"]["columns"] = {"pid": {"withhold": True}}
    study.configure()
    study.run()
    keys = study.query("SELECT key FROM history.answers UNION SELECT key FROM history.corrections")
    assert keys["key"].str.fullmatch("r[0-9a-f]{12}").tolist() == [True, True]


def test_an_upload_is_bound_by_the_guards_and_a_size_limit(study):
    content = sheet(study, PID0010="True value: <script>x</script>").read_bytes()

    def upload(desk, content=content, origin=None, name="Ada"):
        files, headers = {"sheet": ("../<b>.xlsx", content)}, {"Origin": origin or desk.site}
        url = f"{desk.site}/studies/trial/answers"
        return desk.session.post(url, {"reviewer": name}, files=files, headers=headers)

    with open_desk(study.out, signed_in=False) as stranger, open_desk(study.out) as desk:
        assert upload(stranger).status_code == 401
        assert upload(desk, origin="https://example.org").status_code == 403
        assert upload(desk, bytes(10 * 1024**2)).status_code == 413
        assert upload(desk, name=" ").status_code == 400
        assert "&lt;b&gt;.xlsx: this is no sheet" in upload(desk, b"a,b\n1,2\n").text
        assert study.query("FROM history.answers").empty
        assert "1 new answer, 1 finding dismissed" in upload(desk).text
        found = study.finding("PID0010")["finding_id"]
        shown = desk.get(f"/studies/trial/findings/{found}").text
    assert "&lt;script&gt;x" in shown
    assert "<script>" not in shown


@pytest.mark.report
def test_a_personal_token_names_the_reviewer_until_it_is_revoked(study, capsys):
    assert study.command("desk", "--invite", "Nurse one") == 0
    token = capsys.readouterr().out.splitlines()[0].split()[-1]
    with open_desk(study.out, signed_in=False) as own, open_desk(study.out) as shared:
        own.post("/sign-in", token=token)
        for desk, subject in ((own, "PID0010"), (shared, "PID0020")):
            desk.review("dismissed", f"trial/{study.finding(subject)['finding_id']}")
        assert study.command("desk", "--revoke", "Nurse one") == 0
        assert own.get("/").status_code == own.post("/sign-in", token=token).status_code == 401
        assert shared.get("/").ok
    reviews = study.query("SELECT reviewed_by, signed_in FROM history.reviews")
    assert reviews.to_numpy().tolist() == [["Nurse one", True], ["Ada", False]]
    assert holders(study.out, token) == []


def test_one_answer_serves_the_findings_that_share_its_row(study):
    logic = {"kind": "rules", "rules": {"old": "age < 700"}}
    study.configure(checks={"ages": VALUES, "logic": logic})
    study.run()
    assert study.command("import", sheet(study, PID0010="True value")) == 0
    assert len(study.query("FROM history.answers")) == len(study.query("FROM history.reviews")) == 2
