"""Warnings about a column that breaks no rule, but may not be what it seems."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from ....checks.column_rules import ColumnRules
from ....checks.columns.answers import is_no_answer, scale_of
from ....checks.wording import counted
from ....detectors.arrays import Flags
from ..column import as_number
from .cells import among, matches
from .inference import is_date_name
from .missing_codes import are_code_dates, is_code_word, numeric_codes
from .quantities import past_limits
from .reading import Reading

_MAX_WORDS_SEARCHED = 10_000
_STUDY_TIME = re.compile(
    r"(?i:(?:study|trial|visit|rel(?:ative)?|nominal|analysis|planned)?[_ .]?"
    r"(?:day|week|month|time|timepoint|visit)[_ .]?(?:n|no|num|number)?"
    r"|(?:days?|weeks?|months?)[_ .]?(?:from|since|to|rel).*)|(?:A|[A-Z]{2}|VISIT)(?:ST|EN)?DY"
)


def suspected_codes(reading: Reading, rules: ColumnRules) -> dict[str, int]:
    """Undeclared values that look like missing codes, each with its number of cells."""
    purpose, cells = reading.purpose, reading.cells
    if rules.type == "text":
        return {}
    numbers, found = reading.numbers.values, {}
    numeric = reading.filled & np.isfinite(numbers)
    if rules.type in ("number", "integer", "category"):
        piles = numeric_codes(numbers[numeric], cells.counts[numeric])
        piles = {c: n for c, n in piles.items() if c not in numbers[reading.ordinary_percents]}
        if "time" in purpose.needs or _STUDY_TIME.fullmatch(purpose.name):
            # Screening visits come before day 0.
            piles = {code: n for code, n in piles.items() if abs(code) >= 66}
        piles |= _labelled_as_no_answer(reading, rules)
        found = {f"{code:.10g}": n for code, n in piles.items() if not _vouched_for(code, reading)}
    elif rules.type == "date":
        numeric &= matches(cells.texts, r"-\d+|9+|9{2,}[78]")
        numeric |= are_code_dates(reading.dates.values)
    else:
        numeric &= matches(cells.texts, r"-\d+")
    if rules.type in ("date", "id"):
        found = _counts(reading, numeric)
    words = reading.filled & np.isnan(numbers)
    if rules.type in ("id", "category") and rules.values:
        words &= ~among(cells.texts, map(str, rules.values))
    elif rules.type in ("id", "category"):
        # Among names, "NA" or "ND" may be someone's initials. Among numbers it is not.
        if reading.share(np.isfinite(numbers)) > 0.5:
            found |= _counts(reading, reading.blank)
        else:
            words &= matches(cells.texts, r"-\d+\. .*")
    elif rules.type == "date":
        words &= np.isnat(reading.dates.values)
    if words.sum() <= _MAX_WORDS_SEARCHED:
        found |= {w: n for w, n in _counts(reading, words).items() if is_code_word(w)}
    return {code: n for code, n in found.items() if code not in (purpose.settings.values or ())}


def _labelled_as_no_answer(reading: Reading, rules: ColumnRules) -> dict[float, int]:
    """As a number or a step of a scale, "6 = Don't know" would count as the highest answer."""
    labels = reading.purpose.metadata.labels
    if rules.type == "category" and not scale_of(labels.values()):
        return {}
    codes = {as_number(code): code for code, label in labels.items() if is_no_answer(label)}
    counts = {
        n: reading.cells.count(reading.equals([c]) & reading.filled) for n, c in codes.items()
    }
    return {number: count for number, count in counts.items() if count and number is not None}


def code_warning(reading: Reading, rules: ColumnRules, codes: dict[str, int]) -> str:
    labels = reading.purpose.metadata.labels
    listed = ", ".join(
        f"'{code}' ({labels[code] + ', ' if code in labels else ''}{counted(count, 'cell')})"
        for code, count in list(codes.items())[:8]
    )
    looks = "looks like a missing code" if len(codes) == 1 else "look like missing codes"
    admit = "`min` and `max`" if rules.type in ("number", "integer") else "`values`"
    return (
        f"Column '{reading.purpose.name}' holds {listed}, which {looks}. List codes under "
        f"`missing`, or admit real values with the column's {admit}."
    )


def column_warnings(reading: Reading, rules: ColumnRules) -> list[str]:
    """How the column was read, where its cells left room for another reading."""
    if rules.type == "date":
        notes = _of_dates(reading)
    elif rules.type in ("number", "integer"):
        notes = _of_numbers(reading)
    else:
        notes = _of_text(reading, rules)
    return [f"Column '{reading.purpose.name}' {note}" for note in notes]


def _of_dates(reading: Reading) -> Iterator[str]:
    if partial := reading.cells.count(reading.dates.partial):
        yield (
            f"has {counted(partial, 'partial date')}, such as a month without its day. They are "
            "valid, but name no day, so they are empty in the clean table."
        )


def _of_numbers(reading: Reading) -> Iterator[str]:
    purpose, cells = reading.purpose, reading.cells
    is_day = "time" in purpose.needs and not purpose.settings.type and is_date_name(purpose.name)
    if is_day and reading.share(reading.serial) >= 0.9:
        yield (
            "seems to hold a spreadsheet's day numbers, and is read as numbers. Format it as dates "
            "and export it again, or declare it `type: number`."
        )
    below, above = map(cells.count, reading.censored)
    if below:
        yield (
            f"has {counted(below, 'result')} below a limit of detection. Each is read as that "
            "limit divided by the square root of 2, so that <1, for example, is 0.71."
        )
    if above:
        yield f"has {counted(above, 'result')} above a limit. Each is read as that limit."
    if reading.coded.any() and past_limits(cells.texts.filter(reading.coded))[0].any():
        yield (
            "has results below a limit of detection that `missing` leaves out. That makes the "
            "remaining results look too high: take them off the list."
        )
    if reading.percents.any():
        yield from _of_percents(reading)
    if reading.clocks is not None:
        two_parts = matches(cells.texts, r"\d+:\d\d").any() and not purpose.metadata.clock
        two_parts &= not matches(cells.texts, ".*:.*:.*").any()
        doubt = " If 6:40 means hours and minutes, the numbers are minutes." * bool(two_parts)
        yield f"holds times, which are read as seconds: 0:06:40 is 400.{doubt}"
    if reading.lists_choices:
        yield (
            "is read as numbers with a decimal comma, but its values could be lists of ticked "
            'choices, such as 1,3. Set the source\'s `decimal` to "," to confirm the numbers.'
        )


def _of_percents(reading: Reading) -> Iterator[str]:
    cells, is_formatted = reading.cells, reading.purpose.metadata.percent_cells
    plain = reading.filled & ~reading.percents & np.isfinite(reading.numbers.values)
    count = counted(cells.count(reading.percents), "cell")
    has = f"has {count} with a percent {'format' if is_formatted else 'sign'}"
    read = "as shown, so 29% is 29" if reading.percents_as_shown else "as fractions, so 29% is 0.29"
    if plain.any():
        yield (
            f"{has}, and {cells.count(plain):,} without. Percentages are read {read}. Check that "
            "the other cells are on that scale, and write the whole column in one way."
        )
    elif not is_formatted:
        yield f"{has}. Percentages are read {read}."


def _of_text(reading: Reading, rules: ColumnRules) -> Iterator[str]:
    purpose = reading.purpose
    if purpose.matters and not rules.values:
        yield from _of_groups(reading, rules)
    is_open = not (purpose.settings.type or purpose.identifies)
    if is_open and reading.lists_choices and not reading.words.any():  # 1,2,3 would settle it.
        yield (
            "is read as lists of ticked choices, such as 1,3. If these are numbers with a decimal "
            'comma, set the source\'s `decimal` to ",".'
        )


def _of_groups(reading: Reading, rules: ColumnRules) -> Iterator[str]:
    """About the ids and categories that the checks group by."""
    purpose, texts = reading.purpose, pc.unique(reading.cells.texts.filter(reading.filled))
    loose = pc.utf8_ltrim(pc.utf8_lower(texts), "0")
    if alike := len(texts) - len(pc.unique(loose)):
        yield (
            f"has {counted(alike, 'value')} that only letter case or leading zeros set apart from "
            "another, as in 007 and 7. They count as different; correct the export if they are "
            "the same."
        )
    if rules.type == "id" and not (purpose.identifies or purpose.metadata.type):
        yield (
            "has leading zeros or very long numbers, so it is read as an id, with one level a "
            "value. Declare its `type` to say whether that is right."
        )
    if purpose.identifies and not purpose.in_key and purpose.settings.missing is None:
        shared = [code for code in reading.notation.missing if code.isdigit()]
        if (reading.equals(shared) & reading.filled).any():
            yield (
                "holds one of the source's missing codes, which counts as an id there. Give the "
                "column its own `missing`, with the code or empty."
            )


class BlankWords:
    """R writes NA for every missing value. Where numbers show that, names may hide it too."""

    def __init__(self) -> None:
        self._among_numbers: set[str] = set()
        self._among_names: dict[str, str] = {}

    def notice(self, reading: Reading, rules: ColumnRules) -> None:
        purpose, words = reading.purpose, _counts(reading, reading.blank)
        if rules.type in ("number", "integer", "date"):
            self._among_numbers.update(words)
        elif words and purpose.matters and not rules.values and purpose.settings.missing is None:
            self._among_names[purpose.name] = min(words)

    def warnings(self) -> list[str]:
        return [
            f"Column '{name}' holds '{word}', which counts as a value there, though it marks "
            f"missing numbers in this export. Give the column `missing: [{word}]`, or "
            "`missing: []` if it is real."
            for name, word in self._among_names.items()
            if word in self._among_numbers
        ]


def _counts(reading: Reading, chosen: Flags) -> dict[str, int]:
    counts: dict[str, int] = {}
    texts = reading.cells.texts.filter(chosen).to_pylist()
    for text, count in zip(texts, reading.cells.counts[chosen], strict=True):
        counts[text] = counts.get(text, 0) + int(count)
    return dict(sorted(counts.items()))


def _vouched_for(code: float, reading: Reading) -> bool:
    """Whether the study file says that the value is a real one."""
    settings = reading.purpose.settings
    if code in [as_number(value) for value in settings.values or ()]:
        return True
    low, high = settings.min, settings.max
    if code < 0:
        return isinstance(low, float) and low <= code
    return isinstance(high, float) and code <= high
