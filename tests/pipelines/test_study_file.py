import json
from datetime import timedelta

import pytest

from studyqc.pipelines import StudyFileError, build_definitions
from studyqc.pipelines.cli import main
from studyqc.pipelines.study_file.loading import load_study

STUDY = """\
name: trial
schedule: "0 6 * * *"
sources:
  visits:
    path: visits.csv
    missing: [-99, NA]
    fresh_within: 36 hours
    columns:
      smoker: {type: category, values: [yes, no, 007, 1:30, Café]}
checks:
  raters:
    kind: evaluator
    outcome: score
    evaluator: rater
    alpha: 1e-2
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "study.yaml")

    return load


def test_yaml_surprises_stay_text(load):
    study = load(STUDY)
    values = study.sources["visits"].columns["smoker"].values
    assert list(values) == ["yes", "no", "007", "1:30", "Café"]
    assert study.checks["raters"].alpha == 0.01
    assert study.sources["visits"].fresh_within == timedelta(hours=36)
    assert study.source_of("raters") == "visits"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (STUDY, "utf-8-sig"),
        (STUDY, "utf-16"),
        (STUDY, "utf-16-be"),
        (STUDY.replace("\n", "\r\n"), "utf-8"),
        (STUDY.replace("\n", "\r"), "utf-8"),
        (STUDY.replace("\n", " \t\n"), "utf-8"),
        (STUDY.replace(": ", ":\t"), "utf-8"),
        (STUDY.replace(" ", "\N{NO-BREAK SPACE}"), "utf-8"),
        (STUDY.replace('"0 6 * * *"', "“0 6 * * *”").replace("-99", "–99"), "utf-8"),
        (f"---\n{STUDY}alerts:\n  # - url: later\n", "utf-8"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(load, text, encoding):
    assert load(text, encoding) == load(STUDY)


def test_anchors_share_settings(load):
    shared = STUDY.replace("raters:", "raters: &base") + "  strict: {<<: *base, alpha: 0.001}\n"
    strict = load(shared).checks["strict"]
    assert (strict.outcome, strict.alpha) == ("score", 0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "outcome:",
            "outcom:",
            "line 13: checks.raters.outcom: unknown setting. Did you mean 'outc",
        ),
        ("schedule:", "Schedule:", "line 2: Schedule: unknown setting. Did you mean 'schedule'?"),
        ("{type", "{typ", "line 9: sources.visits.columns.smoker.typ: unknown setting"),
        ("    outcome: score\n", "", "line 11: checks.raters.outcome: this setting is missing"),
        ("kind: evaluator", "kind: evalutor", "checks.raters: there is no kind 'evalutor'. Did"),
        ("    kind: evaluator\n", "", "give its kind: one of agreement, evaluator"),
        ("alpha: 1e-2", "alpha: 5", "line 15: checks.raters.alpha: this must be less than"),
        ("alpha: 1e-2", "variance: robust", "'robust' is not known. Use 'corrected'"),
        ("alpha: 1e-2", "source: visit", "checks.raters.source: there is no source 'visit'. Did"),
        ("alpha: 1e-2", "outcome: again", "line 15: 'outcome' is given twice"),
        ("alpha: 1e-2", "covariates: I(__import__('os').getpid())", "not allowed in a formula"),
        ("alpha: 1e-2", "alpha: !!python/object/apply:os.getpid []", "takes no ! tags"),
        ("0 6 * * *", "daily at six", "line 2: schedule: 'daily at six' is not a cron line"),
        ("name: trial", "name: trial\ntimezone: Europe/Londn", "Did you mean 'Europe/London'?"),
        ("name: trial", "name: ../trial", "line 1: name: a name becomes part of table and file"),
        ("  visits:", "  findings:", "two tables or assets would be named 'findings'"),
        ("36 hours", "36", "fresh_within: write a number and a unit"),
        ("36 hours", "1m", "fresh_within: write a number and a unit"),
        ("    path", "\tpath", "Indent with spaces"),
        ("visits.csv", '"C:\\data\\visits.csv"', "Write a Windows path"),
        ("visits.csv", "*.csv", "in quotes"),
        ("    missing", "    join: {source: visits, key: id}\n    missing", "go in a circle"),
        ("name: trial", "name: trial\nalerts: [{url: me@example.org}]", "alerts[0].url: give an"),
        ("[-99, NA]", "[" * 5000 + "]" * 5000, "nest at most 20 deep"),
        ("[-99, NA]", "&self [*self]", "nest at most 20 deep"),
        ("name: trial", "#" * 1_000_001, "at most 1,000,000 bytes"),
        (STUDY, "", "a study file gives name, sources and checks"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named_with_its_place(load, old, new, message):
    with pytest.raises(StudyFileError, match=r"study\.yaml") as error:
        load(STUDY.replace(old, new))
    assert message in str(error.value)


def test_aliases_cannot_blow_up(load):
    rows = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]" for i in range(9)]
    with pytest.raises(StudyFileError, match="aliases expand"):
        load("\n".join(["a0: &a0 [x]", *rows]))


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(StudyFileError, match="line 9: this is not UTF-8"):
        load(STUDY, "cp1252")


@pytest.mark.parametrize("line", ["- url: hunter2", "- url: json://u:hunter2@host: [", "- hunter2"])
def test_an_error_never_quotes_a_destination(load, line):
    with pytest.raises(StudyFileError) as error:
        load(f"{STUDY}alerts:\n{line}\n")
    assert "hunter2" not in str(error.value)


def test_two_studies_cannot_share_a_name(bench):
    with pytest.raises(StudyFileError, match="the name 'trial' is taken"):
        build_definitions([bench.path, bench.path])


def test_a_missing_study_file_is_a_bad_call(bench, capsys):
    assert bench.command("run", bench.folder / "absent.yaml") == 2
    assert "absent.yaml: No such file" in capsys.readouterr().err
    assert not bench.out.exists()


def test_the_schema_describes_every_setting(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    assert {"Source", "EvaluatorCheck", "Destination"} <= set(schema["$defs"])
    assert [
        (model["title"], name)
        for model in [schema, *schema["$defs"].values()]
        for name, setting in model.get("properties", {}).items()
        if "description" not in setting and name != "kind"
    ] == []
