"""Renames the groups of stored findings when a `by` column is withheld, or no longer is."""

import pandas as pd

from ...checks.base import Check
from ...checks.context import GROUP_ENDS, Repairs
from ...checks.frames import identify
from ..source_result import SourceResult
from ..store.database import Session, quoted, table_columns
from ..store.outcomes import StoredState
from ..study_plan import StudyPlan
from .row_names import with_hidden_groups

_SCORES = ("history.scores", "private.waiting_scores")
_SHARED = ("findings", "history.checks", *_SCORES)
# What stands before and after a group's name in a column. {by} is the name of the grouping.
_ALONE, _LEADING, _IN_WORDS = ("^", "$"), ("^", "$|/| / "), ("{by} ", r"[:.,)]|$")
_PLACES = {
    "by": _ALONE,
    "group": _ALONE,
    "occasion": _LEADING,
    **dict.fromkeys(("explanation", "verdict", "body"), _IN_WORDS),
    "summary": ('"', ": "),
}


def rename_groups(
    session: Session, plan: StudyPlan, source: SourceResult, before: StoredState
) -> None:
    """Call it while the source's earlier table is still stored."""
    was_withheld = before.sources[source.name].withheld
    columns = table_columns(session, source.name)
    for name, check in plan.checks.items():
        by = check.by or ()
        changed = (was_withheld ^ source.withheld).intersection(by)
        if plan.source_of(name) != source.name or not changed or not set(by) <= set(columns):
            continue
        frame = session.frame(
            f"SELECT DISTINCT {', '.join(map(quoted, by))} FROM {quoted(source.name)}"
        ).dropna()
        names = _group_names(frame, check, (was_withheld, source.withheld), before.secret)
        with session.holding("_names", names):
            _rename(session, plan, name, len(names))


def regrouped_repairs(
    frame: pd.DataFrame, name: str, check: Check, source: SourceResult, before: StoredState
) -> dict[str, Repairs]:
    """The check's repairs under today's group names, which the store has yet to take."""
    repairs, by = dict(before.repairs.get(name, {})), check.by or ()
    was_withheld = before.sources[source.name].withheld
    if not repairs or (was_withheld ^ source.withheld).isdisjoint(by):
        return repairs
    groups = frame[list(by)].drop_duplicates().dropna()
    names = _group_names(groups, check, (was_withheld, source.withheld), before.secret)
    return {
        new + occasion.removeprefix(old): own
        for old, new in names.to_numpy()
        for occasion, own in repairs.items()
        if (occasion + GROUP_ENDS).startswith(old + GROUP_ENDS)
    }


def _group_names(
    groups: pd.DataFrame, check: Check, withheld: tuple[frozenset[str], frozenset[str]], secret: str
) -> pd.DataFrame:
    """Each group's `old` and `new` name, given what was withheld and what is."""
    old, new = (
        identify(with_hidden_groups(groups, check, own, secret), check.by) for own in withheld
    )
    return pd.DataFrame({"old": old.labels[old.codes], "new": new.labels[new.codes]})


def _rename(session: Session, plan: StudyPlan, check: str, groups: int) -> None:
    by = "/".join(plan.checks[check].by or ())
    pattern = "'(' || replace($start, '{by}', regexp_escape($by)) || ')'"
    pattern += " || regexp_escape(old) || '(' || $end || ')'"
    for table, column, (start, end) in _places(session, plan, check):
        own = "check_name = $check" if table in _SHARED else "$check IS NOT NULL"
        # One row may name several groups, and an update takes one name at a time.
        for _ in range(groups):
            if session.execute(
                f"UPDATE {table} SET {column} = regexp_replace({column}, {pattern},"
                " '\\1' || replace(new, '\\', '\\\\') || '\\2', 'g') FROM temp._names"
                f" WHERE {own} AND old != new AND regexp_matches({column}, {pattern})",
                {"check": check, "by": by, "start": start, "end": end},
            ).fetchall() == [(0,)]:
                break


def _places(
    session: Session, plan: StudyPlan, check: str
) -> list[tuple[str, str, tuple[str, str]]]:
    own = [(quoted(table), table_columns(session, table)) for table in plan.check_tables(check)]
    own += [
        ("findings", ["occasion", "explanation"]),
        ("history.checks", ["verdict", "summary"]),
        ("history.alerts", ["body"]),
    ]
    return [
        *((table, quoted(c), _PLACES[c]) for table, names in own for c in names if c in _PLACES),
        *((table, "subject", (r" \(", r"\)$")) for table in _SCORES),
    ]
