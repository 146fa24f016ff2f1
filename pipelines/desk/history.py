"""A finding's history: what runs found, what sites answered, and what people decided."""

from datetime import datetime
from typing import Any

from ...assets.store.corrections import EMPTIED, REMOVED
from ...assets.store.database import Session

_CHANGES_SHOWN, _ANSWERS_SHOWN = 5, 200
_EVENTS = {
    "new": "First flagged, as {level}.",
    "escalated": "Went from suspect to confirmed.",
    "returned": "Returned after it had been closed, as {level}.",
    "worsened": "Grew or changed direction after it had been acknowledged.",
    "resolved": "No longer flagged.",
    "check removed": "Its check was removed from the study file.",
}


def history_of(session: Session, finding_id: str) -> list[dict[str, Any]]:
    """The latest first. `what` is a sentence on a run, or a decision."""
    steps = session.rows(
        f"""
        FROM (
            SELECT run_at AS "at", event AS what, level, rowid FROM history.events
            WHERE finding_id = $1
            UNION ALL BY NAME
            SELECT reviewed_at AS "at", review AS what, reviewed_by AS reviewer, signed_in,
                review_note AS note, fixed_on, rowid FROM history.reviews WHERE finding_id = $1
            UNION ALL BY NAME (
                SELECT answered_at AS "at", 'answered' AS what, answered_by AS reviewer, signed_in,
                    comment AS note, answer, key, answer_id AS rowid FROM history.answers
                WHERE finding_id = $1 ORDER BY answer_id DESC LIMIT {_ANSWERS_SHOWN}
            )
        ) ORDER BY "at" DESC, reviewer NOTNULL, rowid
        """,
        finding_id,
    )
    changes: dict[datetime, dict[str, None]] = {}
    for change in session.rows("FROM history.corrections WHERE finding_id = ?", finding_id):
        changes.setdefault(change["run_at"], {})[_change(change)] = None
    for step in (step for step in steps if not step["reviewer"]):
        said = _first_few(list(changes.pop(step["at"], ())))
        step["what"] = f"{_EVENTS.get(step['what'], step['what']).format_map(step)} {said}".strip()
    steps += [
        {"at": at, "what": _first_few(list(own)), "reviewer": None} for at, own in changes.items()
    ]
    return sorted(steps, key=lambda step: step["at"], reverse=True)


def _first_few(said: list[str]) -> str:
    more = f" And {len(said) - _CHANGES_SHOWN:,} more, which `studyqc export` lists."
    return " ".join(said[:_CHANGES_SHOWN]) + more * (len(said) > _CHANGES_SHOWN)


def _change(change: dict[str, Any]) -> str:
    key, column, was, now = (change[name] for name in ("key", "column", "value", "new_value"))
    if change["change"] == REMOVED:
        return f"The row {key} was removed, set aside or given another key."
    if change["change"] == EMPTIED:
        how = f"changed to {now}, which counts as empty" if now else "emptied"
        return f"In {key}, {column} was {how}." + (f" It was {was}." if was else "")
    if now is None:
        return f"In {key}, {column} was corrected."
    return f"In {key}, {column} was " + (
        f"corrected from {was} to {now}." if was else f"filled in: {now}."
    )
