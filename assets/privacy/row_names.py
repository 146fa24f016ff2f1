"""The names that findings give to rows: the key, a pseudonym for it, or the file and row."""

from collections.abc import Mapping
from hashlib import blake2b

import pandas as pd

from ...checks.base import Check
from ...checks.context import FILE, ROW
from ...checks.frames import as_text, identify
from ...checks.row_filter import matching_rows
from ..outcomes import SourceState

PSEUDONYM = "r[0-9a-f]{12}"


def row_names(frame: pd.DataFrame, table: SourceState, secret: str) -> pd.Index:
    if not table.key:
        return by_place(frame, table.short_names)
    keyed = by_key(frame, table.key)
    return pseudonyms(keyed, secret) if table.pseudonymous else keyed


def by_key(frame: pd.DataFrame, key: tuple[str, ...]) -> pd.Index:
    return _index([frame[name] for name in key])


def by_place(frame: pd.DataFrame, short_names: Mapping[str, str]) -> pd.Index:
    return _index([frame[FILE].map(short_names), frame[ROW]])


def pseudonyms(keys: pd.Index, secret: str) -> pd.Index:
    """Stable within a study, and of no use without its secret.

    Reviews refer to these names, so the recipe must never change.
    """
    key = bytes.fromhex(secret)
    names = [blake2b(text.encode(), key=key, digest_size=6).hexdigest() for text in spelled(keys)]
    return "r" + pd.Index(names, dtype="str")


def recheck_names(frame: pd.DataFrame, key: tuple[str, ...], secret: str) -> pd.Index:
    """By which a record that was offered for a second visit is known, withheld key or not."""
    return pseudonyms(by_key(frame, key), secret)


def with_hidden_groups(
    frame: pd.DataFrame, check: Check, withheld: frozenset[str], secret: str
) -> pd.DataFrame:
    """Groups are named in findings, so those of a withheld column go by pseudonyms."""
    for name in withheld.intersection(check.by or ()):
        codes, values = pd.factorize(frame[name])
        names = pseudonyms(pd.Index(values), secret).array.take(codes, allow_fill=True)
        hidden = pd.Series(names, index=frame.index)
        if condition := (check.where or {}).get(name):
            # A value that the study file spells out must still be found there.
            listed = condition if isinstance(condition, tuple) else condition.values
            hidden = hidden.mask(matching_rows(frame, {name: listed}), frame[name].astype("str"))
        frame = frame.assign(**{name: hidden})
    return frame


def spelled(names: pd.Index) -> list[str]:
    """Each row's name as a finding writes it."""
    groups = identify(pd.DataFrame(index=names), None)
    return groups.labels.take(groups.codes).tolist()


def _index(parts: list[pd.Series]) -> pd.Index:
    """A repeat's columns are empty on REDCap's other rows, which still need a name."""
    levels = [as_text(pd.Index(p)).fillna("") if p.hasnans else pd.Index(p) for p in parts]
    if len(levels) == 1:
        return levels[0].rename(None)
    return pd.MultiIndex.from_arrays(levels, names=[None] * len(levels))
