"""Decides which of the values that look like missing codes are codes, and which are real."""

import re
from collections import Counter

import numpy as np

from ...assets.sources.column import as_number
from ...assets.sources.parsing.missing_codes import is_code_word
from ...checks.columns.answers import is_no_answer, scale_of
from ...checks.columns.description import DescribedColumn
from .roles import Roles, is_elapsed, is_occasion
from .table import ExportTable

Codes = dict[str, list[str]]  # by column

_PLAINLY_A_CODE = 66  # from here on, in either direction, a customary code is no study day
_NINES, _MOST_CODES = re.compile(r"-?(99|888|777)\d+"), 30


def missing_codes(roles: Roles) -> Codes:
    """What the reader suspects, less the values that are shown to be real.

    `roles` are those of the table as it is read without any codes.
    """
    table, codes = roles.table, {}
    for name in table.own:
        column, suspected = table[name], list(table.clean.suspected_codes.get(name, ()))
        if not column.is_number and not column.labels and scale_of(column.texts):
            suspected += filter(is_no_answer, column.texts)
        suspected = list(dict.fromkeys([*suspected, *_far_nines(column)]))
        if own := [code for code in suspected if not _is_real(roles, column, code)]:
            codes[name] = own
    return codes


def _far_nines(column: DescribedColumn) -> list[str]:
    """A study's own codes, such as 99801 and 99901, that lie far from the other values."""
    values = np.unique(column.numbers)
    ends = dict.fromkeys([*values[:_MOST_CODES], *values[-_MOST_CODES:]])
    codes = [value for value in ends if _NINES.fullmatch(f"{value:.10g}")]
    others = column.numbers[~np.isin(column.numbers, codes)]
    if not codes or not len(others) or column.title.has("id"):
        return []
    usual = max(float(np.quantile(np.abs(others), 0.99)), 1)
    return [f"{code:.10g}" for code in codes if abs(code) > 20 * usual]


def _is_real(roles: Roles, column: DescribedColumn, code: str) -> bool:
    number, name = as_number(code), column.name
    if number is None:
        return False
    if label := column.labels.get(code):
        parts = [label, *re.split(r"[/,;:()]| or ", label)]
        return not any(is_code_word(part.strip()) or is_no_answer(part) for part in parts)
    if number >= 0 and name in {*roles.participant, *roles.key, *roles.places, *roles.evaluator}:
        return True  # Participant 999 is a person, and interviewer 99 may be one.
    if name == roles.result:
        return _fits_a_test(roles, column, number)
    if abs(number) >= _PLAINLY_A_CODE or not column.is_number:
        return False
    is_day = is_elapsed(column) or is_occasion(column)
    is_day = is_day or (roles.repeated and roles.table.counts_up(roles.participant, name))
    # A lone -1 that tapers off from the counts of 0 and 1 is the end of their scale.
    below, zeros, ones = (int((column.numbers == value).sum()) for value in (-1, 0, 1))
    ends_a_scale = number == column.numbers.min() == -1 and below <= zeros < ones
    return is_day or ends_a_scale or column.title.has("signed")


def _fits_a_test(roles: Roles, results: DescribedColumn, number: float) -> bool:
    """999 is far above a pulse, but not above every platelet count in the same column."""
    values = results.values.astype(float)
    others = values.where(values != number).groupby(roles.table.groups(roles.test))
    low, high = others.transform("min"), others.transform("max")
    near = values.between(low - (high - low) / 2, high + (high - low) / 2)
    return bool(near[values == number].all())


def shared_codes(codes: Codes, table: ExportTable) -> list[str]:
    """Codes of several columns that could be a real value in none of the others."""

    def could_be_real(code: str, column: DescribedColumn) -> bool:
        number, values = as_number(code), column.numbers
        if code in codes.get(column.name, ()) or column.type == "text":
            return False
        if number is None or not values.size:
            return bool((column.values.astype("str").str.casefold() == code.casefold()).any())
        if number > 0 and column.is_serial and column.never_repeats:
            return False  # An id, which numeric codes never apply to.
        # A value a little outside today's range may turn up tomorrow.
        return bool(values.min() <= number <= values.max() + (number > 0) * np.ptp(values) / 4)

    counts = Counter(code for own in codes.values() for code in own)
    shared = [
        code
        for code, count in counts.items()
        if count > 1 and not any(could_be_real(code, table[name]) for name in table.own)
    ]
    return sorted(shared, key=lambda code: (as_number(code) is None, as_number(code), code))
