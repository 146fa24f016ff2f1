"""Brings a column's stored numbers and its texts together, over all of a source's files.

In a table of text, the number 1.234 looks like the text "1.234", and 29% like 0.29. Where a column
holds both kinds, this keeps them apart for the parser.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....checks.wording import counted
from ....detectors.arrays import Flags
from ..column import Column, Metadata
from ..parsing.cells import TEXT, flags, matches
from ..settings import Source
from .export import PLAIN, Export, NumberFormat

Formats = Mapping[NumberFormat, Flags]  # the rows that hold a stored number, by its format
Part = dict[str, pa.ChunkedArray]  # one file's columns

_ANOTHER_UNIT = 1.8  # about the smallest factor between two units
_THREE_DECIMALS = r"-?[1-9]\d{0,2}\.\d{3}"
_DECIMAL_COMMA = r"[^\pL]*(?:,\d|\.\d{3}\.\d{3})[^\pL]*"  # or thousands that imply one


def number_formats(export: Export, names: Sequence[str]) -> dict[str, Formats]:
    """Of each column that holds stored numbers."""
    if export.separator:
        return {}
    found: dict[str, Formats] = {
        names[position]: {form: np.isin(export.rows, rows) for form, rows in formats.items()}
        for position, formats in export.numbers.items()
    }
    everywhere = {PLAIN: np.ones(len(export.rows), dtype=bool)}
    return found | {names[p]: everywhere for p, m in export.metadata.items() if m.decimal == "."}


def reconcile_numbers(
    parts: Sequence[Part],
    formats: Sequence[Mapping[str, Formats]],
    metadata: dict[str, Metadata],
    source: Source,
    new_names: Mapping[str, str],
) -> list[str]:
    """Updates `parts` and `metadata`, and gives warnings. Former headers count as their column."""
    pieces = defaultdict(list)
    for part, stored in zip(parts, formats, strict=True):
        for header in part:
            pieces[new_names.get(header, header)].append((part, header, stored.get(header, {})))
    warnings = []
    for name, own in pieces.items():
        if not any(stored for _, _, stored in own):
            continue
        column = _StackedColumn([(part[header], stored) for part, header, stored in own])
        warnings += [f"Column '{name}' {note}" for note in column.unit_warnings()]
        column.pad_like_texts()
        percent = _may_be_measured(name, source) and column.mixes_percents()
        if percent:
            column.scale_percents()
        exact = column.numbers_among_texts()
        if percent:
            column.mark_percents()
        start = 0
        for part, header, _ in own:
            part[header] = column.cells.slice(start, len(part[header]))
            start += len(part[header])
            stated = replace(metadata.get(header, Metadata()), percent_cells=percent)
            if exact is not None:
                mark = None if stated.decimal == "." else stated.decimal
                stated = replace(stated, decimal=mark, stored_numbers=exact)
            elif not source.decimal:
                stated = replace(stated, decimal=".")
            metadata[header] = stated
    return warnings


def _may_be_measured(name: str, source: Source) -> bool:
    rules = source.columns.get(name, Column.model_construct())
    return not (name in source.key or rules.values or rules.type in ("id", "category", "text"))


class _StackedColumn:
    def __init__(self, pieces: Sequence[tuple[pa.ChunkedArray, Formats]]) -> None:
        self.cells = pa.chunked_array(
            [chunk.cast(TEXT) for cells, _ in pieces for chunk in cells.chunks], TEXT
        )
        self.formats: dict[NumberFormat, Flags] = defaultdict(self._no_rows)
        self.stored, self.percent, start = self._no_rows(), self._no_rows(), 0
        for cells, formats in pieces:
            for form, rows in formats.items():
                self.formats[form][start : start + len(cells)] = rows
            start += len(cells)
        for form, rows in self.formats.items():
            self.stored |= rows
            self.percent |= rows & form.percent
        self.texts = self._distinct(~self.stored)

    def unit_warnings(self) -> Iterator[str]:
        units: dict[str, int] = defaultdict(int)
        with_unit = self._no_rows()
        for form, rows in self.formats.items():
            if form.unit and rows.any():
                units[f"'{form.unit}'"] += int(rows.sum())
                with_unit |= rows
        if units and (bare := self.stored & ~with_unit).any():
            low, high = sorted(abs(self._median(rows)) for rows in (with_unit, bare))
            units |= {"none": int(bare.sum())} if high > _ANOTHER_UNIT * low else {}
        if len({unit.casefold() for unit in units}) > 1:
            listed = ", ".join(f"{u} ({counted(n, 'cell')})" for u, n in list(units.items())[:8])
            yield (
                f"has cell formats that show different units: {listed}. The numbers are read "
                "without them, and are not converted. Enter them all in one unit."
            )
        divisors = {form.divisor for form, rows in self.formats.items() if rows.any()}
        if len(divisors) > 1:
            yield (
                f"has some cells whose format shows them divided by {max(divisors):,}. They are "
                "read as stored, and not as shown. Give the column one format, and check them."
            )

    def pad_like_texts(self) -> None:
        """The number 7, shown as 007, is the same id as the text 007. Alone it stays 7."""
        for form, rows in self.formats.items():
            if form.digits and len(self.texts):
                padded = pc.utf8_lpad(self.cells, form.digits, "0")
                self._rewrite(rows & flags(pc.is_in(padded, self.texts)), padded)

    def mixes_percents(self) -> bool:
        """Whether percent cells stand beside other numbers. A 0 is the same on either scale."""
        return bool(
            self.percent.any() and matches(self._distinct(~self.percent), ".*[1-9].*").any()
        )

    def scale_percents(self) -> None:
        """In decimal arithmetic, as 0.29 * 100 is not 29."""
        fractions = self._distinct(self.percent)
        shown = []
        for text in fractions.to_pylist():
            scaled = f"{Decimal(text.replace(',', '.')).scaleb(2):f}"
            shown.append(scaled.replace(".", ",") if "," in text else scaled)
        self._rewrite(self.percent, pa.array(shown, TEXT).take(pc.index_in(self.cells, fractions)))

    def mark_percents(self) -> None:
        self._rewrite(self.percent, self._followed_by("%"))

    def numbers_among_texts(self) -> frozenset[str] | None:
        """The stored numbers that have a decimal point. None if no other cell has any mark."""
        commas = flags(pc.match_substring(self.cells, ",")).any()
        if not (commas or matches(self.texts, r".*\.\d.*").any()):
            return None
        if matches(self.texts, _DECIMAL_COMMA).any():
            # Here the text 1.234 may be over a thousand, so the same number becomes 1.2340.
            alike = self.texts.filter(matches(self.texts, _THREE_DECIMALS))
            self._rewrite(self.stored & flags(pc.is_in(self.cells, alike)), self._followed_by("0"))
        numbers = self._distinct(self.stored)
        return frozenset(numbers.filter(pc.match_substring(numbers, ".")).to_pylist())

    def _median(self, rows: Flags) -> float:
        numbers = pc.replace_substring(self.cells.filter(rows), ",", ".").cast(pa.float64())
        return float(np.nanmedian(numbers))

    def _no_rows(self) -> Flags:
        return np.zeros(len(self.cells), dtype=bool)

    def _distinct(self, rows: Flags) -> pa.Array:
        return pc.unique(pc.utf8_trim_whitespace(self.cells.filter(rows))).drop_null()

    def _followed_by(self, end: str) -> pa.ChunkedArray:
        return pc.binary_join_element_wise(self.cells, pa.scalar(end, TEXT), pa.scalar("", TEXT))

    def _rewrite(self, rows: Flags, texts: pa.ChunkedArray) -> None:
        self.cells = pc.if_else(rows, texts, self.cells)
