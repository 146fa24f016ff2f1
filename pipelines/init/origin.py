"""Where the data of a draft come from: an export, or a server."""

import glob
import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...assets.sources.errors import DataError, Undecided
from ...assets.sources.reading.files import input_files, shown
from ...assets.sources.reading.read import read_source
from ...assets.sources.settings import Source
from ...assets.sources.tables import RawTable

_REDCAP_DOWNLOAD = re.compile(
    r"(?P<start>(?P<project>.+)_DATA_(?:LABELS_)?)2\d{3}-\d\d-\d\d_\d{4}\.csv"
)
_DICTIONARY_HEADERS = {"variable / field name", "field_name"}


@dataclass(frozen=True)
class Origin:
    name: str  # for the study
    settings: dict[str, Any]  # the source's, as the study file is to say them
    source: Source  # by which `raw` was read
    raw: RawTable


def from_export(export: Path, dictionary: Path | None, folder: Path) -> Origin:
    """For a study file that is to stand in `folder`. Raises `DataError`."""
    for path in (export, dictionary):
        if path and not input_files(Source(path=str(path)), Path()):
            raise DataError(f"{path}: there is no such file. Check the name.")
    settings: dict[str, Any] = {"path": _relative(export, folder)}
    if dictionary:
        settings["dictionary"] = _relative(dictionary, folder)
    # The study file's folder may not exist yet, and ".." cannot be followed out of it.
    given = {"path": str(export), "dictionary": dictionary and str(dictionary)}
    source = Source.model_validate(given)
    try:
        raw = read_source(source, Path(), [])
    except Undecided as open_question:
        settings[open_question.setting] = open_question.likeliest
        source = Source.model_validate(settings | given)
        raw = read_source(source, Path(), [])
    first, second = (*map(str.lower, raw.columns), "", "")[:2]
    if first in _DICTIONARY_HEADERS and second in ("form name", "form_name"):
        raise DataError(
            f"{export}: this is a REDCap data dictionary. Name the export of the records first, "
            "and this file after --dictionary."
        )
    if download := _REDCAP_DOWNLOAD.fullmatch(export.name):
        # Next week's download has another name. The 2 keeps out Project_DATA_LABELS_...
        start = settings["path"].removesuffix(export.name) + download["start"]
        settings |= {"path": f"{glob.escape(start)}2*.csv", "snapshots": True}
    return Origin(download["project"] if download else export.stem, settings, source, raw)


def from_server(name: str, settings: dict[str, Any], folder: Path) -> Origin:
    """Pulls once, and keeps no copy. Raises `DataError`, or pydantic's `ValidationError`."""
    from ...assets.sources.servers.pull import pull

    source = Source.model_validate(settings)
    with TemporaryDirectory(prefix="studyqc-") as scratch:
        pulled = pull(source, Path(scratch), folder)
        return Origin(name, settings, pulled, read_source(pulled, Path(scratch), []))


def _relative(path: Path, folder: Path) -> str:
    return shown(path.parent.resolve() / path.name, folder.resolve())
