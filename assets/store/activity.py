"""Keeps each source's activity for the overview."""

import pandas as pd

from ..activity import activity_columns, enrolment, workloads
from ..source_result import SourceResult
from ..study_plan import StudyPlan
from .database import Session

ACTIVITY_TABLES = ("private.enrolment", "private.workloads")


def keep_activity(session: Session, plan: StudyPlan, source: SourceResult) -> None:
    """A refused export leaves the last good one's, unless that may show what is now private."""
    if (frame := source.frames.get(source.name)) is not None:
        columns = activity_columns(plan, source.name, source, frame)
        tables = enrolment(frame, columns), workloads(frame, columns, source)
    elif source.newly_private:
        tables = pd.DataFrame(), pd.DataFrame()
    else:
        return
    for table, rows in zip(ACTIVITY_TABLES, tables, strict=True):
        session.rewrite(table, "source", source.name, rows)
