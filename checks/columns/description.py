"""A column's likely role and the reason for it. A name counts only where the values agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from .facts import ColumnFacts
from .names import Name, is_form_field, is_form_status, read_name

MEASURED = ("body", "pressure", "measure")  # the meanings of the best known measurements
PLACES = ("site", "region", "cluster", "household")
# With one of these in its name, a column says something about a person or place, and not which.
_ABOUT = (
    "age",
    "sex",
    "trait",
    "rating",
    "note",
    "date",
    "duration",
    "contact",
    "arm",
    "attribute",
)
STAFF = ("staff", "crew", "clerk", "oversight")
DEGREES = r"-?\d{1,3}\.\d{3,}"
_FEWEST_VALUES, _MOST_CATEGORIES = 10, 20


class Likely(Enum):
    """The roles that a column shows by itself, each with the reason for thinking so."""

    DATE = "it is a date"
    SYSTEM = "the data system fills it in"
    POSITION = "it seems to hold coordinates"
    FORM = "it seems to say which form or visit a record is"
    STAFF = "it seems to name staff"
    PLACE = "it seems to name a place"
    EQUIPMENT = "it seems to say how the data were collected"
    IDENTIFIER = "it is an identifier"
    GROUP = "it seems to be a trait or a treatment arm"
    MEASUREMENT = "it holds amounts"
    OTHER = "nothing sets it apart"


@dataclass(eq=False)
class DescribedColumn(ColumnFacts):
    label: str = ""  # the question, as a dictionary or the file gives it
    prefixes: Sequence[str] = ()  # see `shared_prefixes`

    @cached_property
    def title(self) -> Name:
        return read_name(self.name, self.label, self.prefixes)

    def could_be(self, role: Likely) -> bool:
        return bool(_SIGNS[role](self))

    @cached_property
    def likely(self) -> Likely:
        return next(role for role in Likely if self.could_be(role))


def _is_system_field(column: DescribedColumn) -> bool:
    if is_form_status(column.name) and column.is_number and not column.labels:
        # REDCap's forms are mostly 0 or 2, and seldom 1, which stands for unverified.
        return bool(np.isin(column.numbers, (0, 2)).mean() > 0.8)
    is_own = column.name.startswith(("_", "redcap_")) or is_form_field(column.name)
    return is_own and not (column.is_graded and not column.title.has("id", "row", "repeat"))


def _is_position(column: DescribedColumn) -> bool:
    """`Longitud` is also Spanish for length, and one number under `gps` is a score."""
    if column.title.has("coordinate?"):
        return not column.levels or column.looks_like(DEGREES, 0.5)
    if not column.title.has("coordinate"):
        return False
    is_score = column.title.phrases[0].words == ("gps",) or column.title.has("rating")
    return not (column.holds_answers or (is_score and column.numbers.size > 0))


def _is_form(column: DescribedColumn) -> bool:
    """Fewer come to each later visit, but the visits' numbers start at the beginning."""
    named = column.title.says("form", "name", "since", "repeat") and column.can_label
    return named and not (column.is_graded and column.numbers.min() > 1)


def could_name_things(column: DescribedColumn) -> bool:
    """0 and 1 mostly mean no and yes, but may number two districts."""
    is_answer = column.holds_answers and not (column.is_number and column.title.says("region"))
    return column.can_label and not is_answer and not column.title.has(*_ABOUT)


def _is_staff(column: DescribedColumn) -> bool:
    named = any(column.title.says(kind, *STAFF, "id", "name") for kind in STAFF)
    return named and could_name_things(column) and _are_labels(column)


def _are_labels(column: DescribedColumn) -> bool:
    """Numbers that thin out towards their ends are amounts, unless the name says `id` too."""
    return column.title.has("id") or not column.is_graded


def is_place(column: DescribedColumn, kinds: Sequence[str] = PLACES) -> bool:
    title, own = column.title, column.title.phrases[0]
    if not title.has(*kinds) or not could_name_things(column):
        return False
    if own.ends_in("test", "value", "person", "occasion", "thing") and not own.ends_in(*PLACES):
        return False
    if column.levels > max(_MOST_CATEGORIES, 0.9 * column.count):  # Only a home is new each time.
        kinds = [kind for kind in kinds if kind == "household"]
    if column.levels < _FEWEST_VALUES and not title.has("id"):
        kinds = [kind for kind in kinds if kind != "household"]  # The kind of family or dwelling.
    others = int(title.has("id", "name") or (not column.is_number and column.levels > 3))
    beside = (*PLACES, "id", "name", "since", "interview", "row", "unit")
    return any(title.says(kind, *beside, others=others) for kind in kinds)


