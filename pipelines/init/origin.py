"""Where the data of a draft come from: an export, a workbook's linked sheets, or a server."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...assets.sources.errors import DataError, Undecided
from ...assets.sources.reading.files import input_files, shown
from ...assets.sources.reading.headers import unique_names
from ...assets.sources.reading.read import read_source
from ...assets.sources.settings import Join, Source
from ...assets.sources.tables import RawTable
from .yaml_text import Noted, identifier

_REDCAP_DOWNLOAD = re.compile(
    r"(?P<start>(?P<project>.+)_DATA_(?:LABELS_)?)2\d{3}-\d\d-\d\d_\d{4}\.csv"
)
_DICTIONARY_HEADERS = {"variable / field name", "field_name"}
# The column by which a repeat's row points to its parent, and the column that it points to.
_LINKS = {"_parent_index": "_index", "PARENT_KEY": "KEY"}


@dataclass(frozen=True)
class DraftSource:
    """One source of the draft."""

    name: str
    settings: dict[str, Any]  # as the study file is to say them
    source: Source  # by which `raw` was read
    raw: RawTable


@dataclass(frozen=True)
class Origin:
    name: str  # for the study
    folder: Path  # what the paths in each `DraftSource.source` are relative to
    sheets: list[DraftSource]  # each after the one that it joins
    unread: Sequence[str] = ()  # a sentence for each sheet that is left out


def from_export(
    export: Path, dictionary: Path | None, folder: Path, encoding: str | None = None
) -> Origin:
    """For a study file that is to stand in `folder`. Raises `DataError`."""
    for path in (export, dictionary):
        if path and not input_files(Source(path=str(path)), Path()):
            raise DataError(f"{path}: there is no such file. Check the name.")
    # The study file's folder may not exist yet, and ".." cannot be followed out of it.
    given = {"path": export, "dictionary": dictionary, "encoding": encoding}
    source = Source.model_validate({key: str(value) for key, value in given.items() if value})
    name, relative = export.stem, _relative(export, folder)
    settings: dict[str, Any] = {
        "path": Noted(relative, "for daily files, a pattern such as exports/*.csv"),
        "dictionary": dictionary and _relative(dictionary, folder),
        "encoding": encoding,
    }
    if download := _REDCAP_DOWNLOAD.fullmatch(export.name):
        # Next week's download has another name. The 2 keeps out Project_DATA_LABELS_...
        name, start = download["project"], relative.removesuffix(export.name) + download["start"]
        settings["path"] = f"{glob.escape(start)}2*.csv"
        settings["snapshots"] = Noted(True, "each download is a full export: the newest is read")
    unread: list[str] = []
    try:
        sheets = [DraftSource("records", settings, source, read_source(source, Path(), []))]
    except Undecided as several:
        sheets, unread = _from_several(several, settings, source)
    first, second = (*map(str.lower, sheets[0].raw.columns), "", "")[:2]
    if first in _DICTIONARY_HEADERS and second in ("form name", "form_name"):
        raise DataError(
            f"{export}: this is a REDCap data dictionary. Name the export of the records first, "
            "and this file after --dictionary."
        )
    return Origin(name, Path(), sheets, unread)


def from_server(name: str, settings: dict[str, Any], folder: Path, scratch: Path) -> Origin:
    """Pulls once, into `scratch`. Raises `DataError`, or pydantic's `ValidationError`."""
    from ...assets.sources.servers.pull import pull

    pulled = pull(Source.model_validate(settings), scratch, folder)
    sheet = DraftSource("records", settings, pulled, read_source(pulled, scratch, []))
    return Origin(name, scratch, [sheet])


def _from_several(
    several: Undecided, settings: dict[str, Any], source: Source
) -> tuple[list[DraftSource], list[str]]:
    """A form's sheet with those of its repeats, or else the widest; and what is left out."""

    def read(title: str, name: str, note: str = "") -> DraftSource:
        own = source.model_copy(update={several.setting: title})
        said = settings | {several.setting: Noted(title, note)}
        return DraftSource(name, said, own, read_source(own, Path(), []))

    linked = [t for t, header in several.headers.items() if {*_LINKS.values()} & {*header}]
    names = unique_names((identifier(title, "sheet") for title in linked), ["findings", "report"])
    waiting, unread = {}, []
    for title, name in zip(linked, names, strict=True):
        try:
            waiting[title] = read(title, name)
        except DataError as error:  # Early in a study, a repeat may have no rows.
            unread.append(f"The sheet {title} is left out. {error.brief}")
    found = {t: s for t, s in waiting.items() if _LINKS.keys().isdisjoint(s.raw.columns)}
    for title, sheet in waiting.items():
        if title not in found and (join := _join(sheet.raw, found)):
            said = sheet.settings | {"join": Noted(join, "each row gets its parent's columns")}
            joining = sheet.source.model_copy(update={"join": Join.model_validate(join)})
            found[title] = replace(sheet, settings=said, source=joining)
    if any(sheet.source.join for sheet in found.values()):
        return list(found.values()), unread
    widest = max(found or several.headers, key=lambda title: len(several.headers[title]))
    return [read(widest, "records", "the widest of several")], unread


def _join(repeat: RawTable, sheets: dict[str, DraftSource]) -> dict[str, str] | None:
    """KoboToolbox numbers each sheet's rows from 1, and so also names the parent's sheet."""
    stated = repeat.frame.get("_parent_table_name")
    titles = [] if stated is None else [t for t in sheets if stated.str.startswith(t).any()]
    for key, target in _LINKS.items():
        for parent in (sheets[title] for title in titles or sheets):
            if key in repeat.columns and target in parent.raw.columns:
                ids = parent.raw.frame[target].dropna()
                if ids.is_unique and repeat.frame[key].isin(ids).mean() > 0.5:
                    return {"source": parent.name, "key": key, "source_key": target}
    return None


def _relative(path: Path, folder: Path) -> str:
    return shown(path.parent.resolve() / path.name, folder.resolve())
