"""Finds the columns that could identify a participant, by their names and by their values."""

from itertools import pairwise

import numpy as np

from ...checks.columns.answers import are_answers
from .columns import Columns, Facts

_DEGREES = r"-?\d{1,3}\.\d{3,}"
_TELLING_VALUES = (
    r"[^@\s]+@[^@\s]+\.\w+",
    r"(\d{1,3}\.){3}\d{1,3}",
    r"\+\d[\d ()-]{8,}|\(?\d{3}\)?[ -]\d{3}[ -]\d{4}",
    r"0[1-9]\d{1,3}[ -]\d{3,4}[ -]?\d{3,4}|0[1-9]([ .]\d\d){4}",
    r"\d{3}-\d\d-\d{4}|\d{3}\.\d{3}\.\d{3}-\d\d",  # social security and Brazilian tax numbers
    r"https?://\S*(maps|openstreetmap)\S*\d\.\d{3}\S*",
    r".*\d° ?\d\d?['′.].*[NSEWO].*",
    rf"(?i).*lat\w*\W+{_DEGREES}.*",
    r"(?i)\d+\w?,? .*\b(road|rd|street|st|avenue|ave|lane|drive|close|rue|boulevard)\b.*",
    r"(?i)(calle|carrera|avenida|rua) .*\d.*|\S+(straße|strasse|str\.|weg) \d.*",
    rf"(POINT ?\(|[(\[])?{_DEGREES}[,; ]+{_DEGREES}.*",
)
_PART = r"(?![a-zß-ÿа-я])[^\W\d_]+(['’-][^\W\d_]+)*"  # capitalised, or in a script without case
_FULL_NAME = rf"{_PART},?( ((van|von|der|den|de|del|la|da|dos|bin|binti|al|el) )*{_PART}\.?){{1,4}}"
_IN_LOWER_CASE = r"[^\W\d_]{2,}( [^\W\d_]{2,}){1,2}"
_DIALLED = r"0[1-9]\d{8,9}"
_WORDS_ONLY = r"[^\W\d_]{2,}([ ,.'-]+[^\W\d_]+)*\.?"
_ROWS_COMPARED = 200
_NOT_PEOPLE = ("site", "region", "cluster", "test", "occasion", "device", "arm", "crew")


def find_identifying(columns: Columns) -> list[str]:
    found = {name for name, column in columns.items() if _identifies(column)}
    for first, second in pairwise(c for c in columns.values() if c.type == "number"):
        if _are_coordinates(first, second):
            found |= {first.name, second.name}
    found |= {name for name in columns if name not in found and _repeats(columns, name, found)}
    return [name for name in columns if name in found]


def _repeats(columns: Columns, name: str, identifying: set[str]) -> bool:
    """A form's title is often put together from its answers, such as the child's name."""
    column = columns[name]
    if column.type not in ("text", "category") or column.levels < 10:
        return False
    rows = columns.frame.iloc[:_ROWS_COMPARED]
    for other in (n for n in identifying if columns[n].levels >= 10 and not columns[n].is_number):
        pairs = rows[[name, other]].dropna().astype("str").to_numpy()
        if len(pairs) and np.mean([len(part) > 2 and part in whole for whole, part in pairs]) > 0.5:
            return True
    return False


def is_chart_number(column: Facts) -> bool:
    """A number that a hospital or a state gave the person."""
    title = column.title
    if title.says("site", "id") and title.has("id") and column.levels > max(50, column.count / 2):
        return True  # With a value for each person, `hospital_no` does not number the hospitals.
    return title.says("chart", "id", "person", "row") and (
        title.has("id") or column.levels > 0.1 * column.count
    )


def _identifies(column: Facts) -> bool:
    title = column.title
    if not column.is_number and any(column.looks_like(p, 0.5) for p in _TELLING_VALUES):
        return True
    is_id = title.has("id") and (title.says("id") or title.has("row", "thing", "person", "person?"))
    if not is_id and column.levels > 10 and column.looks_like(_DIALLED, 0.8):
        return True
    if title.has("coordinate") and not (column.levels and are_answers(column.texts)):
        return True
    if title.has("coordinate?") and (not column.levels or column.looks_like(_DEGREES, 0.5)):
        return True
    if _holds_answers(column):  # "Do you own a phone?"
        return False
    if title.has("birth"):
        is_date = column.type == "date" or column.looks_like(r"\d+\W\w+\W\d+.*")
        return is_date or title.says("birth", "date", "person")
    if title.has("personal name") or is_chart_number(column):
        return True
    if title.has("contact"):
        return title.says("contact", "id", "person", "name part", "household", others=1) or (
            column.type in ("text", "id")
        )
    if title.has("name"):
        return not column.is_number and _names_people(column)
    # Under `mother` or `head_of_household`, many different words are names.
    kin = title.says("name part", "person", "household") or title.says("person")
    if kin and column.levels > 10 and column.looks_like(_WORDS_ONLY):
        return True
    personal = title.has("person") or column.levels > max(10, 0.2 * column.count)
    if not personal or title.has(*_NOT_PEOPLE):
        return False
    # Short answers in words repeat, where names in lower case hardly do.
    typed = column.levels > 0.5 * column.count and column.looks_like(_IN_LOWER_CASE, 0.9)
    return typed or column.looks_like(_FULL_NAME)


def _names_people(column: Facts) -> bool:
    title = column.title
    if title.says("name", "person", "name part", "household"):
        return True
    if title.has(*_NOT_PEOPLE) and not title.has("person", "name part"):
        return False
    # The name of a drug or a form comes up again and again. A person's does not.
    return title.has("person", "name part") or column.levels > 0.2 * column.count


def _holds_answers(column: Facts) -> bool:
    if column.is_number and column.levels:
        return bool(np.median(np.abs(column.numbers)) < 100)
    return column.levels > 0 and are_answers(column.texts)


def _are_coordinates(first: Facts, second: Facts) -> bool:
    """Two columns with many decimals and a narrow range, as the places of one study have."""
    pair = (first, second)
    if not all(c.type == "number" and c.levels and np.abs(c.numbers).max() <= 180 for c in pair):
        return False
    if {column.title.phrases[0].words[-1:] for column in pair} == {("x",), ("y",)}:
        return all(column.looks_like(_DEGREES, 0.7) for column in pair)
    if any(c.levels < 10 or c.title.has("body", "pressure", "measure", "rating") for c in pair):
        return False
    spread = max(column.numbers.std() for column in pair)
    narrow = spread < min(2, max(abs(column.numbers.mean()) for column in pair) / 15)
    return narrow and all(column.looks_like(r"-?\d+\.\d{5,}", 0.7) for column in pair)
