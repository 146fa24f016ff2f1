"""Which records were offered for a second visit, and whether by chance or on suspicion.

A record is known by its key's pseudonym, so the table names no one.
"""

from collections.abc import Mapping
from datetime import UTC, datetime

import pandas as pd

from .database import Session

AIMED, RANDOM = "aimed", "random"


def offered(session: Session, source: str) -> dict[str, str]:
    """Each record's choice, by its pseudonym."""
    query = "SELECT record, choice FROM history.rechecks WHERE source = ?"
    return dict(session.execute(query, [source]).fetchall())


def aimed_records(session: Session) -> dict[str, frozenset[str]]:
    """By source."""
    query = "SELECT source, list(record) FROM history.rechecks WHERE choice = ? GROUP BY ALL"
    return {name: frozenset(own) for name, own in session.execute(query, [AIMED]).fetchall()}


def keep_offered(session: Session, source: str, choices: Mapping[str, str]) -> None:
    rows = pd.DataFrame({"record": list(choices), "choice": list(choices.values())})
    session.append("history.rechecks", rows.assign(source=source, offered_at=datetime.now(UTC)))
