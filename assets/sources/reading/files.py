"""Finds a source's files."""

import glob
import os
import re
from contextlib import suppress
from datetime import date, datetime
from itertools import takewhile
from pathlib import Path
from zoneinfo import ZoneInfo

from ....checks.names import natural
from ..settings import Source

# Lock files of Excel and LibreOffice, hidden files, and downloads in progress.
_NO_EXPORT = re.compile(r"^(~\$|\.)|\.(tmp|part|crdownload|wal|lock)$|-(wal|shm|journal)$", re.I)
_DATED = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-2]\d|3[01])(.*)")


def input_files(source: Source, folder: Path) -> list[Path]:
    """The exports that are read, oldest first."""
    exports = all_exports(source, folder) if source.path else []
    return exports[-1:] if source.snapshots else exports


def all_exports(source: Source, folder: Path) -> list[Path]:
    """In the order of the dates in their names if all have one, else as they were saved."""
    pattern = os.path.expanduser(source.path)
    if os.path.isfile(folder / pattern):
        return [folder / pattern]
    companions = {os.path.realpath(path) for path in companion_files(source, folder)}
    saved: dict[str, tuple[int, str]] = {}
    for name in sorted(_matches(pattern, folder)):
        real = os.path.realpath(folder / name)
        if (
            os.path.isfile(real)
            and real not in companions
            and not _NO_EXPORT.search(Path(name).name)
        ):
            try:
                saved.setdefault(real, (os.stat(real).st_mtime_ns, name))
            except OSError:
                continue  # It was moved away while we looked.
    found = sorted(saved.values(), key=lambda entry: (entry[0], natural(entry[1])))
    names = [name for _, name in found]
    dates = {name: _DATED.search(Path(name).name) or _DATED.search(name) for name in names}
    stamps = {
        name: (*d.groups()[:3], natural(Path(d[4]).stem)[0]) for name, d in dates.items() if d
    }
    if len(stamps) == len(names):
        names.sort(key=stamps.__getitem__)
    return [folder / name for name in names]


def export_day(source: Source, folder: Path, zone: ZoneInfo) -> date | None:
    """Of the newest export: the day in its name, unless it was saved before that."""
    for path in input_files(source, folder)[-1:]:
        with suppress(OSError):
            days = [datetime.fromtimestamp(path.stat().st_mtime, zone).date()]
            with suppress(ValueError):
                if named := _DATED.search(path.name):
                    days.append(date(*map(int, named.groups()[:3])))
            return min(days)
    return None


def companion_files(source: Source, folder: Path) -> list[Path]:
    """Files that shape the reading, but hold no rows."""
    names = filter(None, (source.dictionary, source.odk_fields))
    return [folder / os.path.expanduser(name) for name in names]


def shown(path: Path, folder: Path) -> str:
    """As the study file would name it."""
    try:
        name = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        name = path.as_posix()
    return name.encode(errors="surrogateescape").decode(errors="replace")


def short_name(path: Path, source: Source, folder: Path) -> str:
    """Without the folders that all the source's files share, so that it outlasts a move."""
    pattern = Path(os.path.expanduser(source.path))
    fixed = takewhile(lambda part: not glob.has_magic(part), pattern.parent.parts)
    return shown(path, path.parent if path == folder / pattern else folder.joinpath(*fixed))


def _matches(pattern: str, folder: Path) -> list[str]:
    """Windows programs write .CSV as readily as .csv, so an extension matches in either case."""
    stem, extension = os.path.splitext(pattern)
    if extension[1:].isalnum() and glob.has_magic(stem):
        pattern = stem + "." + "".join(f"[{c.lower()}{c.upper()}]" for c in extension[1:])
    try:
        return glob.glob(pattern, root_dir=folder, recursive=True)
    except (OSError, ValueError):
        return []
