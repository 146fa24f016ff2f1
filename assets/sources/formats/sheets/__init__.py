"""Looks through a workbook for what calamine does not tell.

calamine gives an error cell as an empty one, knows no styles or hidden rows, and knows merged cells
in only two of its four formats. It allocates the whole rectangle around a sheet's cells before its
size can be asked.
"""

import zipfile
from collections.abc import Callable
from functools import partial
from typing import BinaryIO

from ...errors import DataError
from ...reading import limits
from ..export import Request
from .binary import survey_xls, survey_xlsb
from .ods import survey_ods
from .survey import SheetSurvey
from .xlsx import survey_xlsx


def surveyor(file: BinaryIO, request: Request) -> Callable[[str], SheetSurvey]:
    """Gives the survey of a sheet by its name. Raises `DataError` for a sheet past the limits."""
    look = _for_format(file, request)

    def survey(sheet: str) -> SheetSurvey:
        try:
            return look(sheet)
        except (DataError, MemoryError):
            raise
        except Exception:
            # calamine bears more oddities, and refuses the file itself if it is damaged.
            return SheetSurvey(request, sheet, failed=True)

    return survey


def _for_format(file: BinaryIO, request: Request) -> Callable[[str], SheetSurvey]:
    if file.read(2) != b"PK":
        return partial(survey_xls, request)
    archive = zipfile.ZipFile(file)
    limits.require_bytes(request.name, sum(part.file_size for part in archive.infolist()))
    parts = set(archive.namelist())
    if "mimetype" in parts:
        # calamine loads all of its sheets on opening it.
        return survey_ods(archive, request).__getitem__
    if "[Content_Types].xml" not in parts:
        raise request.error("this is a zip archive. Unpack it, and name the file inside.")
    return partial(survey_xlsb if "xl/workbook.bin" in parts else survey_xlsx, archive, request)
