"""Pulls from a stand-in server."""

import traceback

import pytest

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.errors import DataError
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.servers.links import record_pages
from studyqc.assets.sources.servers.pull import LastPull, pull
from studyqc.assets.sources.settings import Source
from tests.servers import PASSWORD, TOKEN, FakeRedcap


def source_of(server, **settings):
    return Source(
        **{"redcap" if isinstance(server, FakeRedcap) else "odk": server.settings}, **settings
    )


def load(server, folder, **settings):
    source = source_of(server, **settings)
    files = pull(source, folder, folder)
    raw = read_source(files, folder, [])
    clean = clean_source(raw, files, [])
    return clean, lambda rows: record_pages(source, folder).links(rows, clean.withheld)


def failure(server, folder):
    """The message of a pull that must fail, having changed no data and shown no secret."""
    before = {path: path.read_bytes() for path in folder.glob("*.csv")}
    with pytest.raises(DataError) as caught:
        pull(source_of(server), folder, folder)
    assert {path: path.read_bytes() for path in folder.glob("*.csv*")} == before
    shown = (
        "".join(traceback.format_exception(caught.value)) + (folder / "last-pull.json").read_text()
    )
    assert TOKEN not in shown
    assert PASSWORD not in shown
    assert LastPull.read(folder).failed
    return str(caught.value)
