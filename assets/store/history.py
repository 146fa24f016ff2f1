"""Records a run: what it read, under which settings, and how it ended."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from uuid import uuid4

from ..fingerprints import product_version
from ..problems import Problem
from ..source_result import SourceResult
from ..study_plan import StudyPlan
from .database import Session


@dataclass(frozen=True)
class Stamp:
    run_id: str
    run_at: datetime

    @classmethod
    def now(cls) -> "Stamp":
        """For a run that Dagster has given no id."""
        return cls(str(uuid4()), datetime.now(UTC))


def record_inputs(session: Session, stamp: Stamp, sources: Collection[SourceResult]) -> None:
    session.append(
        "history.inputs",
        [
            {"run_id": stamp.run_id, "source": source.name, **asdict(file)}
            for source in sources
            for file in source.inputs
        ],
    )


def record_run(
    session: Session,
    stamp: Stamp,
    plan: StudyPlan,
    problems: Collection[Problem],
    changed: bool = False,
) -> None:
    """Add the run's row, or amend it if the run went wrong after it was recorded."""
    kinds = {problem.kind for problem in problems}
    outcome = "failed" if kinds & {"failed", "unmade"} else "refused" if kinds else "finished"
    told = "\n".join(problem.brief for problem in problems) or None
    amended = session.column(
        "UPDATE history.runs SET outcome = ?, problems = concat_ws(chr(10), problems, ?)"
        " WHERE run_id = ?",
        outcome,
        told,
        stamp.run_id,
    )
    if amended == [0]:
        row = {
            "outcome": outcome,
            "changed": changed,
            "problems": told,
            "product_version": product_version(),
            "settings": plan.model_dump_json(),
        }
        session.append("history.runs", [asdict(stamp) | row])


def data_first_seen(session: Session, stamp: Stamp, source: str) -> datetime:
    """When a run first read the source's files as they are at present."""
    (moment,) = session.column(
        """
        WITH seen AS (
            SELECT sha256, coalesce(run_at, ?) AS run_at
            FROM history.inputs LEFT JOIN history.runs USING (run_id) WHERE source = ?
        )
        SELECT max(earliest) FROM (
            SELECT min(run_at) AS earliest FROM seen GROUP BY sha256
            HAVING max(run_at) = (SELECT max(run_at) FROM seen)
        )
        """,
        stamp.run_at,
        source,
    )
    return moment or stamp.run_at


def is_recorded(session: Session, run_id: str) -> bool:
    return bool(session.column("SELECT 1 FROM history.runs WHERE run_id = ?", run_id))


def last_outcome(session: Session) -> str | None:
    found = session.column("SELECT outcome FROM history.runs ORDER BY rowid DESC LIMIT 1")
    return found[0] if found else None
