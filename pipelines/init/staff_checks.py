"""The checks on those who measure: a profile of each, and a closer look at a few outcomes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...assets.sources.cleaning.redcap import is_form_status
from .columns import Columns
from .measurements import MEASURED
from .models import Trial, term
from .places import confounded_place
from .roles import Evaluator, Roles
from .suggestion import Suggestion, sharing_alpha

# With more outcomes than these, each check's share of the false alarms leaves it too little power.
_MOST_OUTCOMES = 3
_MOST_COVARIATES = 4
_FEWEST_FOR_SPREAD = 5
_FEWEST_UNNAMED = 16


def staff_checks(columns: Columns, roles: Roles) -> list[Suggestion]:
    shares = _shares(columns, roles)
    found = [_profile(columns, roles, e, shares[e.column]) for e in roles.evaluators]
    known = [name for name in roles.measures if columns[name].title.has(*MEASURED)]
    scores = [name for name in roles.measures if columns[name].title.has("rating", "value")]
    # Of several numbers with unknown names, any could be a by-product. The profile has them all.
    alone = roles.measures if len(roles.measures) == 1 and not roles.scales else []
    # A few whole numbers under an unknown name may be the codes of a question's answers.
    alone = [n for n in alone if columns[n].levels >= _FEWEST_UNNAMED or not columns[n].can_label]
    outcomes = known or scores or alone or ([] if roles.scales or roles.measures else roles.ratings)
    pairs = [
        (evaluator, outcome)
        for evaluator in roles.evaluators
        for outcome in outcomes
        if outcome in shares[evaluator.column] and not evaluator.is_site
    ]
    if len(pairs) <= _MOST_OUTCOMES:
        found += [_shift(columns, roles, e, outcome, shares[e.column]) for e, outcome in pairs]
    return sharing_alpha(found)


def _shares(columns: Columns, roles: Roles) -> dict[str, list[str]]:
    """The columns that each evaluator answers for, where a row has several evaluators."""
    staff = [evaluator.column for evaluator in roles.evaluators]
    if len(staff) < 2:
        return {name: list(columns) for name in staff}
    common = set.intersection(*(set(columns[name].title.phrases[0].words) for name in staff))
    marks = {name: set(columns[name].title.phrases[0].words) - common for name in staff}
    owners = {name: _named_owners(columns, name, marks) for name in columns if name not in staff}
    # Who has no column by name, such as an interviewer beside a nurse, has the rest.
    idle = [s for s in staff if not any(s in own for own in owners.values())]
    if not idle and all(columns[name].title.has("phase") for name in staff):
        idle = staff[:1]  # What belongs to no wave was asked in the first.
    for name, own in owners.items():
        is_shared = name in (*roles.dates, *roles.ages)
        own += [] if own else _placed_owners(columns, name, staff) or ([] if is_shared else idle)
    return {s: [name for name, own in owners.items() if s in own or not own] for s in staff}


def _named_owners(columns: Columns, name: str, marks: dict[str, set[str]]) -> list[str]:
    """`therm_pre` goes with `interviewer_pre`, and `sbp1` with `obs_bp`."""
    title = columns[name].title
    owners = [
        staff
        for staff in marks
        if any(title.has(kind) and columns[staff].title.has(kind) for kind in MEASURED)
    ]
    return owners or [
        staff
        for staff, own in marks.items()
        if own.intersection(title.phrases[0].words) - {"id", "by"}
    ]


def _placed_owners(columns: Columns, name: str, staff: list[str]) -> list[str]:
    """The evaluators on the same REDCap form, or those who are named on the same rows."""
    forms = dict(zip(columns, np.cumsum([0, *map(is_form_status, columns)]), strict=False))
    owners = [evaluator for evaluator in staff if forms[evaluator] == forms[name]]
    if 0 < len(owners) < len(staff):
        return owners
    filled = columns[name].codes >= 0
    present = [s for s in staff if filled.any() and (columns[s].codes[filled] >= 0).mean() > 0.5]
    return present if len(present) < len(staff) else []


def _design(
    columns: Columns, roles: Roles, evaluator: Evaluator, share: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The settings that both kinds take, and their notes."""
    settings: dict[str, Any] = {"evaluator": evaluator.column}
    notes = {
        "participant": "each has several rows",
        "within": "compare only with colleagues in the same place",
        "cluster": "people in one place are alike, whoever measures them",
        "time": "also find faults that began lately",
    }
    if evaluator.is_site:
        notes["evaluator"] = "no column names the staff, so the sites are compared"
    if _is_standardisation(columns, roles, evaluator.column):
        settings["covariates"] = term(roles.participant[0])
        notes["covariates"] = "all measured the same people, so compare within a person"
    elif roles.repeated:
        settings["participant"] = roles.participant
    if evaluator.within:
        settings["within"] = evaluator.within
    if evaluator.cluster:
        settings["cluster"] = evaluator.cluster
    named = columns[evaluator.column].codes >= 0
    times = [name for name in roles.dates if name in share]
    for name in times:
        if columns[name].levels >= 5 and (columns[name].codes[named] >= 0).mean() > 0.8:
            settings["time"] = name
            break
    if roles.tests:
        settings["by"] = roles.tests.by
    return settings, notes


