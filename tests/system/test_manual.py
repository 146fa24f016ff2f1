"""Runs the commands, study files and Python that the README and the manual show."""

import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from studyqc import checks, pipelines
from studyqc.assets.store.format import STEPS
from studyqc.pipelines.cli import main
from studyqc.pipelines.cli.arguments import parser
from studyqc.pipelines.demo.exports import weekly_exports
from studyqc.pipelines.study_file.settings import Study
from tests.desk_client import open_desk
from tests.workbench import ROOT, STUDYQC, answers, free_port, published, stopping, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def quoted_output(page):
    """Each paragraph that a page quotes, and each line of its `text` blocks."""
    quotes = re.findall(r"(?:^> .*\n)+", (ROOT / page).read_text(), re.MULTILINE)
    lines = [line for kind, text in blocks(page) if kind == "text" for line in text.splitlines()]
    return [" ".join(re.sub(r"(?m)^> ", "", each).split()) for each in (*quotes, *lines)]


@pytest.fixture
def folder(tmp_path, monkeypatch, inbox, no_plots):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STUDY_ALERT_URL", inbox.url)
    # Two weeks are all that these pages use; test_wheel.py replays the whole demo.
    monkeypatch.setattr("studyqc.pipelines.cli.demo.weekly_exports", lambda: weekly_exports()[:2])
    return tmp_path


@pytest.fixture
def follow(folder, capsys):
    """Does what a page says, and sees what it quotes. `at_the_desk` gets a signed-in client."""

    def follow(page, at_the_desk=None):
        for language, text in blocks(page):
            if language == "yaml":
                edit_study_file(text, is_excerpt=page == "docs/tutorial.md")
            for line in text.splitlines() if language == "sh" else []:
                do(shlex.split(line, comments=True), at_the_desk)
        printed = " ".join(capsys.readouterr().out.split())
        assert [quote for quote in quoted_output(page) if quote not in printed] == [], printed

    return follow


def edit_study_file(text, is_excerpt):
    study = Path("study.yaml")
    if not text.startswith("name:"):
        study.write_text(study.read_text() + text)
    elif is_excerpt:
        assert text in re.sub(r" *#.*", "", study.read_text())
    else:
        study.write_text(text)


def do(words, at_the_desk):
    match words:
        case ["studyqc", "ui", *rest]:
            port = free_port()
            ports = ["--port", str(port), "--desk-port", str(free_port())]
            with stopping(subprocess.Popen([*STUDYQC, "ui", *rest, *ports])) as ui:
                wait_until(lambda: answers(port) or ui.poll() is not None)
                ui.send_signal(signal.SIGINT)
                assert ui.wait(90) == 0
        case ["studyqc", "desk", *rest]:
            # test_desk_in_a_browser.py starts the command itself.
            with open_desk(parser().parse_args(["desk", *rest]).out) as desk:
                at_the_desk(desk)
        case ["studyqc", *rest]:
            assert main(rest) == 0, words
        case ["make", target]:
            # `make test` is running this, and `make demo` is `studyqc demo` in its environment.
            plan = subprocess.check_output(["make", "--dry-run", target], cwd=ROOT, text=True)
            assert {"demo": "studyqc demo", "test": "pytest"}[target] in plan
        case ["python3", "-m", "venv", _] | ["source", _] | ["pip", "install", "."]:
            pass  # test_wheel.py builds and installs the package.
        case ["export", setting]:
            assert setting.startswith("STUDY_ALERT_URL=")  # `folder` has set it to a local inbox.
        case ["cd", name]:
            os.chdir(name)
        case _:
            assert shutil.which(words[0])
            subprocess.run(words, check=True)


def write_export(folder):
    weeks = [week[f"audiograms_week{i}.csv"] for i, week in enumerate(weekly_exports()[:2], 1)]
    (folder / "export.csv").write_text(weeks[0] + weeks[1].partition("\n")[2])


def findings(study):
    return published(f"studyqc-out/{study}.duckdb", "FROM findings")


def flagged(study):
    return sorted(map(tuple, findings(study)[["subject", "measure", "level"]].to_numpy()))


def workbooks():
    paths = Path("studyqc-out/export").glob("*/*.xlsx")
    return {path.stem: pd.read_excel(path, engine="openpyxl") for path in paths}


