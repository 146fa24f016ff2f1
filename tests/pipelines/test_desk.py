import os
import re
from dataclasses import replace
from datetime import date, timedelta

import pytest

from studyqc.pipelines.run import run_checks, runner
from studyqc.pipelines.run.selection import Selection
from studyqc.pipelines.study_file.loading import load_study
from tests.desk_client import DATED, TOKEN, VALUES, Client, dated_visits, open_desk
from tests.workbench import RATERS, Workbench, visits

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.fixture
def desk(bench):
    with open_desk(bench.out, ["https://qc.example.org"]) as client:
        yield client


def headings(page):
    return [re.sub("<.*?>", "", found) for found in re.findall("<h3>(.*?)</h3>", page)]


def both_lists(bench, desk):
    return desk.text(), (bench.out / "trial.html").read_text()


def with_a_slip(frame):
    frame.loc[0, "age"] = 560
    return frame


def test_one_person_is_one_entry_and_the_worst_comes_first(bench, desk):
    again = RATERS | {"outcome": "again"}
    bench.configure(checks={"ages": VALUES, "raters": RATERS, "again": again})
    bench.run(with_a_slip(visits({"R3": 12, "R5": 9})).assign(again=visits({"R5": 9})["score"]))
    for page in both_lists(bench, desk):
        assert headings(page) == ["Rater R5", "Rater R3", "Record PID0000"]
        # The same 30 rows lie behind both of R5's findings.
        assert re.findall(r"· (\d+) record", page) == ["30", "30", "1"]
    assert headings(desk.text(check="again")) == ["Rater R5"]
    assert headings(desk.text(words="pid0000")) == ["Record PID0000"]
    assert "No finding matches" in desk.text(view="dismissed")
    assert desk.text("/studies/trial/evaluator", name="R5").count("Records and plot") == 2
    assert "No findings are open" in desk.text("/studies/trial/evaluator", name="R0")
    assert re.findall("<bdi>(.*?)<", desk.text("/studies/trial/evaluators"))[:3] == [
        "R5",
        "R3",
        "R0",
    ]


def test_site_3_is_not_rater_3(bench, desk):
    frame = visits().assign(rater=lambda rows: rows["rater"].str[1:])
    bench.configure(checks={"raters": RATERS, "sites": RATERS | {"evaluator": "site"}})
    bench.run(frame.assign(site=frame["rater"]))
    assert sorted(headings(desk.text())) == ["Rater 3", "Site 3"]


def test_pages_of_a_long_list_hold_everyone_once(bench, desk):
    bench.configure(checks={"ages": VALUES | {"test": "xmr"}})
    frame = visits()
    frame.loc[:29, "age"] = [550] * 15 + [-450] * 15
    bench.run(frame)
    pages = [headings(desk.text(page=number)) for number in (1, 2, 3)]
    assert [len(page) for page in pages] == [25, 5, 0]
    assert sorted(pages[0] + pages[1]) == [f"Record PID{i:04}" for i in range(30)]
    assert "No findings are open" not in desk.text(page=3)


def test_the_report_stays_small_however_many_plots_there_are(bench, monkeypatch):
    plots = {f"Plot {number}": bytes(100_000) for number in range(30)}
    monkeypatch.setattr(run_checks, "draw_plots", lambda result: (plots, []))
    bench.configure(checks={"raters": RATERS, "ages": VALUES})
    page = bench.run().report.read_text()
    assert len(page) < 3_500_000
    assert page.count('alt="Plot 0"') == 2
    assert "19 more plots are only" in page


def test_a_findings_page_names_the_participant_unless_that_is_withheld(bench, desk):
    bench.settings["sources"]["visits"] = {"path": "trial.csv"}
    bench.configure(checks={"raters": RATERS | {"participant": "pid"}})
    bench.run()
    assert "PID0090" in desk.text(f"/studies/trial/findings/{bench.finding()['finding_id']}")
    bench.settings["sources"]["visits"] |= {"key": "pid", "columns": {"pid": {"withhold": True}}}
    bench.configure(checks={"raters": RATERS})
    assert not bench.run().problems
    page = desk.text(f"/studies/trial/findings/{bench.finding()['finding_id']}")
    assert page.count('data-name="Row"') == 30
    assert "PID" not in page


def refused(bench):
    bench.csv.unlink()


