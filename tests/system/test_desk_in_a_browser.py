"""The desk and the report in a real browser."""

import re
import subprocess
from datetime import UTC, datetime

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from studyqc.assets.store.database import Store
from studyqc.assets.store.history import Stamp
from studyqc.pipelines.demo import study_text, write_files
from studyqc.pipelines.demo.exports import weekly_exports
from studyqc.pipelines.run.runner import run_study
from studyqc.pipelines.study_file.loading import load_study
from tests.desk_client import DATED, TOKEN, VALUES, dated_visits, open_desk
from tests.pipelines.test_answers import sheet, with_errors
from tests.pipelines.test_records import PROFILE, with_copies
from tests.system.test_unattended import LOOPBACK_ONLY
from tests.workbench import free_port, stopping

PHONE = {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        expect.set_options(timeout=60_000)
        yield playwright.chromium.launch(executable_path=chromium, args=LOOPBACK_ONLY)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport=PHONE, locale="en-US") as context:
        context.set_default_timeout(60_000)
        yield context.new_page()


def tab_to(page, target):
    target.wait_for()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the Tab key does not reach {target}")


def assert_fits(page):
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url


def test_from_an_alert_to_a_fixed_finding_by_keyboard(bench, inbox, page, capsys):
    site, early = f"http://127.0.0.1:{free_port()}", dated_visits()
    bench.configure(checks={"raters": DATED}, alerts=[{"url": inbox.url}], desk=site)
    bench.run(early)
    link = re.search(r"http\S+/findings/\S+", inbox.messages[0]["message"])[0]
    with stopping(bench.start("desk", stdout=subprocess.PIPE, text=True)) as desk, desk.stdout:
        assert site in desk.stdout.readline()
        token = desk.stdout.readline().split()[-1]
        assert token not in inbox.messages[0]["message"]
        page.goto(link)
        expect(page.get_by_label("Token")).to_be_focused()
        page.keyboard.type(f"{token}\n")
        records = page.get_by_role("region", name="Records to re-check")
        own = early.query("rater == 'R3'")["pid"].tolist()
        expect(records.locator("td:first-child")).to_have_text(own)
        assert page.url == link
        expect(page.locator("img")).to_have_js_property("naturalWidth", 900)
        assert_fits(page)

        tab_to(page, page.get_by_label("Your name"))
        page.keyboard.type("Ada\n")  # Enter alone decides nothing.
        tab_to(page, page.get_by_label("Note"))
        page.keyboard.type("Scale replaced")
        tab_to(page, page.get_by_label("Day of the repair"))
        page.keyboard.type("02012025")
        tab_to(page, page.get_by_role("button", name="Mark as fixed"))
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_have_text("Saved: 1 finding marked as fixed.")

        later = dated_visits({}, "2025-02-01", len(early))
        assert bench.run(pd.concat([early, later])).checks["raters"].state == "passed"
        page.reload()
        expect(page.get_by_text("marked it as fixed on 1 Feb 2025")).to_be_visible()
    assert desk.returncode == 0
    assert bench.query("FROM history.reviews")["review"].tolist() == ["fixed"]
    bench.command("findings")
    printed = capsys.readouterr().out
    # What stays open is the episode before the repair, whose records still need correcting.
    found = bench.query("FROM findings").set_index("measure")
    assert found["status"].to_dict() == {"effect": "resolved", "episode": "new"}
    assert "1 open finding" in printed
    assert "fixed on 2025-02-01, recorded by Ada" in printed


