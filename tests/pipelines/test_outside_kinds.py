"""Kinds from other packages: the one in docs/new-kind.md, and broken, clashing and stale ones."""

import importlib
import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import entry_points

import dagster as dg
import pytest

from studyqc.assets.dagster.specs import asset_specs
from studyqc.checks import UnivariateCheck, registry
from studyqc.pipelines import StudyFileError, build_definitions
from studyqc.pipelines.cli import main
from studyqc.pipelines.study_file.loading import load_study
from tests.desk_client import dated_visits, open_desk
from tests.workbench import ROOT, visits

PAGE = (ROOT / "docs/new-kind.md").read_text()
MODULE, PROJECT, STUDY, ITS_TEST = re.findall(r"^```\w+\n(.*?)^```", PAGE, re.S | re.M)


def restart():
    """Forget what only a new process would look up again."""
    for cached in (registry._offers, registry.load_kind, registry.kind_version):
        cached.cache_clear()
    sys.modules.pop("lab_checks", None)
    importlib.invalidate_caches()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder for packages, ahead of those that are installed."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    restart()
    yield folder
    restart()


def pip_install(site, version):
    project = site.parent / f"project-{version}"
    project.mkdir()
    (project / "lab_checks.py").write_text(MODULE)
    (project / "pyproject.toml").write_text(PROJECT.replace('"1.0"', f'"{version}"'))
    shutil.rmtree(site)
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", site, project]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    restart()


def offer(site, package="lab-checks", kind="hampel", module=MODULE):
    """What pip would leave, without its seconds."""
    folder = site / f"{package.replace('-', '_')}-1.0.dist-info"
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(f"[studyqc.kinds]\n{kind} = lab_checks:HampelCheck\n")
    (site / "lab_checks.py").write_text(module)
    restart()


def name_the_kind(bench):
    settings = bench.path.read_text()
    bench.path.write_text(settings.replace("checks:\n", STUDY))


def kinds_in_schema(capsys):
    assert main(["schema"]) == 0
    checks = json.loads(capsys.readouterr().out)["properties"]["checks"]
    return set(checks["additionalProperties"]["discriminator"]["mapping"])


def test_an_installed_kind_from_lineage_to_alert_and_after_it_is_gone(site, bench, inbox, capsys):
    pip_install(site, "1.0")
    exec(ITS_TEST, {})
    assert {"hampel", "evaluator"} <= kinds_in_schema(capsys)
    frame = visits({})
    frame.loc[17, "score"] = 500
    bench.export(frame)
    bench.configure(alerts=[{"url": inbox.url}])
    name_the_kind(bench)

    defs = build_definitions(bench.path, bench.out)
    outliers = defs.resolve_asset_graph().get(dg.AssetKey(["trial", "scores_outliers"]))
    assert outliers.parent_keys == {dg.AssetKey(["trial", "visits"])}
    assert dg.AssetKey(["trial", "findings"]) in outliers.child_keys
    ran = defs.resolve_job_def("trial_qc").execute_in_process()
    verdicts = {each.check_name: each.passed for each in ran.get_asset_check_evaluations()}
    assert (ran.success, verdicts["scores"]) == (True, False)

    (found,) = bench.query("FROM findings WHERE check_name = 'scores'").to_dict("records")
    assert (found["subject"], found["measure"]) == ("PID0017", "distance")
    assert found["explanation"].endswith("from the median. See trial.csv, row 19.")
    (report,) = bench.out.glob("*.html")
    assert found["explanation"] in report.read_text()
    (alert,) = inbox.messages
    assert "Compare the value with the laboratory's printout." in alert["message"]

    assert not bench.run().checks["scores"].is_new
    pip_install(site, "1.1")
    checks = bench.run().checks
    assert (checks["scores"].is_new, checks["raters"].is_new) == (True, False)

    shutil.rmtree(site)
    restart()
    with pytest.raises(StudyFileError, match=r"no kind 'hampel'.* another package, install that"):
        load_study(bench.path)
    with open_desk(bench.out) as desk:
        assert found["explanation"] in desk.text()
        desk.review("dismissed", f"trial/{found['finding_id']}", note="A true value")
        assert found["explanation"] not in desk.text()


ON_STAFF = """
from studyqc.checks import Table

class HampelCheck(HampelCheck):
    subjects_are_staff = True

    def column_uses(self):
        return super().column_uses() + uses("evaluator", "rater", Role.EVALUATOR)

    def tables(self):
        return {"scores": Table("Everyone.", {"subject": "str"})}

    def assess(self, frame, context):
        flags = super().assess(frame, context).flags.assign(level="confirmed")
        flags["explanation"] = frame["rater"].array[flags["position"]] + " is far out."
        return Assessment(flags, {"scores": pd.DataFrame({"subject": frame["rater"].unique()})})
"""


def test_an_outside_kind_on_staff_alerts_by_name(site, bench, inbox, no_plots):
    offer(site, module=MODULE + ON_STAFF)
    bench.configure(alerts=[{"url": inbox.url}])
    name_the_kind(bench)
    frame = visits({})
    frame.loc[47, "score"] = 500
    assert bench.run(frame).checks["scores"].verdict == "1 open finding among 8 assessed."
    assert bench.finding("R1")["level"] == "confirmed"
    assert "scores, confirmed: R1 is far out." in inbox.messages[0]["message"]


OTHER_NAMES = """
from pydantic import BaseModel

class Who(BaseModel):
    column: str

class HampelCheck(HampelCheck):
    donor: Who = Who(column="pid")
    drawn: str = "day"

    def column_uses(self):
        return [
            *super().column_uses(),
            *uses("donor", self.donor.column, Role.PARTICIPANT),
            *uses("drawn", self.drawn, Role.TIME, "any"),
        ]
"""


