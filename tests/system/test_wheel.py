"""The built wheel, installed outside the checkout, beside a user's own assets.py."""

import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.workbench import ROOT, Workbench, published

pytestmark = pytest.mark.xdist_group("wheel")


def call(*command, cwd=None):
    ended = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The bin folder of an environment with the wheel, which borrows only its dependencies."""
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    venv.create(folder / "env")
    python = folder / "env/bin/python"
    (wheel,) = folder.glob("*.whl")
    call(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-index", "--no-deps", wheel
    )
    (packages,) = folder.glob("env/lib/*/site-packages")
    assert {path.name.partition("-")[0] for path in packages.iterdir()} == {
        "studyqc",
        "dagster_studyqc",
    }
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = call(python, "-c", "import studyqc.checks as c; print(c.__file__)", cwd=folder)
    assert Path(where.stdout).is_relative_to(packages)
    return python.parent


def test_the_demo_finds_what_was_planted(installed, tmp_path):
    (tmp_path / "assets.py").write_text("raise SystemExit('the wrong assets')")
    ended = call(installed / "studyqc", "demo", cwd=tmp_path)
    assert ended.stderr == ""
    assert "alert | audiologists, confirmed: Audiologist A07" in ended.stdout
    database = tmp_path / "studyqc-demo/hearing_demo.duckdb"
    confirmed = published(
        database, "SELECT subject, measure FROM findings WHERE level = 'confirmed'"
    )
    assert {("A07", "effect"), ("A03", "drift")} <= set(map(tuple, confirmed.to_numpy()))
    assert set(confirmed["subject"]) == {"A07", "A03", "N4", "N8", "P0018/2", "P0031"}
    flagged = set(published(database, "FROM findings")["subject"])
    assert {"P0007", "P0023", "P0052", "P0042", "P0101", "P0251", "P0401"} <= flagged
    assert "escalated" in published(database, "FROM history.events")["event"].tolist()
    assert published(database, "FROM audiograms_violations")["value"].tolist() == ["250"]

    template = tmp_path / "studyqc-demo/study.yaml"
    template.write_text(template.read_text() + "# mine\n")
    again = subprocess.run([installed / "studyqc", "demo"], cwd=tmp_path, capture_output=True)
    assert (again.returncode, template.read_text()[-7:]) == (2, "# mine\n")


def test_the_component_loads_in_another_project(installed, tmp_path):
    folder = tmp_path / "lab/defs/quality"
    folder.mkdir(parents=True)
    Workbench(folder)
    (tmp_path / "lab/__init__.py").touch()
    (tmp_path / "lab/defs/__init__.py").touch()
    (tmp_path / "assets.py").write_text("import dagster as dg\n@dg.asset\ndef own(): ...")
    (tmp_path / "pyproject.toml").write_text(
        '[tool.dg]\ndirectory_type = "project"\n[tool.dg.project]\nroot_module = "lab"\n'
    )
    (folder / "defs.yaml").write_text(
        "type: studyqc.pipelines.StudyComponent\nattributes:\n  studies: [trial.yaml]\n  out: out\n"
    )
    script = """
import pathlib, assets, dagster as dg
loaded = dg.load_from_defs_folder(path_within_project=pathlib.Path("lab").absolute())
defs = dg.Definitions.merge(loaded, dg.Definitions(assets=[assets.own]))
assert defs.resolve_job_def("trial_qc").execute_in_process().success
"""
    call(installed / "python", "-c", script, cwd=tmp_path)
    assert published(folder / "out/trial.duckdb", "FROM findings")["subject"].tolist() == ["R3"]
