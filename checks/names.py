"""Which columns a name or pattern in a study file means, and in what order."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

from .columns.names import is_form_field


def natural(name: str) -> tuple[str, str]:
    """A sort key that puts q2 before q10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def fits(column: str, pattern: str) -> bool:
    """phq_* does not mean the columns that REDCap adds to the form phq."""
    return fnmatchcase(column, pattern) and not is_form_field(column)


def matching(name: str, columns: Collection[str], is_pattern: bool = True) -> list[str]:
    if name in columns:
        return [name]  # Even as a pattern: LimeSurvey has columns such as Q1[SQ001].
    return sorted((column for column in columns if is_pattern and fits(column, name)), key=natural)
