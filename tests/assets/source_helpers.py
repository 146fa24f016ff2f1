"""Shorthand for reading and validating a source in a test."""

import pandas as pd

from studyqc.assets.sources.cleaning.clean import clean_source
from studyqc.assets.sources.reading.read import read_source
from studyqc.assets.sources.settings import Source
from studyqc.checks.roles import ColumnUse, Role


def used(**contents):
    return [ColumnUse(f"checks.c.{n}", n, Role.COVARIATE, holds) for n, holds in contents.items()]


def load(folder, content=None, uses=(), joined=None, hints=(), **settings):
    """Write `content`, if any, to the source's file, and give the clean table."""
    source = Source(**{"path": "data.csv", **settings})
    if content is not None:
        data = content.encode() if isinstance(content, str) else content
        (folder / source.path).write_bytes(data)
    raw = read_source(source, folder, uses, hints=hints)
    clean = clean_source(raw, source, uses, joined, hints=hints)
    fates = ("rows_kept", "rows_set_aside", "rows_collapsed", "rows_superseded", "rows_left_out")
    assert clean.counts["rows_read"] == sum(clean.counts[fate] for fate in fates)
    return clean


def cells(clean, column):
    assert not clean.refusals, clean.refusals
    return [None if pd.isna(value) else value for value in clean.frame[column]]


def broken(clean):
    """Each violation as (row, column, rule)."""
    listed = clean.violations[["row", "column", "rule"]].astype(object)
    return list(listed.where(listed.notna(), None).itertuples(index=False, name=None))


def refusal(clean):
    assert clean.frame is None
    return " ".join(map(str, clean.refusals))
