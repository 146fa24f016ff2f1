"""What a REDCap dictionary says about how a column is filled in."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FormField:
    name: str  # of the column, as REDCap's logic knows it: pain___2 for a checkbox's choice
    form: str
    kind: Literal["record id", "status", "answer", "checkbox", "calculated"] = "answer"
    shown_if: tuple[str, ...] = ()  # its branching logic, and that of the field that embeds it
    required: bool = False
    is_offered: bool = True  # no action tag hides or locks it
    calculation: str = ""
    validation: str = ""  # such as email
    # Limits that are no fixed value, such as today or [admitted].
    low: str = ""
    high: str = ""
    choices: int = 0  # of a checkbox

    @property
    def field(self) -> str:
        return self.name.partition("___")[0] if self.kind == "checkbox" else self.name
