"""Studies as Dagster definitions, and checks on a project's own assets."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .component import StudyComponent
    from .errors import StudyFileError
    from .orchestration.attach import attach_check
    from .orchestration.definitions import build_definitions
    from .run.schemas import source_schema

__all__ = ["StudyComponent", "StudyFileError", "attach_check", "build_definitions", "source_schema"]

_MODULES = {
    "StudyComponent": "component",
    "StudyFileError": "errors",
    "attach_check": "orchestration.attach",
    "build_definitions": "orchestration.definitions",
    "source_schema": "run.schemas",
}


def __dir__() -> list[str]:
    # `dg` looks for components among these names.
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    # On demand, so that `studyqc --help` does not wait for Dagster and pandas.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
