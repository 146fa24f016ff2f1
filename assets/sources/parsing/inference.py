"""Decides a column's type: from the study file, the checks that use it, or its cells."""

import re
from datetime import date

import numpy as np
import pyarrow.compute as pc

from ....checks.column_rules import Type
from ....detectors.arrays import Flags
from ..column import as_number
from .cells import matches
from .reading import Reading

LARGEST_INTEGER = 2.0**53
# Above this share of numbers or dates, the rest are stray texts. A column that nothing names
# needs more, because there a wrong guess would blank good cells for no gain.
_MOSTLY = {True: 0.5, False: 0.9}
_MOST_BANDS = 10  # With no more numbers than this, ">5" is an answer to choose, and no result.
_DATE_LIKE = r".*(?:\d\D+\d+\D+\d|[a-zA-ZÀ-ſ]{3}.*\d).*"
_YEAR_LIKE = r"(?:.*\D)?(?:19|20)\d\d(?:\D.*)?|--\d\d-\d\d.*"
_DATE_NAME = re.compile(r"date|datum|fecha|(?<![a-z])(?:dt|dob|dos|day)(?![a-z])", re.IGNORECASE)


def is_date_name(name: str) -> bool:
    return bool(_DATE_NAME.search(name))


def column_type(reading: Reading) -> Type:
    purpose = reading.purpose
    settings, stated = purpose.settings, purpose.metadata.type
    if settings.type:
        return settings.type
    bounds = [bound for bound in (settings.min, settings.max) if bound is not None]
    if bounds:
        return "date" if isinstance(bounds[0], date) else _numeric(reading)
    if purpose.identifies:
        dated = "id" not in purpose.needs and (stated == "date" or _holds_dates(reading))
        return "date" if dated else "id"
    if "number" in purpose.needs:
        return "date" if stated == "date" else _numeric(reading)
    if stated in ("number", "integer", "date"):
        return stated
    if "time" in purpose.needs:
        return "date" if _holds_dates(reading) else _numeric(reading)
    if stated or settings.values:
        return stated or "category"
    if "answer" in purpose.needs and reading.words.any():
        return "category"
    return _from_cells(reading)


def _from_cells(reading: Reading) -> Type:
    if not reading.filled.any():
        return "number" if reading.purpose.needs else "text"
    if _holds_dates(reading):
        return "date"
    numeric = np.isfinite(reading.numbers.values)
    if not _holds_numbers(reading, numeric):
        few = reading.filled.sum() <= min(100, reading.cells.count(reading.filled) / 2)
        return "category" if few else "text"
    if reading.lists_choices:
        return "category"
    labelled = [as_number(code) for code in reading.purpose.metadata.labels]
    if np.isin(reading.numbers.values, [n for n in labelled if n is not None])[
        reading.filled
    ].all():
        return "category"
    # As numbers, these would lose their leading zeros or their last digits.
    texts = reading.cells.texts.filter(reading.filled & numeric)
    if matches(texts, r"0\d+|\d{16,}").any() and matches(texts, r"\d+").all():
        return "id"
    return _numeric(reading)


def _holds_numbers(reading: Reading, plain: Flags) -> bool:
    if not (plain & reading.filled).any():
        return False
    if reading.numbered_answers is not None:
        # A check that takes any type may be matching these very words to its labels.
        if reading.purpose.needs:
            return False
        plain = np.isfinite(reading.numbered_answers)
    elif (plain & reading.filled).sum() > _MOST_BANDS:
        plain = plain | np.logical_or(*reading.censored)
    return reading.share(plain) > _MOSTLY[reading.purpose.matters]


def _numeric(reading: Reading) -> Type:
    if reading.purpose.metadata.type in ("number", "integer"):
        return reading.purpose.metadata.type
    values = reading.quantities.values[reading.filled]
    values = values[np.isfinite(values)]
    whole = len(values) and ((values == np.round(values)) & (abs(values) < LARGEST_INTEGER)).all()
    return "integer" if whole else "number"


def _holds_dates(reading: Reading) -> bool:
    purpose, texts = reading.purpose, reading.cells.texts
    mostly = _MOSTLY[purpose.matters]
    if pc.max(pc.binary_length(texts)).as_py() < len("1/1/24"):
        return False  # Spares a wide table the patterns below.
    compact = matches(texts, r"(?:19|20)\d{6}(?:\.0+)?")
    dated = compact | matches(texts, _DATE_LIKE)
    if "time" in purpose.needs:
        dated |= matches(texts, r"\d{4}-\d\d|\d\d/\d{4}")
    # Partial dates count only beside whole ones, or a column of years would be one of dates.
    if reading.share(dated) <= 0.25 or reading.share(dated | matches(texts, _YEAR_LIKE)) <= mostly:
        return False
    readable = ~np.isnat(reading.dates.values)
    if reading.share(compact) > mostly and "time" not in purpose.needs:
        # 20161011 may be a serial number, unless its name or its many valid months say otherwise.
        months = np.unique(reading.dates.values[readable].astype("datetime64[M]"))
        varied = readable[compact].all() and len(months) > 1 and readable.sum() >= 20
        if not (is_date_name(purpose.name) or (varied and not purpose.in_key)):
            return False
    return bool(readable.any()) and reading.share(readable | reading.dates.partial) > mostly