@pytest.fixture
def on_staff(site, bench, no_plots):
    """The id of a finding on R1, by a kind whose settings have names of its own."""
    offer(site, module=MODULE + ON_STAFF + OTHER_NAMES)
    bench.configure(sources={"visits": {"path": "trial.csv"}})
    name_the_kind(bench)
    frame = dated_visits({})
    frame.loc[47, "score"] = 500
    assert not bench.run(frame).problems
    return bench.finding("R1")["finding_id"]


def test_the_desk_goes_by_roles_and_not_by_the_names_of_settings(bench, on_staff, capsys):
    with open_desk(bench.out) as desk:
        assert "PID0047" in desk.text(f"/studies/trial/findings/{on_staff}")
    assert bench.command("review", on_staff, "--fixed", "2025-02-01") == 0
    assert bench.finding("R1")["review"] == "fixed"

    bench.path.write_text(bench.path.read_text().replace("column:", "drawn: age\n    column:"))
    bench.run()
    assert bench.command("review", on_staff, "--fixed", "2025-02-01") == 2
    assert "its `drawn` column, age, holds no dates" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "shows_participant"),
    [
        ("raise ImportError", False),
        (MODULE + ON_STAFF + OTHER_NAMES.replace("drawn", "taken"), False),
        (MODULE + ON_STAFF + OTHER_NAMES.replace("donor", "giver"), True),
    ],
    ids=["gone", "unreadable settings", "renamed setting"],
)
def test_a_store_opens_whatever_became_of_its_kind(
    site, bench, on_staff, module, shows_participant
):
    offer(site, module=module)
    with open_desk(bench.out) as desk:
        page = desk.text(f"/studies/trial/findings/{on_staff}")
    assert "R1 is far out." in page
    assert ("PID0047" in page) == shows_participant


def test_an_edit_to_the_kind_makes_only_its_assets_stale(site, bench):
    def versions(module):
        offer(site, module=module)
        return {(s.key.path[1], s.code_version) for s in asset_specs(load_study(bench.path))}

    name_the_kind(bench)
    changed = versions(MODULE) - versions(MODULE.replace("deviations from", "steps from"))
    assert [name for name, _ in changed] == ["scores_outliers"]


def test_an_edit_to_the_kind_makes_its_check_run_again(site, bench, no_plots):
    offer(site)
    name_the_kind(bench)
    bench.run()
    offer(site, module=MODULE.replace("deviations from", "steps from"))
    assert bench.run().checks["scores"].is_new


def test_mistakes_in_an_outside_kinds_settings_are_worded_like_any_other(site, bench):
    offer(site)
    name_the_kind(bench)
    sound = bench.path.read_text()
    for wrong, said in {
        ("kind: hampel", "kind: hample"): r"line 7: checks.scores: .* Did you mean 'hampel'\?",
        ("column:", "colunm:"): r"line 9: checks.scores.colunm: .* Did you mean 'column'\?",
        (
            "    kind: hampel\n",
            "",
        ): "give its kind: one of agreement, evaluator, hampel, longitudinal",
    }.items():
        bench.path.write_text(sound.replace(*wrong))
        with pytest.raises(StudyFileError, match=said):
            load_study(bench.path)


@pytest.mark.parametrize(
    ("module", "cause"),
    [
        ("import a_missing_module", "No module named 'a_missing_module'"),
        ("raise SystemExit('no licence')", "no licence"),
        ("HampelCheck = 3", "no subclass of studyqc.checks.Check"),
        (MODULE.replace("def assess", "def asses"), "must define assess"),
        (MODULE.replace("hampel", "other"), 'must declare kind: Literal["hampel"]'),
        (MODULE.replace("limit: float", "limit: 'Unknown'"), "Unknown"),
    ],
    ids=["import", "exit", "class", "method", "name", "setting"],
)
def test_a_broken_package_stops_only_the_studies_that_use_it(site, bench, capsys, module, cause):
    offer(site, module=module)
    load_study(bench.path)
    assert "lab_checks" not in sys.modules
    assert kinds_in_schema(capsys) == set(registry.KINDS) - {"hampel"}
    name_the_kind(bench)
    assert bench.command("run", bench.path) == 2
    said = " ".join(capsys.readouterr().err.split())
    assert "line 7: checks.scores: the kind 'hampel' of the package lab-checks cannot be" in said
    assert cause in said


def test_two_packages_cannot_offer_one_kind(site, bench):
    offer(site)
    offer(site, "more-checks")
    load_study(bench.path)
    name_the_kind(bench)
    with pytest.raises(StudyFileError, match="lab-checks and more-checks each offer the kind"):
        load_study(bench.path)


def test_no_package_replaces_a_built_in_kind(site, caplog):
    offer(site, kind="univariate", module=MODULE.replace("hampel", "univariate"))
    assert registry.KINDS["univariate"] is UnivariateCheck
    assert "that of the package lab-checks is not used" in caplog.text


def test_a_stale_install_names_its_remedy_and_lets_no_package_in(site, bench, monkeypatch):
    offer(site, kind="evaluator", module=MODULE.replace("hampel", "evaluator"))
    outside = entry_points(group="studyqc.kinds", module="lab_checks")
    monkeypatch.setattr(registry, "entry_points", lambda group: outside)
    with pytest.raises(StudyFileError, match=r"'evaluator' is not registered.*pip install -e \."):
        load_study(bench.path)
    with pytest.raises(ValueError, match=r"pip install -e \."):
        registry.KINDS["profile"](kind="profile")
