"""Building blocks of every settings model in a study file."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from .errors import suggestion

Place = tuple[str | int, ...]


def refuse(problems: list[tuple[Place, str]]) -> None:
    """Inside a validator: raise each problem at its own place, if there are any."""
    if problems:
        raise ValidationError.from_exception_data(
            "settings",
            [
                InitErrorDetails(
                    type="value_error", loc=place, input=None, ctx={"error": ValueError(message)}
                )
                for place, message in problems
            ],
        )


class Settings(BaseModel):
    """Immutable, and strict about unknown keys. A field's docstring goes into the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
        hide_input_in_errors=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        if isinstance(given, dict):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            unknown = [str(key) for key in given if key not in valid]
            refuse([((key,), f"unknown setting. {suggestion(key, valid)}") for key in unknown])
        return given


def listed(value: object) -> object:
    """A single value, where a list of them may stand."""
    return [value] if isinstance(value, str | int | float) else value


# One name or several: `participant: id` and `participant: [site, id]` both become a tuple.
Names = Annotated[
    tuple[str, ...], BeforeValidator(listed, json_schema_input_type=str | list[str | int])
]
Identifier = Annotated[Names, Field(min_length=1)]
