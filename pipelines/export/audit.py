"""Every decision, answer and correction, for whoever must be shown what was done."""

import pandas as pd

from ...assets.store.database import Session

_TABLES = {"decisions": "reviews", "answers": "answers", "corrections": "corrections"}


def audit_trail(session: Session, only: str | None) -> dict[str, pd.DataFrame]:
    """Each with its finding's check and subject. `only` names one check."""
    frames = {
        name: session.frame(
            f"SELECT check_name, subject, own.* FROM history.{table} own"
            " LEFT JOIN findings USING (finding_id)"
            " WHERE $1::TEXT ISNULL OR check_name = $1 ORDER BY own.rowid",
            only,
        )
        for name, table in _TABLES.items()
    }
    texts = ("fixed_on", "signed_in")
    return {
        name: frame.astype({column: "str" for column in texts if column in frame})
        for name, frame in frames.items()
    }
