"""Compares the draft for a layout with its right roles."""

import yaml

from studyqc.pipelines.init import Choices, from_export, make_draft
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


def listed(value):
    return [value] if isinstance(value, str) else list(value or ())


def outcomes(check):
    scales = [item for items in check.get("scales", {}).values() for item in items]
    named = check.get("wide") or check.get("outcome") or check.get("column") or check.get("items")
    return [*listed(named), *scales]


def mistakes(draft, right, marked):
    """Each way in which a draft departs from the right roles. The reader withholds `marked`."""
    roles, study = draft.roles, yaml.safe_load(draft.text)
    checks = list(study.get("checks", {}).values())
    staff = next(iter(roles.evaluators), None)
    duration = roles.duration and (roles.duration.between or [roles.duration.column])[0]
    found = {
        "evaluator": "+".join(evaluator.column for evaluator in roles.evaluators),
        "participant": "+".join(roles.participant),
        "when": roles.time or next(iter(roles.dates), ""),
        "within": staff and staff.within,
        "cluster": staff and "+".join(staff.cluster),
        "test": roles.tests and roles.tests.column,
        "duration": duration,
    }
    for role, name in found.items():
        if (name or "") not in getattr(right, role).split("|"):
            yield f"{role} is {name!r}"
    if right.evaluator and not any(check["kind"] == "profile" for check in checks):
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


def judged(name, folder):
    origin = from_export(write(name, folder), None, folder)
    return list(mistakes(make_draft(origin, Choices()), LAYOUTS[name][2], origin.raw.withheld))