def test_the_readme(folder, follow, inbox):
    def look(desk):
        assert "Audiologist A07" in desk.text()

    write_export(folder)
    follow("README.md", look)
    assert main(["run", "study.yaml"]) == 0
    assert "A07" in inbox.messages[0]["message"]
    exec(dict(blocks("README.md"))["python"], names := {})
    with pytest.raises(names["pa"].errors.SchemaError, match="Audiologist A07 reads"):
        names["schema"].validate(pd.read_csv("export.csv"))


def test_the_tutorial(follow, inbox):
    def record_the_repair(desk):
        assert "Records and plot" in desk.text()
        both = "heart/" + findings("heart").query("subject == '7'")["finding_id"]
        assert len(both) == 2
        desk.review("fixed", *both, fixed_on="2025-04-14", note="Monitor replaced")
        assert "Nurse 7" not in desk.text()

    follow("docs/tutorial.md", record_the_repair)
    assert {name: len(book) for name, book in workbooks().items()} == {
        "heart_north": 3,
        "heart_south": 41,
    }
    found = findings("heart").set_index("measure")
    assert found.query("status != 'resolved'").index.tolist() == ["episode"]
    assert sorted(found.index) == [
        *("effect", "entry_error", "episode", "invalid"),
        *("level", "overdue", "required"),
    ]
    assert found.loc["effect", "review_note"] == "Monitor replaced"
    assert [message["title"] for message in inbox.messages] == ["studyqc, heart: a trial message"]


def test_the_clinics(follow, folder, capsys):
    follow("docs/examples/clinics.md")
    assert flagged("clinics") == [
        ("N02", "effect", "confirmed"),
        ("N11", "digits", "confirmed"),
        ("P040", "entry_error", "confirmed"),
        ("P205", "entry_error", "confirmed"),
    ]
    study = folder / "study.yaml"
    study.write_text(study.read_text().replace("    within: site\n", ""))
    assert main(["validate", "study.yaml"]) == 0
    confirmed = re.findall(r"confirmed +Nurse (\w+) reads", capsys.readouterr().out)
    assert sorted(confirmed) == ["N02", "N07", "N08"]


def test_the_survey(follow):
    follow("docs/examples/survey.md")
    assert flagged("survey") == [
        ("E03", "speed", "confirmed"),
        ("E06", "missing", "confirmed"),
        ("E10", "copies", "confirmed"),
        ("E10", "disagreement", "confirmed"),
    ]
    assert set(workbooks()["survey_E10"]["Pair"].value_counts()) == {2}


def test_the_questionnaire(follow):
    follow("docs/examples/questionnaire.md")
    careless = [(name, "combined", "suspect") for name in ("R050", "R150", "R250", "R350")]
    assert flagged("wellbeing") == [("R010", "entry_error", "suspect"), *careless]


def test_an_example_overwrites_nothing(folder, capsys):
    assert [main(["example", "survey"]) for _ in range(2)] == [0, 0]
    (folder / "households.csv").write_text("mine")
    assert main(["example", "survey"]) == 2
    assert "households.csv exists and was left alone" in capsys.readouterr().err
    assert (folder / "households.csv").read_text() == "mine"


def test_the_python_examples(folder):
    write_export(folder)
    (folder / "study.yaml").write_text(dict(blocks("README.md"))["yaml"])
    names = {}
    for language, text in blocks("docs/tables-and-python.md"):
        if language == "python":
            exec(text, names)
    assert names["result"].findings["subject"].tolist() == ["A07"]
    names["dg"].Definitions.validate_loadable(names["defs"])


def test_every_public_name_is_documented():
    schema = Study.model_json_schema()
    names = {*checks.__all__, *pipelines.__all__}
    names |= {name for name in checks.CheckResult.__annotations__ if not name.startswith("_")}
    for model in (schema, *schema["$defs"].values()):
        names |= set(model.get("properties", {}))
    for table in re.findall(r"TABLE (?:history\.\w+|findings) \((.*?)\);", "".join(STEPS), re.S):
        names |= set(re.findall(r"([a-z_0-9]+) [A-Z]{4}", table))
    assert {name for name in names if not re.search(rf"`{name}\b", MANUAL)} == set()
    commands = parser()._subparsers._group_actions[0].choices
    flags = {flag for each in commands.values() for flag in each._option_string_actions}
    said = {*(f"studyqc {name}" for name in commands), *flags} - {"-h", "--help"}
    assert {words for words in said if words not in MANUAL} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_readme_leads_to_every_page():
    linked = re.findall(r"\]\((docs/[^)#]*)", (ROOT / "README.md").read_text())
    pages = {str(page.relative_to(ROOT)) for page in PAGES[1:] if page.parent.name != "validation"}
    assert pages - set(linked) == set()
