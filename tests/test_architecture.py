import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from dagster.components.core.package_entry import discover_entry_point_package_objects
from dagster.components.core.snapshot import get_package_entry_snap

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


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(("studyqc", *parts)).removesuffix(".__init__")


def imports(folder):
    """Each file with the full name of each thing it imports, inside functions too."""
    for path in (ROOT / folder).rglob("*.py"):
        package = ".".join(("studyqc", *path.parent.relative_to(ROOT).parts))
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                written = "." * node.level + (node.module or "")
                assert not written.startswith("studyqc"), f"{path}: editors follow relative imports"
                module = resolve_name(written, package)
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way_and_leave_private_dagster_alone(folder):
    barred = (*(f"{name}." for name in FORBIDDEN[folder]), "dagster._")
    found = list(imports(folder))
    assert found
    assert [(path, name) for path, name in found if f"{name}.".startswith(barred)] == []


def test_no_modules_import_each_other_in_a_circle():
    needs = {module_name(p): set() for folder in FORBIDDEN for p in (ROOT / folder).rglob("*.py")}
    for path, name in (found for folder in FORBIDDEN for found in imports(folder)):
        if name.startswith("studyqc."):
            needs[module_name(path)].add(name if name in needs else name.rpartition(".")[0])
    assert set().union(*needs.values()) <= set(needs)
    TopologicalSorter(needs).prepare()  # Raises, and names the circle.


@pytest.mark.parametrize("folder", ["assets", "pipelines"])
def test_nothing_above_the_checks_knows_a_kind(folder):
    names = {*KINDS, *(kind.__name__ for kind in KINDS.values())}
    assert [
        (path, name)
        for path, name in imports(folder)
        if name.startswith("studyqc.checks") and names & set(name.split("."))
        if "init" not in path.relative_to(ROOT).parts
    ] == []


def test_the_public_names_stay():
    assert set(checks.__all__) >= {
        *("CheckError", "CheckResult", "NotAssessable"),
        *("Assessment", "Check", "ColumnUse", "Context", "Role", "Table", "uses"),
        *(k.__name__ for k in KINDS.values()),
    }
    released = {"StudyComponent", "StudyFileError", "attach_check", "build_definitions"}
    assert {getattr(pipelines, name).__name__ for name in pipelines.__all__} >= released


def test_dg_finds_the_component_under_its_documented_name_and_its_modules():
    # `dg check` accepts the names that Dagster gives here. dg itself is no dependency.
    ((key, component),) = [
        found
        for found in discover_entry_point_package_objects().items()
        if found[0].package == "studyqc"
    ]
    assert [name.to_typename() for name in get_package_entry_snap(key, component).all_keys] == [
        "studyqc.pipelines.StudyComponent",
        "studyqc.pipelines.component.StudyComponent",
    ]


def test_no_class_name_stands_for_two_things():
    trees = (
        ast.parse(p.read_text()) for folder in FORBIDDEN for p in (ROOT / folder).rglob("*.py")
    )
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
