"""Rewrites the files of one source so that each code means one thing in all of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from ....checks.roles import ColumnUse, Role
from ....checks.wording import named
from ..column import Column, Metadata, as_number
from ..parsing.cells import TEXT, tidy
from ..settings import Source
from .codebook import Codebook, CodeUse, plain
from .headers import columns_of, locate

_UNSTATED = Metadata()


@dataclass(frozen=True)
class FileColumns:
    file: str
    cells: dict[str, pa.ChunkedArray]
    metadata: dict[str, Metadata]


@dataclass(frozen=True)
class _Piece:
    """One file's cells under one of a column's headers."""

    part: FileColumns
    header: str
    stated: Metadata

    def values(self) -> list[str]:
        distinct = tidy(pc.unique(self.part.cells[self.header].cast(TEXT)).drop_null())
        return [value for value in dict.fromkeys(distinct.to_pylist()) if value]

    def recode(self, changes: Mapping[str, str]) -> None:
        cells = self.part.cells[self.header].cast(TEXT).combine_chunks()
        found = pc.index_in(tidy(cells), pa.array(list(changes), TEXT))
        changed = pa.array(list(changes.values()), TEXT).take(found)
        self.part.cells[self.header] = pa.chunked_array([pc.coalesce(changed, cells)])


def share_codes(
    parts: Sequence[FileColumns],
    source: Source,
    uses: Sequence[ColumnUse],
    new_names: Mapping[str, str],
) -> tuple[dict[str, Metadata], list[str]]:
    """Recodes `parts` in place. Gives what holds for each header in all of them, and warnings."""
    metadata: dict[str, Metadata] = {}
    pieces: dict[str, list[_Piece]] = defaultdict(list)
    warned: dict[str, list[str]] = defaultdict(list)  # the columns that share a warning
    for part in parts:
        for name, stated in part.metadata.items():
            if metadata.setdefault(name, stated) is not stated:
                metadata[name] = stated.after(metadata[name])
        # A former header is the earlier of two that stand side by side.
        for name in sorted(part.cells, key=lambda name: name not in new_names):
            piece = _Piece(part, name, part.metadata.get(name, _UNSTATED))
            pieces[new_names.get(name, name)].append(piece)
    for column, own in pieces.items():
        first = own[0].stated
        if any(p.stated is not first and _coding(p.stated) != _coding(first) for p in own):
            book = Codebook(column, _use_of(column, source, uses))
            shared = _match(own, book)
            for name in {piece.header for piece in own} & metadata.keys():
                metadata[name] = replace(
                    metadata[name],
                    labels=shared.labels,
                    respellings=shared.respellings,
                    missing=shared.missing,
                    missing_ranges=(),
                )
            for warning in book.warnings.values():
                warned[warning].append(column)
    return metadata, [f"{text} This concerns {named(names, 5)}." for text, names in warned.items()]


def _coding(stated: Metadata) -> tuple[object, ...]:
    # Stata's and SAS's .a to .z are missing in any file.
    missing = {code for code in stated.missing if not code.startswith(".")}
    return stated.labels, missing, stated.missing_ranges, stated.zero_padded


def _use_of(column: str, source: Source, uses: Sequence[ColumnUse]) -> CodeUse:
    reads = (use for use in (*uses, *source.column_uses()) if use.role is not Role.RULE)
    needs = {use.holds for use in reads if columns_of(use, [column])}
    rules = next((source.columns[name] for name in locate(source.columns, [column])), Column())
    in_key = bool(locate([*source.key, *(source.join.key if source.join else ())], [column]))
    return CodeUse(
        named=bool(needs) or in_key,
        identifies="id" in needs or rules.type == "id",
        measured=bool(needs & {"number", "time"}) or rules.type in ("number", "integer"),
        listed=any(as_number(value) is not None for value in rules.values or ()),
    )


def _match(pieces: Sequence[_Piece], book: Codebook) -> Metadata:
    """Recodes the pieces, and gives the labels and missing codes that they then share."""
    declared = [piece.stated for piece in pieces]
    missing_labels = {
        (code, label)
        for stated in declared
        for code, label in stated.labels.items()
        if _is_missing(code, stated)
    }
    no_answers = {plain(label, code) for code, label in missing_labels}
    real: set[str] = set()
    outcomes = []
    padded = any(stated.zero_padded for stated in declared)
    spellings: dict[str, str] = {}  # the first of 7 and 007
    for piece in pieces:
        stated, values = piece.stated, piece.values()
        absent = {
            value
            for value in (*values, *stated.labels)
            if _is_missing(value, stated)
            or (no_answers and plain(stated.labels.get(value, value), value) in no_answers)
        }
        labels = {code: label for code, label in stated.labels.items() if code not in absent}
        values, absent = [v for v in values if v not in absent], absent.intersection(values)
        changes = (
            book.add(piece.part.file, labels, set(values))
            if labels
            else book.add_unlabelled(piece.part.file, values)
        )
        for value in filter(str.isdecimal, values) if padded else ():
            code = changes.get(value, value)
            changes[value] = spellings.setdefault(code.lstrip("0"), code)
        held = {changes.get(value, value) for value in values}
        if not (stated.states_missing or labels):
            # A CSV file cannot say which codes are missing, so the other files speak for it.
            inherited = {v for v in values if v not in changes and _is_missing(v, *declared)}
            held, absent = held - inherited, absent | inherited
        real |= held
        outcomes.append((changes, absent))
    missing: set[str] = set()
    for piece, (changes, absent) in zip(pieces, outcomes, strict=True):
        apart = {code: f"{code} (missing)" for code in absent if code in real}
        missing |= {apart.get(code, code) for code in absent}
        if changes or apart:
            piece.recode(changes | apart)
        if apart:
            book.warnings.setdefault(
                "missing",
                f"A code is missing in {piece.part.file} and a value elsewhere. Each file is read "
                "by its own rule. If the code is always missing, list it under `missing`.",
            )
    labels = {c: label for c, label in sorted(missing_labels) if c not in real} | book.labels
    return Metadata(
        labels=dict(sorted(labels.items(), key=lambda entry: as_number(entry[0]) or 0)),
        respellings=book.respellings,
        missing=tuple(sorted(missing)),
    )


def _is_missing(value: str, *declared: Metadata) -> bool:
    ranges = [bounds for stated in declared for bounds in stated.missing_ranges]
    number = as_number(value) if ranges else None
    return any(value in stated.missing for stated in declared) or (
        number is not None and any(low <= number <= high for low, high in ranges)
    )
