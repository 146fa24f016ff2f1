"""Turns the rows that fail, and a source's violations, into findings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from hashlib import blake2b

import numpy as np
import pandas as pd

from ...detectors.arrays import Ints
from ..context import Context
from ..findings import EVERYONE
from ..frames import cell_texts, identify
from ..wording import counted, named
from .rule import INVALID, Rule

_LONGEST_VALUE, _MOST_VALUES = 60, 8
_WITHOUT_KEY = "(no key)"
_FLAGS = ["subject", "occasion", "measure", "value", "explanation"]


@dataclass
class Breaches:
    """Gathers the flags and records of an `Assessment`."""

    frame: pd.DataFrame
    context: Context
    _flags: list[tuple[str, str | None, str, float, str]] = field(default_factory=list)
    _records: list[dict[str, object]] = field(default_factory=list)

    def add_rule(self, rule: Rule, rows: Ints) -> None:
        said: list[list[str]] = [[] for _ in rows]
        values: list[list[str]] = [[] for _ in rows]
        cells = rule.cells(rows)
        for read in cells:
            there = np.flatnonzero(read.rows >= 0)
            typed, written = self._texts(read.column, read.rows[there])
            for place, row, value, text in zip(
                there.tolist(), read.rows[there].tolist(), typed, written, strict=True
            ):
                flag = len(self._flags) + place
                self._records.append(
                    {"flag": flag, "position": row, "column": read.column, "value": text}
                )
                if read.called:
                    values[place].append(value or text or "")
                    said[place].append(f"{read.called} is {self._shown(read.column, text)}")
        if not cells:
            self._records += [
                {"flag": len(self._flags) + i, "position": row} for i, row in enumerate(rows)
            ]
        subjects = identify(pd.DataFrame(index=self.frame.index[rows]), None).names().tolist()
        messages = (
            [rule.message] * len(rows) if isinstance(rule.message, str) else rule.message(rows)
        )
        for subject, message, own, held in zip(subjects, messages, said, values, strict=True):
            stop = "" if message.endswith((".", "?", "!")) else "."
            details = f" Here {_in_a_row(own)}." if own else ""
            sentence = f"Record {subject}: {message}{stop}{details}"
            self._flags.append(
                (subject, rule.column, rule.measure, self._mark(sorted(held)), sentence)
            )

    def add_violations(self, violations: pd.DataFrame) -> None:
        """Rows that were set aside for one reason, under one key, make one finding."""
        groups: dict[tuple[str, str], list[dict[str, object]]] = {}
        for cell in violations.astype(object).where(violations.notna(), None).to_dict("records"):
            place = cell["key"] or _WITHOUT_KEY, cell["column"] or cell["rule"]
            groups.setdefault(place, []).append(cell)
        for (subject, occasion), cells in groups.items():
            first, column = cells[0], cells[0]["column"]
            message = str(first["message"])
            if column:
                message = message.replace("The value", str(column), 1)
                message += f" Here it is {self._shown(str(column), first['value'])}."
            if len(cells) > 1:
                message += f" This concerns {counted(len(cells), 'row')}."
            self._records += [cell | {"flag": len(self._flags)} for cell in cells]
            mark = self._mark(sorted(str(cell["value"]) for cell in cells))
            self._flags.append((subject, occasion, INVALID, mark, f"Record {subject}: {message}"))

    def add_whole_table(self, measure: str, column: str | None, sentence: str) -> None:
        self._flags.append((EVERYONE, column, measure, 1, sentence))

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        flags = pd.DataFrame(self._flags, columns=_FLAGS)
        names = ["flag", "position", "column", "value", "key", "file", "row"]
        records = pd.DataFrame(self._records, columns=names).astype({"row": "Int64"})
        records["value"] = records["value"].mask(records["column"].isin(self.context.withheld))
        return flags.assign(level="confirmed", statistic=1.0, threshold=1.0), records

    def _texts(self, column: str, rows: Ints) -> tuple[list[str | None], list[str | None]]:
        """As the rule read them, and as the export writes them."""
        typed = written = _listed(cell_texts(self.frame[column], rows))
        if self.context.written is not None and column in self.context.written:
            own = _listed(cell_texts(self.context.written[column], rows))
            written = [text or value for text, value in zip(own, typed, strict=True)]
        return typed, written

    def _shown(self, column: str, value: object) -> str:
        if column in self.context.withheld:
            return "withheld"
        if not (text := " ".join(str(value or "").split())):
            return "empty"
        label = self.context.labels.get(column, {}).get(text, text)
        text = text if label == text else f"{text} ({label})"
        return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"

    def _mark(self, values: Iterable[object]) -> float:
        """Changes with the values, which ends a review. The secret keeps them from being guessed.

        Reviews are stored with it, so the recipe must never change.
        """
        text = "\x1f".join(str(value or "") for value in values).encode(errors="replace")
        digest = blake2b(text, key=bytes.fromhex(self.context.secret), digest_size=3)
        return float(int.from_bytes(digest.digest()))


def _in_a_row(phrases: list[str]) -> str:
    if not 1 < len(phrases) <= _MOST_VALUES:
        return named(phrases, _MOST_VALUES)
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"


def _listed(texts: pd.api.extensions.ExtensionArray) -> list[str | None]:
    return texts.to_numpy(dtype=object, na_value=None).tolist()
