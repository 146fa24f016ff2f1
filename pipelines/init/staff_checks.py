"""The checks on those who measure: a profile of each, and a closer look at a few outcomes."""

from typing import Any

import numpy as np

from ...checks.columns.description import MEASURED, is_place
from ...checks.columns.names import is_form_status
from .models import Fits, term
from .roles import Roles
from .suggestion import Suggestion
from .table import ExportTable
from .yaml_text import Noted

# With more outcomes than these, each check's share of the false alarms leaves it too little power.
_MOST_OUTCOMES = 3
_FEWEST_FOR_SPREAD, _FEWEST_ROWS, _FEWEST_UNNAMED, _MOST_IN_AN_EXERCISE = 5, 5, 16, 100


def staff_checks(roles: Roles) -> list[Suggestion]:
    shares, outcomes = _shares(roles), _outcomes(roles)
    found = [_profile(roles, evaluator, share) for evaluator, share in shares.items()]
    pairs = [
        (evaluator, outcome)
        for evaluator, share in shares.items()
        for outcome in outcomes
        if outcome in share and not is_place(roles.table[evaluator], ["site"])
    ]
    if len(shares) == 1 and outcomes and _is_standardisation(roles, roles.evaluator[0]):
        found.append(_agreement(roles, roles.evaluator[0], outcomes))
    elif len(pairs) <= _MOST_OUTCOMES:
        found += [_shift(roles, who, outcome, shares[who]) for who, outcome in pairs]
    return found


def _outcomes(roles: Roles) -> list[str]:
    table = roles.table
    known = [name for name in roles.measures if table[name].title.has(*MEASURED)]
    scores = [name for name in roles.measures if table[name].title.has("rating", "value")]
    if known or scores or roles.scales:
        return known or scores
    if not roles.measures:
        return table.where(lambda c: c.is_number and c.levels >= 4 and c.title.has("rating"))
    # Of several numbers with unknown names, any could be a by-product. The profile has them all.
    # A few whole numbers under an unknown name may be the codes of a question's answers.
    first, *others = (table[name] for name in roles.measures)
    is_fine = first.levels >= _FEWEST_UNNAMED or not first.can_label
    return [first.name] if is_fine and not others else []


def _shares(roles: Roles) -> dict[str, list[str]]:
    """The columns that each evaluator answers for, where a row has several evaluators."""
    table, staff = roles.table, roles.evaluator
    if len(staff) < 2:
        return {name: list(table) for name in staff}
    owners = {name: _named_owners(table, name, staff) for name in table if name not in staff}
    # Who has no column by name, such as an interviewer beside a nurse, has the rest.
    idle = [s for s in staff if not any(s in own for own in owners.values())]
    if not idle and all(table[name].title.has("phase") for name in staff):
        idle = staff[:1]  # What belongs to no wave was asked in the first.
    forms = dict(zip(table, np.cumsum([0, *map(is_form_status, table)]), strict=False))
    for name, own in owners.items():
        filled = table[name].codes >= 0
        on_form = [s for s in staff if forms[s] == forms[name]]
        on_rows = [s for s in staff if 2 * (table[s].codes[filled] >= 0).sum() > filled.sum()]
        rest = [] if name in (*roles.dates, *roles.ages) else idle
        own += [] if own else next((s for s in (on_form, on_rows) if 0 < len(s) < len(staff)), rest)
    return {s: [name for name, own in owners.items() if s in own or not own] for s in staff}


def _named_owners(table: ExportTable, name: str, staff: list[str]) -> list[str]:
    """`sbp1` goes with `obs_bp`, and `therm_pre` with `interviewer_pre`."""
    title, said = table[name].title, {s: set(table[s].title.phrases[0].words) for s in staff}
    marks = set(title.phrases[0].words) - set.intersection(*said.values()) - {"id", "by"}
    kinds = [kind for kind in MEASURED if title.has(kind)]
    return [s for s in staff if table[s].title.has(*kinds)] or [s for s in staff if said[s] & marks]