def stale(bench):
    bench.settings["sources"]["visits"]["fresh_within"] = "2 days"
    bench.configure()
    os.utime(bench.csv, (1e9, 1e9))


def unassessed(bench):
    bench.export(visits({}).assign(rater="R1"))


def incomplete(bench):
    bench.export(visits({}).assign(rater=lambda rows: rows["rater"].mask(rows.index % 3 == 0)))


@pytest.mark.parametrize(
    ("mishap", "said"),
    [
        (refused, "visits: Could not be used"),
        (stale, "visits: Out of date"),
        (unassessed, "raters: Not assessed"),
        (incomplete, "raters: Incomplete"),
    ],
)
def test_an_empty_list_is_no_all_clear_when_something_went_unchecked(bench, desk, mishap, said):
    bench.run(visits({}))
    for page in both_lists(bench, desk):
        assert "raters looked at 240 rows" in page
        assert "nothing to do" in page
    mishap(bench)
    bench.run()
    for page in both_lists(bench, desk):
        assert said in page
        assert "nothing to do" not in page


def test_data_that_were_loaded_and_never_checked_are_no_all_clear(bench, desk):
    bench.run(visits({}))
    nothing = frozenset()
    everything = Selection.everything(load_study(bench.path))
    loading = replace(everything, checks=nothing, asked_checks=nothing, stages=nothing)
    bench.run(visits(), selection=loading)
    assert "raters: Not run" in desk.text()
    bench.store.path.unlink()
    assert "studyqc recover" in desk.text()


def test_several_findings_of_several_studies_are_reviewed_together_or_not_at_all(bench, desk):
    twin = Workbench(bench.folder, "twin")
    twin.configure(checks={"raters": DATED})
    twin.run(dated_visits())
    bench.run()
    names = re.findall(r'name="finding" value="(.*?)"', desk.text())
    assert [name.split("/")[0] for name in names] == ["trial", "twin"]
    assert "Review 2 findings" in desk.text("/review", listed=names, every="yes")

    answer = desk.review("fixed", *names[::-1], fixed_on="2025-02-01", note="New scale")
    assert answer.status_code == 400
    assert "it has no `time` column" in answer.text
    assert "New scale</textarea>" in answer.text
    assert [len(each.query("FROM history.reviews")) for each in (bench, twin)] == [0, 0]

    assert "Saved: 2 findings dismissed" in desk.review("dismissed", *names).text
    assert [each.finding()["reviewed_by"] for each in (bench, twin)] == ["Ada", "Ada"]
    assert headings(desk.text()) == []


def test_the_command_line_has_the_same_rules(bench, capsys):
    bench.configure(checks={"raters": RATERS | {"time": "age"}, "ages": VALUES})
    bench.run(with_a_slip(visits()))
    rater, record = (bench.finding(subject)["finding_id"] for subject in ("R3", "PID0000"))
    assert bench.command("review", rater, "--fixed", "2025-02-01") == 2
    assert "age, holds no dates" in capsys.readouterr().err
    assert bench.command("review", record, "--fixed", date.today() + timedelta(2)) == 2
    assert "in the future" in capsys.readouterr().err
    assert bench.command("review", record, "--fixed", "2025-02-01", "--by", "Ada") == 0
    bench.command("findings")
    printed = capsys.readouterr().out
    assert "1 open finding" in printed
    assert "fixed on 2025-02-01, recorded by Ada" in printed

    bench.run(with_a_slip(visits(each=31)))
    bench.command("findings")
    printed = capsys.readouterr().out
    assert "2 open findings" in printed
    assert "fixed" not in printed


def test_a_decision_on_a_stale_page_shows_the_colleagues_and_asks_again(bench, desk):
    def seen(page):
        return re.findall(r'name="seen" value="(.*?)"', page)

    bench.run()
    finding = bench.finding()["finding_id"]
    name, path = f"trial/{finding}", f"/studies/trial/findings/{finding}"
    for theirs in ("Device is off", "Asked the site"):
        stale = seen(desk.text(path))
        bench.command("review", finding, "--acknowledge", "--by", "Bo", "--note", theirs)
        answer = desk.review("dismissed", name, note="Looks fine", seen=stale)
        for said in ("Nothing was saved", "Bo reviewed", theirs, "Looks fine</textarea>"):
            assert said in answer.text
        assert bench.finding()["review_note"] == theirs
    assert desk.review("dismissed", name, seen=seen(answer.text)).ok
    # One's own decision needs no second look.
    assert desk.review("acknowledged", name, seen=stale).ok
    assert bench.query("FROM history.reviews")["reviewed_by"].tolist() == ["Bo", "Bo", "Ada", "Ada"]


