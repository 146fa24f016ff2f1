"""Warns of one person who is written in two ways."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..wording import named


def on_spelling(evaluators: pd.Index, participants: pd.Index | None = None) -> Iterator[str]:
    alike = _spelled_alike(evaluators)
    if len(alike):
        groups = (" and ".join(map(repr, names)) for _, names in alike.groupby(level=0))
        yield (
            f"These evaluators differ only by case or spaces, and were kept apart: "
            f"{named(groups)}. If they are one person, correct the spelling."
        )
    if participants is not None and len(alike := _spelled_alike(participants)):
        yield (
            f"{len(alike):,} participant identifiers differ from another only by case or spaces, "
            "and were taken as different people."
        )


def _spelled_alike(labels: pd.Index) -> pd.Series:
    """Those that match another but for case and spaces, indexed by a code that they share."""
    # Spelled out, as pandas hands a pattern with \s to Python's far slower engine.
    plain = pd.Series(labels).str.lower().str.replace("[ \t\r\n\u00a0\u200b]", "", regex=True)
    codes = plain.factorize()[0]
    return pd.Series(labels, index=codes)[np.bincount(codes)[codes] > 1]
