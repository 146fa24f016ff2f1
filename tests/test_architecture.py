import ast

import pytest

from studyqc import checks, pipelines
from studyqc.checks.registry import KINDS
from tests.workbench import ROOT

FORBIDDEN = {
    "detectors": [
        *("studyqc.checks", "studyqc.assets", "studyqc.pipelines"),
        *("pandas", "pathlib", "dagster", "duckdb", "matplotlib"),
    ],
    "checks": ["studyqc.assets", "studyqc.pipelines", "dagster", "duckdb"],
    "assets": ["studyqc.pipelines", "argparse"],
    "pipelines": [],
}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} imports relatively"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way_and_leave_private_dagster_alone(folder):
    barred = (*(f"{name}." for name in FORBIDDEN[folder]), "dagster._")
    found = list(imports(folder))
    assert found
    assert [(path, name) for path, name in found if f"{name}.".startswith(barred)] == []


@pytest.mark.parametrize("folder", ["assets", "pipelines"])
def test_nothing_above_the_checks_knows_a_kind(folder):
    names = {*KINDS, *(kind.__name__ for kind in KINDS.values())}
    assert [
        (path, name)
        for path, name in imports(folder)
        if name.startswith("studyqc.checks") and names & set(name.split("."))
        if "scaffold" not in path.parts
    ] == []


def test_the_public_names_stay():
    assert set(checks.__all__) >= {
        "CheckError",
        "CheckResult",
        *(k.__name__ for k in KINDS.values()),
    }
    released = {"StudyComponent", "StudyFileError", "attach_check", "build_definitions"}
    assert {getattr(pipelines, name).__name__ for name in pipelines.__all__} >= released
