"""Finds the columns that could identify a participant, by their names and by their values."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from .description import DEGREES, MEASURED, DescribedColumn, Likely
from .names import read_name

_TELLING_VALUES = (
    r"[^@\s]+@[^@\s]+\.\w+",
    r"(\d{1,3}\.){3}\d{1,3}",
    r"\+\d[\d ()-]{8,}|\(?\d{3}\)?[ -]\d{3}[ -]\d{4}",
    r"0[1-9]\d{1,3}[ -]\d{3,4}[ -]?\d{3,4}|0[1-9]([ .]\d\d){4}",
    r"\d{3}-\d\d-\d{4}|\d{3}\.\d{3}\.\d{3}-\d\d",  # social security and Brazilian tax numbers
    r"https?://\S*(maps|openstreetmap)\S*\d\.\d{3}\S*",
    r".*\d° ?\d\d?['′.].*[NSEWO].*",
    rf"(?i).*lat\w*\W+{DEGREES}.*",
    r"(?i)\d+\w?,? .*\b(road|rd|street|st|avenue|ave|lane|drive|close|rue|boulevard)\b.*",
    r"(?i)(calle|carrera|avenida|rua) .*\d.*|\S+(straße|strasse|str\.|weg) \d.*",
    rf"(POINT ?\(|[(\[])?{DEGREES}[,; ]+{DEGREES}.*",
)
_PART = r"(?![a-zß-ÿа-я])[^\W\d_]+(['’-][^\W\d_]+)*"  # capitalised, or in a script without case
_FULL_NAME = rf"{_PART},?( ((van|von|der|den|de|del|la|da|dos|bin|binti|al|el) )*{_PART}\.?){{1,4}}"
_NAME = rf"{_PART}|{_FULL_NAME}"
_SENTENCE = r"(?s).*[^\W\d_]{2}\W* [^\W\d_]{2}.*"
_DIALLED = r"0[1-9]\d{8,9}"
_WORDS_ONLY = r"[^\W\d_]{2,}([ ,.'-]+[^\W\d_]+)*\.?"
_ROWS_COMPARED, _MANY = 200, 10
_NOT_PEOPLE = ("site", "region", "cluster", "test", "occasion", "device", "arm", "crew")


def find_personal(columns: Sequence[DescribedColumn]) -> list[str]:
    """The columns that surely identify people, in the order given."""
    found = [column for column in columns if _identifies(column)]
    for pair in pairwise(column for column in columns if column.type == "number"):
        found += pair if _are_coordinates(*pair) else ()
    texts = [column for column in found if not column.is_number and column.levels >= _MANY]
    return [c.name for c in columns if c in found or any(_quotes(c, other) for other in texts)]


def may_hold_names(column: DescribedColumn) -> bool:
    """Many different words under a header that does not say what they are, or free text."""
    if column.is_number or column.type == "date" or column.holds_answers:
        return False
    if column.labels or column.title.has(*_NOT_PEOPLE, "thing", "trait", "unit"):
        return False
    if column.title.says("name part", "person") and column.looks_like(_NAME):
        return not all(read_name(text).has("name part", "person") for text in column.texts[:3])
    is_free_text = column.levels > column.count / 2 and column.looks_like(_SENTENCE, 0.5)
    return column.levels >= min(_MANY, max(3, column.count / 2)) and (
        is_free_text or column.looks_like(_NAME) or _is_typed(column)
    )


def is_chart_number(column: DescribedColumn) -> bool:
    """A number that a hospital or a state gave the person."""
    title = column.title
    if title.says("site", "id") and title.has("id") and column.levels > max(50, column.count / 2):
        return True  # With a value for each person, `hospital_no` does not number the hospitals.
    named = title.says("chart", "id", "person", "row")
    return named and (title.has("id") or column.levels > 0.1 * column.count)


def _identifies(column: DescribedColumn) -> bool:
    title = column.title
    if not column.is_number and any(column.looks_like(p, 0.5) for p in _TELLING_VALUES):
        return True
    is_id = title.has("id") and (title.says("id") or title.has("row", "thing", "person", "person?"))
    if not is_id and column.levels > _MANY and column.looks_like(_DIALLED):
        return True
    if column.could_be(Likely.POSITION):
        return True
    if column.holds_answers or (column.numbers.size and np.median(np.abs(column.numbers)) < 100):
        return False  # "Do you own a phone?"
    if title.has("birth"):
        is_date = column.type == "date" or column.looks_like(r"\d+\W\w+\W\d+.*")
        return is_date or title.says("birth", "date", "person")
    if title.has("contact"):
        named = title.says("contact", "id", "person", "name part", "household", others=1)
        return named or column.type in ("text", "id")
    return title.has("personal name") or is_chart_number(column) or _holds_names(column)


def _holds_names(column: DescribedColumn) -> bool:
    title = column.title
    of_people = title.has("person", "name part")
    if column.is_number or (title.has(*_NOT_PEOPLE) and not of_people):
        return False
    # The name of a drug or a form comes up again and again. A person's does not.
    is_varied = column.levels > 0.2 * column.count
    if title.has("name"):
        return of_people or is_varied or title.says("name", "household")
    # Under `mother` or `head_of_household`, many different words are names.
    kin = title.says("name part", "person", "household") or title.says("person")
    if kin and column.levels > _MANY and column.looks_like(_WORDS_ONLY):
        return True
    personal = title.has("person") or (is_varied and column.levels > _MANY)
    return personal and column.looks_like(_FULL_NAME)


def _is_typed(column: DescribedColumn) -> bool:
    """Short answers in words repeat, where names in lower case hardly do."""
    return column.levels > 0.3 * column.count and column.looks_like(_WORDS_ONLY)


def _quotes(column: DescribedColumn, other: DescribedColumn) -> bool:
    """A form's title is often put together from its answers, such as the child's name."""
    if column.type not in ("text", "category") or column.levels < _MANY:
        return False
    rows = pd.concat([c.values[:_ROWS_COMPARED] for c in (column, other)], axis=1).dropna()
    quoted = [len(part) > 2 and part in whole for whole, part in rows.astype("str").to_numpy()]
    return 2 * sum(quoted) > len(quoted)


def _are_coordinates(*pair: DescribedColumn) -> bool:
    """Two columns with many decimals and a narrow range, as the places of one study have."""
    if not all(column.levels and np.abs(column.numbers).max() <= 180 for column in pair):
        return False
    if {column.title.phrases[0].words[-1:] for column in pair} == {("x",), ("y",)}:
        return all(column.looks_like(DEGREES, 0.7) for column in pair)
    if all(column.title.has("coordinate", "coordinate?") for column in pair):
        return any(column.could_be(Likely.POSITION) for column in pair)  # Latitud and Longitud
    if any(column.levels < _MANY or column.title.has(*MEASURED, "rating") for column in pair):
        return False
    spread = max(column.numbers.std() for column in pair)
    narrow = spread < min(2, max(abs(column.numbers.mean()) for column in pair) / 15)
    return narrow and all(column.looks_like(r"-?\d+\.\d{5,}", 0.7) for column in pair)
