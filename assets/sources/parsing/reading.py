"""One column's cells, read each way that its type might call for."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ....checks.roles import Content
from ....detectors.arrays import Flags, Floats
from ..column import Column, DateOrder, Mark, Metadata, as_number
from .cells import Cells, among, flags, matches
from .dates import Dates, read_dates
from .missing_codes import BLANKS, NOT_ASKED, RESERVED, SHEET_ERROR, numeric_codes
from .numbers import Numbers, lists_of_choices, read_numbers, read_ungrouped
from .quantities import (
    PERCENT,
    as_fractions,
    on_percent_scale,
    past_limits,
    read_clocks,
    read_numbered_answers,
    stand_ins,
    without_limit_signs,
)

_TRUTH = {"true": "1", "false": "0"}
_WIDEST_SCALE = 10
_HALFWAY = 60**0.5  # between minutes and hours, as a factor
_WHOLE = 100  # per cent


@dataclass(frozen=True)
class Notation:
    """How a whole table writes its values."""

    missing: tuple[str, ...]
    decimal: Mark | None
    date_order: DateOrder | None
    table_mark: Callable[[Mark], Mark | None]  # as in `read_numbers`
    semicolons: bool  # between the cells, as where decimal commas are the custom
    timezone: str = "UTC"  # the study's


@dataclass(frozen=True)
class Purpose:
    """All that is known of a column before its cells are read."""

    name: str
    declared: Column | None = None
    metadata: Metadata = field(default_factory=Metadata)
    needs: Collection[Content] = ()  # what the checks need it to hold
    in_key: bool = False

    @property
    def settings(self) -> Column:
        return self.declared or _UNDECLARED

    @property
    def matters(self) -> bool:
        """Whether the study file names it. Only then can its faults stop a run."""
        return bool(self.declared or self.needs or self.in_key)

    @property
    def is_measured(self) -> bool:
        return any(content in self.needs for content in ("number", "time", "answer"))

    @property
    def needs_numbers(self) -> bool:
        return "number" in self.needs or self.settings.type in ("number", "integer")

    @property
    def identifies(self) -> bool:
        if self.settings.type:
            return self.settings.type == "id"
        return not self.is_measured and ("id" in self.needs or (self.in_key and not self.needs))

    def as_codes(self, words: Collection[str]) -> list[str]:
        """A study file may name a coded answer by its label."""
        labels = self.metadata.labels
        spellings = [
            *labels.items(),
            *((c, label) for label, c in self.metadata.respellings.items()),
        ]
        return [
            code
            for word in words
            for code in (
                [word]
                if word in labels or as_number(word) is not None
                else [c for c, label in spellings if label.lower() == word.lower()] or [word]
            )
        ]


_UNDECLARED = Column.model_construct()


class Reading:
    """Flags and values here are per distinct text. Each is computed only if asked for."""

    def __init__(self, column: pd.Series, purpose: Purpose, notation: Notation) -> None:
        self.purpose, self.notation = purpose, notation
        self.cells = _with_codes_for_words(Cells.of(column), purpose)
        self.empty = flags(pc.equal(self.cells.texts, ""))

    @cached_property
    def numbers(self) -> Numbers:
        """The plain ones, and a workbook's percent cells as they are shown."""
        is_number = self.purpose.metadata.percent_cells
        return self._numbers_in(self._without_percent_signs if is_number else self.cells)

    def _numbers_in(self, cells: Cells) -> Numbers:
        metadata = self.purpose.metadata
        if metadata.decimal == ",":
            # REDCap writes such a field with either mark, as the export is asked to.
            return read_ungrouped(cells)
        decimal = metadata.decimal or self.notation.decimal
        if not metadata.stored_numbers:
            return read_numbers(cells, decimal, self.notation.table_mark)
        # A stored number is never in doubt, and says nothing of how the texts are written.
        stored = among(cells.texts, metadata.stored_numbers)
        texts = replace(cells, texts=pc.if_else(stored, "", cells.texts))
        written = read_numbers(texts, decimal, self.notation.table_mark)
        values = np.where(stored, read_ungrouped(cells).values, written.values)
        return replace(written, values=values)

    @cached_property
    def percents(self) -> Flags:
        if not flags(pc.ends_with(self.cells.texts, "%")).any():
            return np.zeros(len(self.empty), dtype=bool)
        return matches(self.cells.texts, PERCENT)

    @property
    def ordinary_percents(self) -> Flags:
        return self.percents & (self.numbers.values >= 0) & (self.numbers.values <= _WHOLE)

    @cached_property
    def _without_percent_signs(self) -> Cells:
        if not self.percents.any():
            return self.cells
        texts = self.cells.texts
        return replace(
            self.cells, texts=pc.if_else(self.percents, pc.utf8_rtrim(texts, " %"), texts)
        )

    @cached_property
    def percents_as_shown(self) -> bool:
        """Whether 29% is 29, and not 0.29."""
        values, counts = self._numbers_in(self._without_percent_signs).values, self.cells.counts
        highest, readable = self.purpose.settings.max, self.filled & np.isfinite(values)
        if isinstance(highest, float) and highest <= 1:
            return False
        shown, plain = readable & self.percents, readable & ~self.percents
        codes = numeric_codes(values[readable], counts[readable])
        plain &= ~np.isin(values, [0, *codes])  # These fit either scale.
        if plain.any():
            return on_percent_scale(*(values[kind].repeat(counts[kind]) for kind in (shown, plain)))
        # A workbook's column of percent cells holds fractions, whatever its limits.
        if self.purpose.metadata.percent_cells or not shown.any():
            return False
        admitted = isinstance(highest, float) and highest >= np.median(values[shown])
        return bool(admitted or self.purpose.settings.unit == "%")

    @cached_property
    def quantities(self) -> Numbers:
        """The plain numbers, and those that clocks, limits, percents and answers stand for."""
        if self.clocks is not None:
            return Numbers(self.clocks, np.zeros(len(self.empty), dtype=bool))
        below, above = self.censored
        if (past := below | above).any() or self.percents.any():
            numbers = self._numbers_in(without_limit_signs(self._without_percent_signs))
            values, lowest = numbers.values.copy(), self.purpose.settings.min
            if self.percents.any() and not self.percents_as_shown:
                values[self.percents] = as_fractions(values[self.percents])
            measured = values[self.filled & ~past & np.isfinite(values)]
            floor = lowest if isinstance(lowest, float) else self.purpose.metadata.min
            values[past] = stand_ins(
                values[past], below[past], measured, floor if isinstance(floor, float) else None
            )
            return replace(numbers, values=values)
        if self.numbered_answers is not None:
            return replace(self.numbers, values=self.numbered_answers)
        return self.numbers

    @cached_property
    def words(self) -> Flags:
        """The filled texts that are no plain number."""
        return self.filled & np.isnan(self.numbers.values)

    @cached_property
    def clocks(self) -> Floats | None:
        """Seconds, in a column of times such as 6:40. A plain 7 among those has no unit."""
        if self.share(flags(pc.match_substring(self.cells.texts, ":"))) <= 0.5:
            return None
        texts, clock = self.cells.texts, self.purpose.metadata.clock
        seconds, has_hours = read_clocks(texts, clock), matches(texts, ".*:.*:.*")
        short, whole = (np.isfinite(seconds) & own for own in (~has_hours, has_hours))
        if not clock and short.any() and whole.any():
            # Among times such as 07:30:00, 7:45 is a quarter to eight.
            usual = np.quantile(seconds[whole], 0.5, method="lower")
            clock = "hh:mm" if usual > _HALFWAY * seconds[short].max() else None
        return read_clocks(texts, clock)

    @cached_property
    def censored(self) -> tuple[Flags, Flags]:
        """The results below a limit of measurement, such as <1.5, and those above one."""
        below, above = np.zeros((2, len(self.empty)), dtype=bool)
        if self.words.any():
            words = self._without_percent_signs.texts.filter(self.words)
            below[self.words], above[self.words] = past_limits(words)
        return below, above

    @cached_property
    def numbered_answers(self) -> Floats | None:
        """All the column's numbers, if it is a short scale with answers such as 7 (Very much)."""
        values = np.where(self.filled, self.numbers.values, np.nan)
        if not 0 < self.words.sum() <= 3 * _WIDEST_SCALE:
            return None
        numbered = read_numbered_answers(self.cells.texts.filter(self.words))
        values[self.words] = numbered
        steps = values[np.isfinite(values)]
        on_scale = (abs(steps) <= _WIDEST_SCALE) & (steps == np.round(steps))
        return values if np.isfinite(numbered).any() and on_scale.all() else None

    @cached_property
    def lists_choices(self) -> bool:
        """Whether "1,3" may well be two ticked choices, and not a number with a decimal comma."""
        if self.notation.decimal or self.purpose.metadata.decimal or self.purpose.metadata.type:
            return False
        fewest = 12 if self.notation.semicolons else 1
        return lists_of_choices(self.cells.texts.filter(self.filled)) >= fewest

    @cached_property
    def dates(self) -> Dates:
        texts = pc.if_else(self.filled, self.cells.texts, "")
        written = read_dates(replace(self.cells, texts=texts), self.notation.date_order)
        return written.in_zone(self.notation.timezone)

    @cached_property
    def coded(self) -> Flags:
        """The declared missing codes."""
        settings, metadata = self.purpose.settings, self.purpose.metadata
        shared = [] if settings.missing == () else list(self.notation.missing)
        if self.purpose.identifies:
            # Participant 999 is a person, even where 999 marks a missing weight.
            shared = [code for code in shared if not code.isdigit()]
        shared = [code for code in shared if code not in (settings.values or ())]
        codes = [*self.purpose.as_codes([*shared, *(settings.missing or ())]), *metadata.missing]
        coded = self.equals(codes) | among(self.cells.texts, RESERVED) | self._not_asked
        for low, high in metadata.missing_ranges:
            coded = coded | ((self.numbers.values >= low) & (self.numbers.values <= high))
        return coded & ~self.empty

    @property
    def _not_asked(self) -> Flags:
        """Three dashes, unless they are a listed answer or a grade on a scale up to +++."""
        dashes = flags(pc.equal(self.cells.texts, NOT_ASKED))
        listed = (*(self.purpose.settings.values or ()), *self.purpose.metadata.labels)
        if dashes.any() and (
            NOT_ASKED in listed or among(self.cells.texts, ["--", "+++"]).sum() > 1
        ):
            return np.zeros_like(dashes)
        return dashes

    @cached_property
    def blank(self) -> Flags:
        return among(self.cells.texts, BLANKS) & ~self.coded & ~self.errors

    @cached_property
    def errors(self) -> Flags:
        """What a spreadsheet shows where a formula failed. In a text file, #N/A is a blank."""
        pattern = SHEET_ERROR + "|#N/A" * self.purpose.metadata.error_cells
        return matches(self.cells.texts, pattern) & ~self.coded

    @cached_property
    def filled(self) -> Flags:
        """What would have to be a number or a date, in a column of either."""
        return ~(self.empty | self.coded | self.blank | self.errors)

    @property
    def serial(self) -> Flags:
        """A spreadsheet counts days from 1900, so its dates have five digits."""
        return matches(self.cells.texts, r"\d{5}(?:[.,]\d+)?")

    def equals(self, codes: Collection[str]) -> Flags:
        if not codes:
            return np.zeros(len(self.empty), dtype=bool)
        found = among(self.cells.texts, codes)
        if numeric := [number for code in codes if (number := as_number(code)) is not None]:
            same = np.isin(self.numbers.values, numeric)
            if self.purpose.metadata.percent_cells:
                # A code may be stored in such a cell, or shown. But 99% is a result.
                shown = self.numbers.values[self.percents]
                same &= ~self.ordinary_percents
                same[self.percents] |= np.isin(as_fractions(shown), numeric)
            if self.purpose.identifies:
                same &= ~matches(self.cells.texts, r"0\d+")
            found = found | same
        return found

    def share(self, chosen: Flags) -> float:
        """Of the filled cells."""
        return self.cells.count(chosen & self.filled) / max(1, self.cells.count(self.filled))


def _with_codes_for_words(cells: Cells, purpose: Purpose) -> Cells:
    """An export may hold labels in place of their codes, and true or false in place of 1 or 0."""
    labels = purpose.metadata.labels
    if purpose.metadata.only_labelled:
        spelled = Counter(label.lower() for label in (*labels, *labels.values()))
        words = {
            label: code
            for code, label in labels.items()
            if spelled[label.lower()] == 1 and as_number(label) is None
        }
        cells = cells.translated(words)
    if (
        purpose.needs_numbers
        and among(cells.texts, [*_TRUTH, *BLANKS, *RESERVED, NOT_ASKED, ""]).all()
    ):
        cells = cells.translated(_TRUTH)
    return cells
