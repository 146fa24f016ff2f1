"""A column of text as its distinct values, so that each is parsed once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from studyqc.detectors.arrays import Flags, Ints

TEXT = pa.large_string()


@dataclass(frozen=True)
class Cells:
    texts: pa.Array  # (distinct,) trimmed; "" for an empty cell
    counts: Ints  # (distinct,)
    codes: Ints  # (rows,) position in `texts`

    @classmethod
    def of(cls, column: pd.Series) -> "Cells":
        encoded = pc.dictionary_encode(pa.array(column, TEXT), null_encoding="encode")
        if isinstance(encoded, pa.ChunkedArray):
            encoded = encoded.combine_chunks()
        codes = encoded.indices.to_numpy()
        texts = tidy(encoded.dictionary.fill_null(""))
        return cls(texts, np.bincount(codes, minlength=len(texts)), codes)

    def count(self, chosen: Flags) -> int:
        return int(self.counts[chosen].sum())

    def rows(self, chosen: Flags) -> Ints:
        return np.flatnonzero(chosen[self.codes]) if chosen.any() else np.empty(0, np.int64)

    def translated(self, words: dict[str, str]) -> "Cells":
        """With each of `words`, in any letter case, replaced by its translation."""
        found = pc.index_in(pc.utf8_lower(self.texts), _lowered(words))
        texts = pc.coalesce(pa.array(list(words.values()), TEXT).take(found), self.texts)
        return replace(self, texts=texts)


def tidy(texts: pa.Array) -> pa.Array:
    """Without the differences that nobody sees: outer spaces, no-break spaces, split accents."""
    if not pc.all(pc.ascii_is_printable(texts)).as_py():
        texts = pc.replace_substring_regex(texts, r"[\x00\x{200b}\x{feff}]", "")
        texts = pc.replace_substring_regex(texts, r"[\x{a0}\x{202f}\x{2009}]", " ")
        texts = normalized(texts, "NFC")
    return pc.utf8_trim_whitespace(texts)


def normalized(texts: pa.Array, form: str) -> pa.Array:
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    return pa.array(series(texts).str.normalize(form), TEXT)


def series(texts: pa.Array | pa.ChunkedArray) -> pd.Series:
    return pd.Series(pd.array(texts, dtype="str"), copy=False)


def flags(booleans: pa.Array | pa.ChunkedArray) -> Flags:
    return np.asarray(booleans.fill_null(False), dtype=bool)


def matches(texts: pa.Array, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def among(texts: pa.Array, words: Iterable[str]) -> Flags:
    """Which texts are one of `words`, in any letter case."""
    return flags(pc.is_in(pc.utf8_lower(texts), _lowered(words)))


def only(texts: pa.Array, chosen: Flags) -> pa.Array:
    """Null where not chosen."""
    return pc.if_else(pa.array(chosen), texts, pa.scalar(None, texts.type))


def _lowered(words: Iterable[str]) -> pa.Array:
    return pc.utf8_lower(tidy(pa.array(list(words), TEXT)))