def test_awkward_names_and_notes_stay_text_and_fit_a_phone(bench, page):
    names = ["<script>alert(1)</script>", "=1+1", "../x", '"><img src=x>&a=b#', "W" * 150]
    bench.configure(checks={"raters": DATED})
    bench.run(dated_visits({f"G{i}": 0 for i in range(12)} | dict.fromkeys(names, 15)))
    note = f"</textarea>{' '.join(names)}"

    def assert_sound(*texts):
        for text in texts:
            expect(page.get_by_text(text).first).to_be_visible()
        assert page.locator("script, img:not([src^='data:'])").count() == 0
        assert_fits(page)

    with open_desk(bench.out, signed_in=False) as desk:
        page.goto(desk.site)
        assert_sound("token")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        assert_sound("Findings by week", *names)
        page.get_by_role("link", name="Open problems").click()
        assert_sound(*names)
        page.get_by_role("button", name="Review all shown").click()
        assert_sound("Review 5 findings", *names)
        page.get_by_label("Your name").fill(names[0])
        page.get_by_label("Note").fill(note)
        page.get_by_role("button", name="Acknowledge").click()
        assert_sound("Saved: 5 findings acknowledged.", note)
        for name in names:
            page.get_by_role("link", name="Evaluators").click()
            assert_sound("Evaluators in trial")
            page.get_by_role("link", name=name, exact=True).click()
            expect(page.locator("h1")).to_have_text(f"Rater {name}")
            assert_sound(note)
        page.get_by_role("link", name="Records and plot").click()
        assert_sound("History", note)
    page.goto(bench.run().report.as_uri())
    assert_sound(note)


def test_the_first_screen_of_the_demos_report_names_every_confirmed_evaluator(
    tmp_path, page, no_plots
):
    write_files(tmp_path, {"study.yaml": study_text()})
    for week in weekly_exports():
        write_files(tmp_path / "exports", week)
    study = load_study(tmp_path / "study.yaml")
    run = run_study(study, Store(tmp_path, study.name), Stamp("only", datetime.now(UTC)))
    staff = [check.open_findings for check in run.checks.values() if check.check.subjects_are_staff]
    found = pd.concat(staff).query("level == 'confirmed' and measure != 'entry_error'")
    assert {"A07", "A03"} <= set(found["subject"])
    page.goto(run.report.as_uri())
    for name in set(found["subject"]):
        expect(page.get_by_text(name, exact=True).first).to_be_in_viewport(ratio=1)
    assert_fits(page)


def test_one_wrong_value_from_its_finding_to_the_audit_record(bench, page, no_plots):
    bench.configure(checks={"ages": VALUES})
    bench.run(with_errors())
    with open_desk(bench.out, signed_in=False) as desk:
        page.goto(desk.site)
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="North").click()
        page.get_by_role("link", name="Records and plot").first.click()
        expect(page.locator("h1")).to_contain_text("PID0010")
        finding = page.url

        page.get_by_role("link", name="Answers").click()
        page.get_by_label("Your name").fill("North")
        page.get_by_label("Workbooks").set_input_files(sheet(bench, PID0010="Corrected: A slip"))
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_role("status")).to_contain_text("1 new answer, 0 findings dismissed")
        assert_fits(page)

        bench.run(with_errors(PID0010=71.2))
        page.goto(finding)
        expect(page.locator(".history li")).to_contain_text(
            [
                "corrected from 712 to 71.2",
                "North gave the answer Corrected for PID0010: A slip",
                "First",
            ]
        )
        assert_fits(page)
    bench.command("export")
    book = pd.read_excel(bench.out / "export/trial.xlsx", sheet_name=None, engine="calamine")
    assert book["answers"][["key", "comment"]].to_numpy().tolist() == [["PID0010", "A slip"]]
    assert book["corrections"][["value", "new_value"]].to_numpy().tolist() == [[712, 71.2]]


def test_a_pair_of_copies_fits_a_phone_and_narrows_to_its_differences(bench, page, no_plots):
    bench.configure(checks={"forms": PROFILE})
    bench.run(with_copies().drop(columns="name"))
    (found,) = bench.query("FROM findings WHERE measure = 'copies'")["finding_id"]
    with open_desk(bench.out, signed_in=False) as desk:
        page.goto(f"{desk.site}/studies/trial/findings/{found}")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        answers = page.locator(".pair").first.get_by_role("rowheader", name=re.compile("^q"))
        expect(answers).to_have_count(30)
        page.get_by_label("Hide the answers that are the same").check()
        expect(answers).to_have_text(["q0 ≠", "q1 ≠"])
        assert_fits(page)
