"""What a study file, a data dictionary or the export itself says about a column."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ...checks.column_rules import Type
from ...checks.form_fields import FormField
from ...checks.settings import Names, Settings

MAX_LEVELS = 10_000

Mark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Clock = Literal["hh:mm", "mm:ss"]


def _codes(value: object) -> object:
    """YAML reads true, false and null as values of its own, but in an export they are words."""
    listed = value if isinstance(value, list | tuple) else [value]
    listed = [code.isoformat() if isinstance(code, date) else code for code in listed]
    return [
        "null" if code is None else str(code).lower() if isinstance(code, bool) else code
        for code in listed
    ]


def as_bound(value: object) -> float | date | None:
    if value is None or isinstance(value, date):
        return value
    text = str(value).strip()
    try:
        return date.fromisoformat(text) if text.count("-") == 2 else float(text)
    except ValueError:
        raise ValueError("write a number, or a date such as 2024-01-31") from None


_Scalar = str | float | bool
Codes = Annotated[
    tuple[str, ...], BeforeValidator(_codes, json_schema_input_type=_Scalar | list[_Scalar])
]
Bound = Annotated[float | date | None, BeforeValidator(as_bound)]


class Column(Settings):
    """The rules for one column."""

    type: Type | None = None
    """What the column holds. Default: as the dictionary says, or inferred from its cells."""
    min: Bound = None
    """The lowest valid number, or the earliest valid date."""
    max: Bound = None
    """The highest valid number, or the last valid day."""
    values: Annotated[Codes, Field(min_length=1, max_length=MAX_LEVELS)] | None = None
    """The only valid values."""
    required: bool = False
    """Whether a missing value is a violation."""
    missing: Codes | None = None
    """Codes for a missing value, beside the source's. An empty list turns the source's off."""
    unit: Annotated[str, Field(min_length=1, max_length=20)] | None = None
    """The unit that findings and plots show, such as dB."""
    withhold: bool | None = None
    """Keep the column out of the published database, unless a check uses it."""
    carry: bool | None = None
    """In a REDCap export, whether a participant's one value is copied to their other rows."""
    formerly: Names = ()
    """Other headers of this column, as in an older version of the form. Their cells are merged."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        dated = [isinstance(bound, date) for bound in bounds]
        if bounds and self.type in ("id", "category", "text"):
            raise ValueError(
                f"min and max do not apply to type {self.type}; list its values, or change the type"
            )
        if not all(dated) and (any(dated) or self.type == "date"):
            raise ValueError("write the min and max of a date as dates, such as 2024-01-31")
        if any(dated) and self.type not in (None, "date"):
            raise ValueError(f"the min and max of type {self.type} must be numbers")
        if len(bounds) == 2 and bounds[0] > bounds[1]:  # type: ignore[operator]
            raise ValueError("min is above max; swap them")
        if self.values and (self.type == "date" or any(dated)):
            raise ValueError("values does not apply to dates; use min and max")
        if self.values and (bounds or self.type in ("number", "integer")):
            for value in self.values:
                if not isinstance(as_number(value), float):
                    raise ValueError(f"'{value}' in values is no number; use type category")
        if both := set(self.values or ()) & set(self.missing or ()):
            raise ValueError(f"'{min(both)}' is in both values and missing; remove one")
        return self


def as_number(code: str) -> float | None:
    """A code's numeric value, so that -99 also matches -99.0."""
    try:
        return float(code) if code.strip()[-1:].isdigit() and "_" not in code else None
    except ValueError:
        return None


@dataclass(frozen=True)
class Metadata:
    """What an export or its dictionary says. The study file's word comes first."""

    description: str = ""
    type: Type | None = None
    min: float | date | None = None
    max: float | date | None = None
    soft_range: bool = False  # whether a value outside `min` and `max` is kept
    labels: Mapping[str, str] = field(default_factory=dict)  # code -> label
    respellings: Mapping[str, str] = field(default_factory=dict)  # a later file's label -> code
    only_labelled: bool = False  # whether a code without a label is invalid
    missing: tuple[str, ...] = ()
    missing_ranges: tuple[tuple[float, float], ...] = ()
    states_missing: bool = False  # whether the format can mark codes as missing, as a CSV cannot
    zero_padded: bool = False  # whether the file stores 7, and shows it as 007
    decimal: Mark | None = None  # "," leaves a cell without a comma its decimal point
    clock: Clock | None = None  # what a value such as 06:40 means
    error_cells: bool = False  # whether #N/A is a workbook's error here, and not just text
    percent_cells: bool = False  # whether 29% is a workbook's number here, and not just text
    stored_numbers: frozenset[str] = frozenset()  # the cells that are numbers, in a column of texts
    identifying: bool = False
    note: str = ""  # shown beside the field on the form; often its unit
    form_status: str = ""  # the status column of the REDCap form on which people fill it in
    choice_label: str = ""  # of a checkbox column, if the dictionary lists its choice
    entry: FormField | None = None  # from a REDCap dictionary

    def after(self, earlier: "Metadata") -> "Metadata":
        """With the codes and privacy of an earlier file or header, whose codes must agree."""
        return replace(
            self,
            labels={**earlier.labels, **self.labels},
            respellings={**earlier.respellings, **self.respellings},
            missing=tuple(dict.fromkeys(earlier.missing + self.missing)),
            missing_ranges=tuple(dict.fromkeys(earlier.missing_ranges + self.missing_ranges)),
            identifying=earlier.identifying or self.identifying,
        )
