"""What a run's results depend on, as far as that is known without parsing a file."""

import hashlib
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ..checks.base import Check
from ..checks.context import Context
from .sources.reading.files import companion_files, input_files, shown
from .sources.settings import Source
from .study_plan import StudyPlan


@dataclass(frozen=True)
class InputFile:
    file: str  # relative to the study file
    sha256: str
    bytes: int
    modified_at: datetime


@cache
def product_version() -> str:
    return version("dagster-studyqc")


@cache
def code_version() -> str:
    """Changes with any of the product's code, as the version does not in a checkout."""
    top, hashed = Path(__file__).parents[1], hashlib.sha256()
    for folder in ("detectors", "checks", "assets", "pipelines"):
        for path in sorted((top / folder).rglob("*.py")):
            hashed.update(path.read_bytes())
    return f"{product_version()}+{hashed.hexdigest()[:12]}"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _stats(paths: list[Path]) -> dict[Path, os.stat_result]:
    found = {}
    for path in paths:
        try:
            found[path] = path.stat()
        except OSError:
            continue  # It has just gone; the reader reports what that leaves.
    return found


def _watched(source: Source, folder: Path) -> dict[Path, os.stat_result]:
    return _stats(input_files(source, folder) + companion_files(source, folder))


def source_signature(source: Source, folder: Path) -> str:
    """Changes whenever a file of the source appears, goes or is written to."""
    watched = _watched(source, folder).items()
    return digest(sorted((str(path), stat.st_size, stat.st_mtime_ns) for path, stat in watched))


def study_signature(plan: StudyPlan, folder: Path) -> str:
    sources = [source_signature(source, folder) for source in plan.sources.values()]
    return digest(
        sources + [each for check in plan.checks.values() for each in file_digests(check, folder)]
    )


def file_digests(check: Check, folder: Path) -> list[str]:
    """Of the files that a check reads for itself; empty for one that cannot be read."""
    digests = []
    for name in check.files():
        try:
            digests.append(
                hashlib.sha256(Context(folder=folder).path(name).read_bytes()).hexdigest()
            )
        except (OSError, ValueError):
            digests.append("")
    return digests


def hashed_inputs(source: Source, folder: Path) -> list[InputFile]:
    inputs = []
    for path, stat in _watched(source, folder).items():
        try:
            with path.open("rb") as stream:
                sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        except OSError:
            continue  # The reader names the cause.
        modified_at = datetime.fromtimestamp(stat.st_mtime, UTC)
        inputs.append(InputFile(shown(path, folder), sha256, stat.st_size, modified_at))
    return inputs
