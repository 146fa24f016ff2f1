"""Compares the draft for a layout with its right roles."""

import yaml

from studyqc.pipelines.init import from_export, make_draft
from studyqc.pipelines.init.questions import NAMES
from tests.pipelines.init import (
    platforms_1,  # noqa: F401
    platforms_2,  # noqa: F401
    platforms_3,  # noqa: F401
    platforms_4,  # noqa: F401
    platforms_5,  # noqa: F401
    platforms_6,  # noqa: F401
    platforms_7,  # noqa: F401
    platforms_8,  # noqa: F401
    platforms_9,  # noqa: F401
)
from tests.pipelines.init.layouts import LAYOUTS, write

MOST_QUESTIONS = 4


def listed(value):
    return [value] if isinstance(value, str) else list(value or ())


def outcomes(check):
    scales = [item for items in check.get("scales", {}).values() for item in items]
    named = check.get("wide") or check.get("outcome") or check.get("column") or check.get("items")
    return [*listed(named), *scales]


def found_roles(draft):
    (roles,) = draft.roles.values()
    return {
        "evaluator": "+".join(roles.evaluator),
        "participant": "+".join(roles.participant),
        "when": roles.time or next(iter(roles.dates), ""),
        "within": roles.site or "",
        "cluster": "+".join(roles.cluster),
        "test": "+".join(roles.test[:1]),
        "duration": "+".join(roles.duration[:1]),
    }


def wrong_roles(draft, right):
    """The evaluator, site and duration that a draft names wrongly. To leave one out is no fault."""
    found = found_roles(draft)
    return [
        f"{role} is {found[role]!r}"
        for role in ("evaluator", "within", "duration")
        if found[role] not in ["", *getattr(right, role).split("|")]
    ]


def mistakes(draft, right):
    """Each way in which a draft departs from the right roles."""
    (roles,), study = draft.roles.values(), yaml.safe_load(draft.text)
    checks, marked = list(study.get("checks", {}).values()), roles.table.raw.withheld
    for role, name in found_roles(draft).items():
        if name not in getattr(right, role).split("|"):
            yield f"{role} is {name!r}"
    if found_roles(draft)["evaluator"] and not any(check["kind"] == "profile" for check in checks):
        yield "no profile"
    for name, kind in right.checked.items():
        if not any(check["kind"] == kind and name in outcomes(check) for check in checks):
            yield f"no {kind} check of {name}"
    for check in checks:
        if not {*right.checked, *right.also} & set(outcomes(check)) and outcomes(check):
            yield f"a {check['kind']} check of {outcomes(check)}"
    columns = study["sources"]["records"].get("columns", {})
    withheld = {name for name, rules in columns.items() if rules.get("withhold")} | marked
    yield from (f"{name} is published" for name in set(right.withheld) - withheld)


class KnowingUser:
    """Answers the first four questions rightly, and presses Enter from then on."""

    def __init__(self, right):
        self.right, self.asked = right, []

    def __call__(self, question):
        self.asked.append(question.role)
        offered = [list(candidate.columns) for candidate in question.candidates]
        if question.role == NAMES:
            return [name for (name,) in offered]
        if len(self.asked) > MOST_QUESTIONS:
            return offered[0] if question.is_likely else []
        role = {"time": "when", "site": "within"}.get(question.role, question.role)
        allowed = [[*filter(None, o.split("+"))] for o in getattr(self.right, role).split("|")]
        return next((own for own in offered if own in allowed), allowed[0])


def judged(origin, right):
    """The wrong roles without a terminal, the mistakes at one, and the questions asked there."""
    unasked, user = make_draft(origin, {}), KnowingUser(right)
    (roles,) = unasked.roles.values()
    asked = make_draft(origin, {}, user) if roles.unsettled or roles.may_be_names else unasked
    return wrong_roles(unasked, right), list(mistakes(asked, right)), user.asked


def judged_layout(name, folder):
    return judged(from_export(write(name, folder), None, folder), LAYOUTS[name][2])