def _design(roles: Roles, evaluator: str, share: list[str]) -> dict[str, Any]:
    """The settings that both kinds take."""
    table, people = roles.table, roles.participant
    design: dict[str, Any] = {"evaluator": evaluator}
    if is_place(table[evaluator], ["site"]):
        design["evaluator"] = Noted(evaluator, "the sites are compared")
    if _is_standardisation(roles, evaluator):
        note = "all measured the same people, so compare within a person"
        design["covariates"] = Noted(term(people[0]), note)
    elif roles.repeated:
        design["participant"] = Noted(people, "each has several rows")
    design |= {"within": roles.site, "cluster": roles.cluster}
    named = table[evaluator].codes >= 0
    for name in roles.dates:
        if (
            name in share
            and table[name].levels >= 5
            and (table[name].codes[named] >= 0).mean() > 0.8
        ):
            design.setdefault("time", Noted(name, "also find faults that began lately"))
    return design | {"by": roles.test}


def _is_standardisation(roles: Roles, evaluator: str) -> bool:
    """An exercise in which every evaluator measures the same few people."""
    if not roles.repeated or len(roles.participant) > 1 or roles.time:
        return False
    people, met = (roles.table.count([*roles.participant, *more]) for more in ([], [evaluator]))
    return people <= _MOST_IN_AN_EXERCISE and met > 0.8 * people * roles.table[evaluator].levels


def _agreement(roles: Roles, evaluator: str, outcomes: list[str]) -> Suggestion:
    settings = {
        "kind": Noted("agreement", "to learn who has passed, add limits: {COLUMN: {tem: 0.1}}"),
        "evaluator": evaluator,
        "participant": roles.participant,
        "columns": outcomes,
        "by": roles.test,
    }
    return Suggestion("standardisation", settings)


def _profile(roles: Roles, evaluator: str, share: list[str]) -> Suggestion:
    settings = {"kind": "profile", **_design(roles, evaluator, share)}
    if roles.time and not {"time", "covariates"} & set(settings):
        note = "some have seen more of the later visits than others"
        settings["covariates"] = Noted(term(roles.time), note)
    profile = Suggestion(f"{evaluator} profile", settings)
    named = {*profile.columns, *roles.participant, *roles.personal, *roles.may_be_names}
    no_evidence = {*roles.assigned, *roles.evaluator}
    settings["columns"] = [roles.result] if roles.result else []
    settings["exclude"] = [
        name
        for name, column in roles.table.items()
        if not roles.result and name not in named and name not in roles.duration
        if name in no_evidence or name not in share or name not in roles.table.own
        if column.type not in ("id", "text", "date") and column.levels > 1
    ]
    if roles.duration and roles.duration[0] in share:
        settings["duration"] = roles.duration_column
    return profile


def _shift(roles: Roles, evaluator: str, outcome: str, share: list[str]) -> Suggestion:
    table = roles.table
    settings = {"kind": "evaluator", "outcome": outcome, **_design(roles, evaluator, share)}
    if "covariates" not in settings and not roles.test:
        # A covariate that hardly varies within an evaluator cannot be told apart from them.
        crossed = [group for group in roles.groups if table.varies_within([evaluator], group) > 0.5]
        course = [roles.time] if roles.time and "time" not in settings else []
        fits = Fits(roles, outcome)
        chosen = fits.covariates([], [*course, *roles.ages[:1], *crossed], table.rows, filled=0.97)
        terms = [term(name) if name in roles.groups else fits.curve(name) for name in chosen]
        settings["covariates"] = " + ".join(terms)
    if table[outcome].is_count:
        settings["outcome_type"] = "count"
    own = [p for p in roles.places if p != evaluator and table.nested([p], [evaluator]) > 0.8]
    if own and not roles.cluster:
        note = f"{evaluator} goes with {own[0]}, so some difference is real"
        settings["allow_spread"] = Noted(True, note)
    elif (table[evaluator].values.value_counts() >= _FEWEST_ROWS).sum() >= _FEWEST_FOR_SPREAD:
        settings["allow_spread"] = Noted(True, "small differences between people are no finding")
    return Suggestion(f"{outcome} by {evaluator}", settings)
