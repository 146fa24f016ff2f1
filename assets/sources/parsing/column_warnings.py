"""Warnings about a column that breaks no rule, but may not be what it seems."""

import re

import numpy as np
import pyarrow.compute as pc

from ....checks.column_rules import ColumnRules
from ....checks.wording import counted
from ..column import as_number
from .cells import among, matches
from .inference import is_date_name
from .missing_codes import are_code_dates, is_code_word, numeric_codes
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
        if "time" in purpose.needs or _STUDY_TIME.fullmatch(purpose.name):
            # Screening visits come before day 0.
            piles = {code: n for code, n in piles.items() if abs(code) >= 66}
        found = {f"{code:.10g}": n for code, n in piles.items() if not _vouched_for(code, reading)}
    elif rules.type == "date":
        numeric &= matches(cells.texts, r"-\d+|9+|9{2,}[78]")
        numeric |= are_code_dates(reading.dates.values)
    else:
        numeric &= matches(cells.texts, r"-\d+")
    if rules.type in ("date", "id"):
        found = _counts(reading, np.flatnonzero(numeric))
    words = reading.filled & np.isnan(numbers)
    if rules.type in ("id", "category") and rules.values:
        words &= ~among(cells.texts, map(str, rules.values))
    elif rules.type in ("id", "category"):
        # Among names, "NA" or "ND" may be someone's initials. Among numbers it is not.
        if reading.share(np.isfinite(numbers)) > 0.5:
            found |= _counts(reading, np.flatnonzero(reading.blank))
        else:
            words &= matches(cells.texts, r"-\d+\. .*")
    elif rules.type == "date":
        words &= np.isnat(reading.dates.values)
    if words.sum() <= _MAX_WORDS_SEARCHED:
        found |= {
            w: n for w, n in _counts(reading, np.flatnonzero(words)).items() if is_code_word(w)
        }
    return {code: n for code, n in found.items() if code not in (purpose.settings.values or ())}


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


def identity_warnings(reading: Reading, rules: ColumnRules) -> list[str]:
    """About the ids and categories that the checks group by."""
    purpose, cells = reading.purpose, reading.cells
    if rules.type not in ("id", "category", "text") or rules.values or not purpose.matters:
        return []
    warnings = []
    texts = pc.unique(cells.texts.filter(reading.filled))
    loose = pc.utf8_ltrim(pc.utf8_lower(texts), "0")
    if alike := len(texts) - len(pc.unique(loose)):
        warnings.append(
            f"Column '{purpose.name}' has {counted(alike, 'value')} that only letter case or "
            "leading zeros set apart from another, as in 007 and 7. They count as different; "
            "correct the export if they are the same."
        )
    if rules.type == "id" and not (purpose.identifies or purpose.metadata.type):
        warnings.append(
            f"Column '{purpose.name}' has leading zeros or very long numbers, so it is read as an "
            "id, with one level a value. Declare its `type` to say whether that is right."
        )
    if purpose.identifies and not purpose.in_key and purpose.settings.missing is None:
        shared = [code for code in reading.notation.missing if code.isdigit()]
        if (reading.equals(shared) & reading.filled).any():
            warnings.append(
                f"Column '{purpose.name}' holds one of the source's missing codes, which counts as "
                "an id there. Give the column its own `missing`, with the code or empty."
            )
    return warnings


def serial_warnings(reading: Reading, rules: ColumnRules) -> list[str]:
    purpose = reading.purpose
    if rules.type == "date" or purpose.settings.type or "time" not in purpose.needs:
        return []
    if not is_date_name(purpose.name) or reading.share(reading.serial) < 0.9:
        return []
    return [
        f"Column '{purpose.name}' seems to hold a spreadsheet's day numbers, and is read as "
        "numbers. Format it as dates and export it again, or declare it `type: number`."
    ]


class BlankWords:
    """R writes NA for every missing value. Where numbers show that, names may hide it too."""

    def __init__(self) -> None:
        self._among_numbers: set[str] = set()
        self._among_names: dict[str, str] = {}

    def notice(self, reading: Reading, rules: ColumnRules) -> None:
        purpose, words = reading.purpose, _counts(reading, np.flatnonzero(reading.blank))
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


def _counts(reading: Reading, positions: np.ndarray) -> dict[str, int]:
    counts: dict[str, int] = {}
    texts = reading.cells.texts.take(positions).to_pylist()
    for text, count in zip(texts, reading.cells.counts[positions], strict=True):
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