def test_a_repair_from_before_the_study_is_refused(bench, desk, capsys):
    bench.configure(checks={"raters": DATED})
    bench.run(dated_visits())
    finding, said = bench.finding()["finding_id"], "first record, which is of 2025-01-01"
    assert said in desk.review("fixed", f"trial/{finding}", fixed_on="0025-01-20").text
    assert bench.command("review", finding, "--fixed", "2024-12-31") == 2
    assert said in capsys.readouterr().err
    assert bench.command("review", finding, "--fixed", "2025-01-01") == 0


def test_a_review_made_during_a_run_outlasts_it(bench, desk, monkeypatch):
    bench.configure(checks={"ages": VALUES})
    bench.run(with_a_slip(visits()))
    name, record = f"trial/{bench.finding('PID0000')['finding_id']}", runner._record

    def review_first(*arguments):
        assert desk.review("fixed", name, fixed_on="2025-02-01").ok
        return record(*arguments)

    monkeypatch.setattr(runner, "_record", review_first)
    assert not bench.run(with_a_slip(visits(each=31))).problems
    assert bench.finding("PID0000")["review"] == "fixed"


def test_only_the_desks_own_pages_with_the_token_read_or_change_anything(bench, desk):
    bench.run()
    finding = bench.finding()["finding_id"]
    paths = ["/", f"/studies/trial/findings/{finding}", "/studies/trial/evaluators"]
    paths += ["/studies/trial/evaluator?name=R3", f"/review?finding=trial/{finding}"]
    before, stranger = bench.store.path.read_bytes(), Client(desk.site)
    assert stranger.post("/sign-in", token=TOKEN[:-1]).status_code == 401
    foreign = [
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "example.org", "Origin": "http://example.org"},
        {"Host": "localhost.example.org"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ]
    cookie = {"Cookie": "; ".join(f"{k}={v}" for k, v in desk.session.cookies.items())}
    attempts = [(401, {"Origin": desk.site}), *((403, cookie | each) for each in foreign)]
    for status, headers in attempts:
        answers = [stranger.get(path, headers=headers) for path in paths]
        answers.append(stranger.review("dismissed", f"trial/{finding}", headers=headers))
        assert {answer.status_code for answer in answers} == {status}
        assert not any("Rater" in answer.text for answer in answers)
    assert desk.review("dismissed", f"trial/{finding}", headers={}).status_code == 403
    for path in paths:
        assert "R3" in desk.text(path, decision="dismissed", reviewer="Ada")
    assert bench.store.path.read_bytes() == before
    assert TOKEN not in cookie["Cookie"]
    assert stranger.get("/", headers=cookie | {"Host": "qc.example.org"}).ok


@pytest.mark.parametrize(
    "back", ["//example.org", "/\\example.org", "https://example.org", "/\t/x"]
)
def test_signing_in_never_leads_to_another_site(desk, back):
    answer = desk.session.post(
        f"{desk.site}/sign-in",
        {"token": TOKEN, "back": back},
        headers={"Origin": desk.site},
        allow_redirects=False,
    )
    assert answer.headers["location"] == "/"


def test_a_wrong_address_or_form_gets_a_page_that_says_so(bench, desk):
    bench.run()
    for path in ("/studies/none/evaluators", "/studies/trial/findings/f0", "/x", "/?study=../x"):
        assert desk.get(path).status_code == 404
    for path in ("/?view=x", "/review", "/review?finding=trial/f0"):
        assert desk.get(path).status_code == 400
    name = f"trial/{bench.finding()['finding_id']}"
    assert "Give your name" in desk.review("dismissed", name, reviewer=" ").text
    assert "Give the day" in desk.review("fixed", name, fixed_on="soon").text
    assert "no finding f0" in desk.review("dismissed", name, "trial/f0").text
    assert desk.review("deleted", name).status_code == 400
    assert bench.query("FROM history.reviews").empty