def _profile(columns: Columns, roles: Roles, evaluator: Evaluator, share: list[str]) -> Suggestion:
    design, notes = _design(columns, roles, evaluator, share)
    settings = {"kind": "profile", **design}
    if roles.time and not {"time", "covariates"} & set(settings):
        settings["covariates"] = term(roles.time)
        notes["covariates"] = "some have seen more of the later visits than others"
    if roles.tests:
        settings["columns"] = [roles.tests.result]
    elif excluded := list(_no_evidence(columns, roles, design, share)):
        settings["exclude"] = excluded
        notes["exclude"] = "these follow from the assignment, or from someone else's work"
    if roles.duration and (roles.duration.between or roles.duration.column in share):
        settings["duration"] = roles.duration.column
    return Suggestion(f"{evaluator.column} profile", settings, notes)


def _no_evidence(
    columns: Columns, roles: Roles, design: dict[str, Any], share: list[str]
) -> Iterator[str]:
    """Columns that a profile would take for answers, although the evaluator did not choose them."""
    named = {n for value in design.values() for n in ([value] if isinstance(value, str) else value)}
    named |= {*roles.participant, *roles.identifying, *roles.dates, roles.time}
    assigned = {*roles.bookkeeping, *roles.places, *roles.occasions, *roles.key}
    assigned |= {name for name in roles.groups if columns[name].title.has("arm")}
    assigned |= {evaluator.column for evaluator in roles.evaluators}
    for name, column in columns.items():
        usable = column.type not in ("id", "text", "date") and column.levels > 1
        if usable and name not in named and (name in assigned or name not in share):
            yield name


def _shift(
    columns: Columns, roles: Roles, evaluator: Evaluator, outcome: str, share: list[str]
) -> Suggestion:
    design, notes = _design(columns, roles, evaluator, share)
    settings = {"kind": "evaluator", "outcome": outcome, **design}
    name = evaluator.column
    if "covariates" not in settings and not roles.tests:
        # A covariate that hardly varies within an evaluator cannot be told apart from them.
        crossed = [group for group in roles.groups if columns.varies_within([name], group) > 0.5]
        trial = Trial(columns.frame, outcome, roles.groups)
        course = [roles.time] if roles.time and "time" not in settings else []
        offered = list(dict.fromkeys([*course, *roles.ages[:1], *crossed]))
        offered = [name for name in offered if trial.frame[name].notna().mean() > 0.97]
        chosen = trial.covariates([], offered, columns.rows)[:_MOST_COVARIATES]
        if terms := [term(n) if n in roles.groups else trial.curve(n) for n in chosen]:
            settings["covariates"] = " + ".join(terms)
    if columns[outcome].is_count:
        settings["outcome_type"] = "count"
    place = None if evaluator.cluster else confounded_place(columns, name, roles.places)
    if place or columns[name].levels >= _FEWEST_FOR_SPREAD:
        settings["allow_spread"] = True
        notes["allow_spread"] = (
            f"{name} goes with {place}, so some difference is real"
            if place
            else "small differences between people are no finding"
        )
    return Suggestion(f"{outcome} by {name}", settings, notes)


def _is_standardisation(columns: Columns, roles: Roles, evaluator: str) -> bool:
    """An exercise in which every evaluator measures the same few people."""
    if not roles.repeated or len(roles.participant) > 1 or roles.time:
        return False
    people, staff = columns.count(roles.participant), columns[evaluator].levels
    return people <= 100 and columns.count([*roles.participant, evaluator]) > 0.8 * people * staff
