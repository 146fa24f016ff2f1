"""Reads a source's exports, and validates them into a typed table."""

from studyqc.assets.sources.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.files import companion_files, input_files
from studyqc.assets.sources.read import read_source
from studyqc.assets.sources.settings import Join, Source
from studyqc.assets.sources.tables import VIOLATIONS, CleanTable, RawTable

__all__ = [
    "VIOLATIONS",
    "CleanTable",
    "DataError",
    "Join",
    "RawTable",
    "Source",
    "clean_source",
    "companion_files",
    "input_files",
    "read_source",
]
