"""Works out which columns of a study's sources name a participant.

Participant 17, visit 17 and nurse 17 are three different things, so a guess must not mix them.
"""

from collections.abc import Callable, Iterator, Mapping

from ...checks.roles import Role
from ..study_plan import StudyPlan

Columns = tuple[str, ...]


def named_by_checks(plan: StudyPlan) -> dict[str, Columns]:
    found: dict[str, Columns] = {}
    for name, check in plan.checks.items():
        if columns := check.columns_in(Role.PARTICIPANT):
            found.setdefault(plan.source_of(name), columns)
    return found


def named_by_keys(plan: StudyPlan, keys: Mapping[str, Columns]) -> dict[str, Columns]:
    """Keys of one column, but for those of a list of staff."""
    found = {}
    for name in plan.sources:
        own = tuple(part for part in keys[name] if not part.startswith("redcap_"))
        joined_on = [far for _, _, other, far in _links(plan) if other == name]
        if columns := next((key for key in (own, *joined_on) if len(key) == 1), None):
            found[name] = columns
    staff: dict[str, Columns] = {
        plan.source_of(name): (column,)
        for name, check in plan.checks.items()
        for column in check.columns_in(Role.EVALUATOR)
    }
    staff = through_joins(plan, staff)
    return {name: columns for name, columns in found.items() if staff.get(name) != columns}


def through_joins(plan: StudyPlan, known: Mapping[str, Columns]) -> dict[str, Columns]:
    """`known`, and the columns of other sources that joins match with them."""
    found = dict(known)
    for _ in plan.sources:
        for name, near, other, far in _links(plan):
            if name in found and set(found[name]) <= set(near):
                found.setdefault(other, tuple(far[near.index(part)] for part in found[name]))
    return found


def spread(
    plan: StudyPlan, known: Mapping[str, Columns], has: Callable[[str, Columns], bool]
) -> dict[str, Columns]:
    """`known`, and the same columns in other sources: matched by a join, or of the same name."""
    found = through_joins(plan, known)
    for name in plan.loading_order():
        for columns in list(found.values()):
            wider = through_joins(plan, found | {name: columns})
            if name not in found and has(name, columns) and agree(plan, wider):
                found = wider
    return found


def agree(plan: StudyPlan, found: Mapping[str, Columns]) -> bool:
    """False if a join shows that two of these columns hold different things."""
    return all(
        through_joins(plan, {name: columns}).items() <= {**found, name: columns}.items()
        for name, columns in found.items()
    )


def _links(plan: StudyPlan) -> Iterator[tuple[str, Columns, str, Columns]]:
    """Each join in both directions: a source and its columns, then the other's."""
    for name, source in plan.sources.items():
        if join := source.join:
            yield name, join.key, join.source, join.source_key or join.key
            yield join.source, join.source_key or join.key, name, join.key