def _is_plainly_a_place(column: DescribedColumn) -> bool:
    """`school` may be a level of education, and `dwelling` a kind of house."""
    is_plain = not column.title.has("place?", "household")
    return is_plain and is_place(column, ("site", "region", "cluster")) and _are_labels(column)


def _is_equipment(column: DescribedColumn) -> bool:
    named = column.title.has("device", "manner") and not column.title.has("rating", "note")
    if not named or not column.can_label or not _are_labels(column):
        return False
    # "Which language do you speak at home?" and "mode of delivery" are questions.
    beside = ("device", "manner", "id", "name", "interview", "row", "form")
    return any(column.title.says(kind, *beside) for kind in ("device", "manner"))


def _is_identifier(column: DescribedColumn) -> bool:
    title = column.title
    if column.type == "id":
        return True
    # "Number of children" is a count, and `household_number` an id.
    counts = any(p.words[:1] in (("number",), ("no",), ("num",)) for p in title.phrases)
    named = title.has("id") and not counts and not title.has(*MEASURED, "rating")
    named = named or any(title.says(kind, "id") for kind in ("row", "chart", "contact"))
    if named and column.can_label and column.levels >= _FEWEST_VALUES:
        return column.levels > column.count / 2 or not column.is_graded or _ends_in_id(column)
    return column.never_repeats and (column.is_serial or column.is_long_code)


def _ends_in_id(column: DescribedColumn) -> bool:
    """An id that each participant's rows repeat. A score called `odour_id` has far fewer values."""
    is_plain = column.title.phrases[0].words[-1:] == ("id",)
    return is_plain and column.levels > max(_MOST_CATEGORIES, column.count / 10)


def _is_group(column: DescribedColumn) -> bool:
    beside = ("id", "person", "name", "since", "person?")
    named = any(column.title.says(kind, *beside) for kind in ("sex", "arm", "trait"))
    return named and column.levels <= _MOST_CATEGORIES


def _is_measurement(column: DescribedColumn) -> bool:
    title = column.title
    if not column.is_number or _is_sampling_weight(column):
        return False
    if title.has("setting") and not title.has("body", "value", "rating"):
        return False
    is_few = column.can_label and column.levels <= _MOST_CATEGORIES
    if is_few and (title.has("device") or title.says("staff") or title.says("thing")):
        return False  # Such as `dev_weight`, the number of the scales.
    if title.has(*MEASURED):
        return column.levels >= (_FEWEST_VALUES if column.can_label else 5)
    if title.has("start", "end", "date", "birth", "device", "paradata", "manner"):
        return False
    is_coded = column.holds_codes and not title.has("rating", "value")
    return column.levels >= _FEWEST_VALUES and not is_coded


def _is_sampling_weight(column: DescribedColumn) -> bool:
    """It is scaled to average 1, or is computed and varies more than a body's weight."""
    if not any(p.words[-1:] in (("weight",), ("wt",)) for p in column.title.phrases):
        return False
    values = column.numbers if column.levels else np.zeros(1)
    computed = column.looks_like(r"\d+\.\d{4,}") and values.mean() > 1.1 * np.median(values)
    of_survey = computed or column.title.has("thing", "interview", "household", "end")
    return bool(0.9 < values.mean() < 1.1 or (of_survey and values.std() > 0.4 * values.mean()))


_SIGNS: dict[Likely, Callable[[DescribedColumn], object]] = {
    Likely.DATE: lambda column: column.type == "date",
    Likely.SYSTEM: _is_system_field,
    Likely.POSITION: _is_position,
    Likely.FORM: _is_form,
    Likely.STAFF: _is_staff,
    Likely.PLACE: _is_plainly_a_place,
    Likely.EQUIPMENT: _is_equipment,
    Likely.IDENTIFIER: _is_identifier,
    Likely.GROUP: _is_group,
    Likely.MEASUREMENT: _is_measurement,
    Likely.OTHER: lambda column: True,
}
