"""Decides which of the values that look like missing codes are codes, and which are real."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...assets.sources.column import as_number
from ...assets.sources.parsing.missing_codes import is_code_word
from ...checks.columns.answers import is_no_answer, scale_of
from .columns import Facts
from .roles import Roles
from .survey import Survey
from .timing import is_elapsed, is_occasion

Codes = dict[str, list[str]]  # by column

_PLAINLY_A_CODE = 66  # from here on, in either direction, a customary code is no study day
_NINES, _MOST_CODES = re.compile(r"-?(99|888|777)\d+"), 30
_NO_VALUE = re.compile(
    r"(?i).*(missing|know|refus|applic|declin|answer|asked|skip|unk|n/?a\b|not done|prefer|sabe).*"
)


def likely_codes(first: Survey) -> Codes:
    """What the reader suspects, less the values that the column's name or labels vouch for."""
    codes: Codes = {}
    for name, column in first.columns.items():
        own = [c for c in first.clean.suspected_codes.get(name, ()) if not _is_real(column, c)]
        if not column.is_number and not column.stated.labels and scale_of(column.texts):
            own += [text for text in column.texts if is_no_answer(text) and text not in own]
        own += [code for code in _far_nines(column) if code not in own]
        if own:
            codes[name] = own
    return codes


def _far_nines(column: Facts) -> list[str]:
    """A study's own codes, such as 99801 and 99901, that lie far from the other values."""
    values = np.unique(column.numbers)
    ends = dict.fromkeys([*values[:_MOST_CODES], *values[-_MOST_CODES:]])
    codes = [value for value in ends if _NINES.fullmatch(f"{value:.10g}")]
    others = column.numbers[~np.isin(column.numbers, codes)]
    if not codes or not len(others) or column.title.has("id"):
        return []
    usual = max(float(np.quantile(np.abs(others), 0.99)), 1)
    return [f"{code:.10g}" for code in codes if abs(code) > 20 * usual]


def _is_real(column: Facts, code: str) -> bool:
    number = as_number(code)
    if number is None:
        return False
    if label := column.stated.labels.get(code):
        return not (is_code_word(label) or is_no_answer(label) or _NO_VALUE.fullmatch(label))
    timed = is_elapsed(column) or is_occasion(column) or column.title.has("signed")
    return timed and abs(number) < _PLAINLY_A_CODE


def settled_codes(codes: Codes, first: Survey, roles: Roles) -> Codes:
    """Less the values that their column's role, or their place in the data, shows to be real."""
    ids = {*roles.participant, *roles.key, *roles.places}
    staff = {evaluator.column for evaluator in roles.evaluators}
    repeated = Counter(code for own in codes.values() for code in own)
    settled: Codes = {}
    for name, own in codes.items():
        kept = []
        for code in own:
            number = as_number(code)
            if number is not None:
                small = abs(number) < _PLAINLY_A_CODE
                if number >= 0 and name in ids | staff:
                    continue  # Participant 999 is a person, and interviewer 99 may be one.
                if small and (name == roles.time or _is_scheduled(first, roles, name, number)):
                    continue
                if small and repeated[code] == 1 and _continues_the_scale(first.columns[name], own):
                    continue
                if (
                    roles.tests
                    and name == roles.tests.result
                    and _fits_a_test(first, roles, number)
                ):
                    continue
            kept.append(code)
        if kept:
            settled[name] = kept
    return settled


def _is_scheduled(first: Survey, roles: Roles, name: str, number: float) -> bool:
    """Nearly every participant has the value, in their first rows: a visit before day 0."""
    if not roles.repeated or number >= 0 or not first.columns[name].is_number:
        return False
    values = first.columns.frame[name].astype(float)
    each = values.groupby(first.columns.groups(roles.participant))
    rising = (each.diff().dropna() >= 0).mean() > 0.95
    return bool(rising and (each.min() <= number).mean() > 0.5 and (each.max() > 0).mean() > 0.5)


def _continues_the_scale(column: Facts, codes: list[str]) -> bool:
    """A lone -1 that tapers off from the counts of 0 and 1 is the end of their scale."""
    counts = pd.Series(column.numbers).value_counts()
    if codes != ["-1"] or not {-1, 0, 1} <= set(counts.index):
        return False
    return bool(counts[-1] <= counts[0] < counts[1])


def _fits_a_test(first: Survey, roles: Roles, number: float) -> bool:
    """999 is far above a pulse, but not above every platelet count in the same column."""
    assert roles.tests
    values = first.columns.frame[roles.tests.result].astype(float)
    tests = first.columns[roles.tests.column].codes
    others = values.where(values != number).groupby(tests)
    low, high = others.transform("min"), others.transform("max")
    near = values.between(low - (high - low) / 2, high + (high - low) / 2)
    return bool(near[values == number].all())


def shared_codes(codes: Mapping[str, list[str]], coded: Survey) -> list[str]:
    """Codes of several columns that could be a real value in none of the others."""
    counts = Counter(code for own in codes.values() for code in own)

    def could_be_real(code: str, column: Facts) -> bool:
        number = as_number(code)
        if code in codes.get(column.name, ()) or column.type == "text":
            return False
        if number is None or not column.is_number:
            return bool((column.values.astype("str").str.casefold() == code.casefold()).any())
        values = column.numbers
        if column.is_serial and number > 0 and column.levels == len(column.values):
            return False  # An id, which numeric codes never apply to.
        # A value a little outside today's range may turn up tomorrow.
        margin = (values.max() - values.min()) / 4 if number > 0 and len(values) else 0
        return column.levels > 0 and values.min() <= number <= values.max() + margin

    shared = [
        code
        for code, count in counts.items()
        if count > 1 and not any(could_be_real(code, c) for c in coded.columns.values())
    ]
    return sorted(shared, key=lambda code: (as_number(code) is None, as_number(code), code))
