"""What the sites answer about their records, and what follows from it. Answers are only added."""

from dataclasses import dataclass
from datetime import UTC, datetime

import pandas as pd

from ...checks.findings import ENTRY_ERROR, EVERYONE, STEP
from .database import Session
from .lifecycle import IS_OPEN
from .reviews import Review, Reviewer, record_review
from .stored_study import StoredStudy

TRUE_VALUE, CORRECTED, CANNOT_CHECK = ANSWERS = ("True value", "Corrected", "Cannot check")
CELL = ["finding_id", "key", "column", "value"]
_CELL = 'finding_id, key, "column", value'
_SAME_CELL = " AND ".join(f'a."{name}" IS NOT DISTINCT FROM b."{name}"' for name in CELL)
# What each finding asks about. One without records asks about itself.
_ASKED = f"""
    SELECT DISTINCT {_CELL}, source
    FROM (SELECT finding_id FROM findings) LEFT JOIN finding_records USING (finding_id)
"""
# Each cell's latest answer. A correction that a later export does not show is asked for again.
STANDING = f"""
    SELECT {_CELL}, answer, comment FROM (
        FROM history.answers JOIN (SELECT finding_id, last_seen FROM findings) USING (finding_id)
        QUALIFY row_number() OVER (PARTITION BY {_CELL} ORDER BY answer_id DESC) = 1
    ) WHERE answer != '{CORRECTED}' OR last_seen <= answered_at
"""
_FATES = f"""
    SELECT coalesce(
        (SELECT any_value(source) FROM ({_ASKED}) b WHERE {_SAME_CELL}),
        (SELECT any_value(source) FROM history.corrections b WHERE {_SAME_CELL})
    ) AS source, CASE
        WHEN [a.answer, coalesce(a.comment, '')] = (
            SELECT arg_max([b.answer, coalesce(b.comment, '')], answer_id) FROM history.answers b
            WHERE {_SAME_CELL} AND a.sheet = b.sheet
        ) THEN 'known'
        WHEN a.answer = '{CORRECTED}' AND EXISTS (FROM history.corrections b WHERE {_SAME_CELL})
            THEN 'stored'
        WHEN NOT EXISTS (FROM ({_ASKED}) b WHERE {_SAME_CELL}) OR EXISTS (
            FROM history.corrections b SEMI JOIN findings f
            ON f.finding_id = b.finding_id AND run_at = resolved_at WHERE {_SAME_CELL}
        ) THEN 'changed'
        ELSE 'stored' END AS fate
    FROM temp._given a ORDER BY place
"""
_IS_TRUE = f"The site answered: {TRUE_VALUE}."


@dataclass(frozen=True)
class Taken:
    # For each given answer: stored, known (from an earlier import) or changed (its value has).
    fates: pd.Series
    dismissed: list[str]


def take_answers(session: Session, study: StoredStudy, given: pd.DataFrame, by: Reviewer) -> Taken:
    """`given` has the columns of `CELL`, `answer`, `comment` and `sheet`, and each cell once."""
    with session.holding("_given", given.astype("str").assign(place=range(len(given)))):
        found = session.frame(_FATES).set_axis(given.index)
    new = given.assign(source=found["source"])[found["fate"] == "stored"]
    (last,) = session.column("SELECT coalesce(max(answer_id), 0) FROM history.answers")
    who = {"answered_by": by.name, "signed_in": by.signed_in, "answered_at": datetime.now(UTC)}
    numbers = range(last + 1, last + 1 + len(new))
    session.append("history.answers", new.assign(answer_id=numbers, **who))
    withdrawn = session.column(
        "SELECT finding_id FROM findings WHERE finding_id IN (SELECT unnest(?::TEXT[]))"
        " AND review = 'dismissed' AND review_note = ?",
        new["finding_id"][new["answer"] != TRUE_VALUE].tolist(),
        _IS_TRUE,
    )
    record_review(session, withdrawn, Review("acknowledged", by, "The site changed its answer."))
    cleared = _all_true(session, study, new["finding_id"].unique().tolist())
    record_review(session, cleared, Review("dismissed", by, _IS_TRUE))
    return Taken(found["fate"], cleared)


def _all_true(session: Session, study: StoredStudy, ids: list[str]) -> list[str]:
    """The open findings on records, each of whose values is true. That clears no evaluator."""
    return session.column(
        f"""
        SELECT finding_id FROM findings
        WHERE finding_id IN (SELECT unnest(?::TEXT[])) AND {IS_OPEN}
        AND measure != '{STEP}' AND subject != '{EVERYONE}'
        AND (measure = '{ENTRY_ERROR}' OR check_name NOT IN ?::TEXT[])
        AND finding_id NOT IN (
            SELECT a.finding_id FROM ({_ASKED}) a
            ANTI JOIN ({STANDING}) b ON {_SAME_CELL} AND answer = '{TRUE_VALUE}'
        ) ORDER BY ALL
        """,
        ids,
        [name for name, check in study.checks.items() if check.subjects_are_staff],
    )


def with_answers(session: Session, records: pd.DataFrame) -> pd.DataFrame:
    """Rows with the columns of `CELL`, and their standing `answer` and `comment`."""
    ids = records["finding_id"].dropna().unique().tolist()
    query = f"FROM ({STANDING}) WHERE finding_id IN (SELECT unnest(?::TEXT[]))"
    texts = dict.fromkeys(CELL, "str")
    return records.astype(texts).merge(session.frame(query, ids).astype(texts), how="left", on=CELL)


def answer_counts(session: Session, finding_id: str) -> dict[str | None, int]:
    """How many of a finding's cells have each answer; None is for those that wait."""
    return dict(
        session.execute(
            f"SELECT answer, count(*) FROM ({_ASKED}) a LEFT JOIN ({STANDING}) b ON {_SAME_CELL}"
            " WHERE a.finding_id = ? GROUP BY ALL ORDER BY answer DESC NULLS LAST",
            [finding_id],
        ).fetchall()
    )
