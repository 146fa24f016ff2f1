"""A participant's own rows, in the columns that the checks read."""

import pandas as pd

from ...assets.activity import participant_in
from ...assets.store.database import Session, quoted
from ...assets.store.outcomes import stored_sources
from ...assets.store.stored_study import StoredStudy
from ...assets.study_plan import OWN_SUBJECTS
from ...checks.context import FILE, ROW
from ...checks.roles import Role
from ..report.records import shareable_columns
from .pairs import as_written

_MOST_VISITS, _MOST_COLUMNS = 100, 10


def visits_of(session: Session, study: StoredStudy, name: str) -> dict[str, pd.DataFrame]:
    """By source. Only where a check or the key says whose each row is."""
    found = {}
    for source, state in stored_sources(session, study.sources).items():
        checks = [check for check in study.checks if study.source_of(check) == source]
        named = (study.columns(check, *OWN_SUBJECTS) for check in checks)
        whose, shown = (
            next(filter(None, named), participant_in(state) or state.key),
            shareable_columns(session, source),
        )
        if not whose or not set(whose) <= set(shown):
            continue
        times = [c for check in checks for c in study.columns(check, Role.TIME) if c in shown]
        read = [use.name for check in checks for use in study.uses(check) if use.name in shown]
        columns = [
            c for c in dict.fromkeys([*state.key, *times, *read]) if c in shown and c not in whose
        ]
        cells = ", ".join(
            f"{quoted(c)}::TEXT AS {quoted(c)}" for c in [*columns[:_MOST_COLUMNS], ROW]
        )
        order = ", ".join(f"own.{quoted(column)}" for column in (*times, FILE, ROW))
        rows = session.frame(
            f"SELECT {cells} FROM {quoted(source)} own"
            f" WHERE concat_ws('/', {', '.join(map(quoted, whose))}) IN (?, ?)"
            f" ORDER BY {order} LIMIT {_MOST_VISITS}",
            name,
            # A finding on a record is named by its whole key.
            name.partition("/")[0] if whose == participant_in(state) else name,
        ).drop(columns=ROW)
        if rows.size:
            found[source] = rows.apply(as_written, source=state)
    return found
