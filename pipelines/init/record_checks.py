"""The checks that look for single wrong values: in a participant's course, a fit or a column."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .columns import Columns
from .measurements import MEASURED
from .models import Trial, term
from .roles import Roles
from .suggestion import Suggestion, sharing_alpha
from .visit_columns import find_visit_columns

_MOST_OUTCOMES = 6
_MOST_COVARIATES = 4


def record_checks(columns: Columns, roles: Roles, others: list[Suggestion]) -> list[Suggestion]:
    """`others` are the checks drafted so far. An evaluator check finds entry errors too."""
    courses = [*_courses(columns, roles), *_wide_courses(columns, roles)][:_MOST_OUTCOMES]
    fits = [] if roles.repeated or roles.tests or courses else list(_regression(columns, roles))
    fits = [f for f in fits if not others or columns[f.settings["outcome"]].title.has(*MEASURED)]
    covered = {name for s in courses for name in s.settings.get("wide", [s.settings["outcome"]])}
    covered |= {check.settings.get("outcome") for check in others}
    if roles.tests:
        return [*courses, *_single_tests(roles, courses)]
    left = [name for name in roles.measures if name not in covered]
    if roles.repeated:  # A baseline value on each of a participant's rows would count many times.
        left = [name for name in left if not _is_repeated(columns, roles, name)]
    # Grubbs' test takes the long tail of a skewed column for an error.
    even = [name for name in left if not _is_skewed(columns[name].numbers)]
    known = [name for name in even if columns[name].title.has(*MEASURED)]
    fine = [name for name in even if name not in known and _is_fine(columns[name].numbers)]
    single = known and [*known, *([] if others or courses else fine)]
    single = single or ([] if others or courses else even or ([] if fits else left))
    return [*sharing_alpha(courses), *fits, *_single_columns(single[: 2 * _MOST_OUTCOMES])]


def _courses(columns: Columns, roles: Roles) -> Iterator[Suggestion]:
    if not roles.time:
        return
    sides = [name for name in roles.occasions if columns[name].title.has("side")]
    people = [*roles.participant, *(name for name in sides if columns[name].filled > 0.98)]
    settings: dict[str, Any] = {"participant": people, "time": roles.time, "rule": "calibrated"}
    if roles.tests:
        yield from _courses_by_test(columns, roles, settings)
        return
    steady = [n for n in roles.ages + roles.groups if not columns.varies_within(people, n)]
    # Where one category lies within another, the coarser is the one to keep.
    steady.sort(key=lambda name: (name in roles.groups, columns[name].levels))
    changing = [name for name in roles.measures if columns.varies_within(people, name) > 0.5]
    # A number that one visit says nothing about at the next has no course.
    changing = [
        name
        for name in changing
        if columns[name].title.has(*MEASURED) or columns.persistence(people, name) > 0.15
    ]
    time = term(roles.time)
    for outcome in changing[:_MOST_OUTCOMES]:
        trial = Trial(columns.frame, outcome, roles.groups, (people, roles.time))
        names = trial.covariates([time], steady, columns.count(people))[:_MOST_COVARIATES]
        terms, notes = [time, *map(term, names)], {}
        for group in (name for name in names if name in roles.groups):
            if course := trial.course_by(group, roles.time, people):
                terms = [course, *(term(name) for name in names if name != group)]
                notes["fixed"] = f"the average course differs by {group}"
                break
        fixed = {"fixed": " + ".join(terms)} if names else {}
        yield Suggestion(
            f"{outcome} course",
            {"kind": "longitudinal", "outcome": outcome, **settings, **fixed},
            notes,
        )


def _courses_by_test(
    columns: Columns, roles: Roles, settings: dict[str, Any]
) -> Iterator[Suggestion]:
    assert roles.tests
    test, result = roles.tests.column, roles.tests.result
    measured = columns.frame[columns.frame[result].notna()]
    visits = measured.groupby([test, *settings["participant"]], observed=True)[roles.time].nunique()
    followed = (visits > 1).groupby(level=0, observed=True).mean() > 0.5
    settings = {"kind": "longitudinal", "outcome": result, **settings, "by": roles.tests.by}
    notes = {"by": "each test is checked alone", "where": "these are measured only once"}
    if not followed.all():
        settings["where"] = {test: {"not": [str(name) for name in followed.index[~followed]]}}
    if followed.any():
        yield Suggestion(f"{result} course", settings, notes)


def _single_tests(roles: Roles, courses: list[Suggestion]) -> Iterator[Suggestion]:
    """For the tests that no course covers."""
    assert roles.tests
    test, result = roles.tests.column, roles.tests.result
    settings: dict[str, Any] = {"kind": "univariate", "column": result, "by": roles.tests.by}
    if courses and "where" not in courses[0].settings:
        return
    if courses:
        settings["where"] = {test: courses[0].settings["where"][test]["not"]}
    yield Suggestion(f"{result} values", settings | {"alpha": 0.01}, {"by": "each test alone"})


def _wide_courses(columns: Columns, roles: Roles) -> Iterator[Suggestion]:
    if roles.repeated or not roles.participant:
        return
    for stem, wide in find_visit_columns(columns, roles.measures, roles.dates).items():
        settings = {
            "kind": "longitudinal",
            "outcome": stem,
            "participant": roles.participant,
            "time": "visit",
            "wide": wide,
            "rule": "calibrated",
        }
        yield Suggestion(f"{stem} course", settings, {"wide": "each column, and its time"})


def _regression(columns: Columns, roles: Roles) -> Iterator[Suggestion]:
    """A value that is possible alone can be impossible beside the others, as weight for height."""
    measures = roles.measures[:_MOST_OUTCOMES]
    for outcome in measures if len(measures) > 1 else ():
        trial = Trial(columns.frame, outcome, roles.groups)
        # A column that is computed from the outcome explains all of it, and checks nothing.
        related = [n for n in measures if n != outcome and 0.5 < trial.explained([term(n)]) < 0.98]
        offered = related[:2] + roles.ages[:1] + roles.groups[:1]
        terms = [term(name) for name in trial.covariates([], offered, columns.rows)]
        # Answers to two questions may agree closely without either being checkable by the other.
        asked_twice = columns[outcome].title.has("phase")
        if (
            related
            and not asked_twice
            and columns[outcome].filled > 0.5
            and 0.7 < trial.explained(terms) < 0.98
        ):
            settings = {"kind": "regression", "outcome": outcome, "covariates": " + ".join(terms)}
            yield Suggestion(f"{outcome} fit", settings)
            return


def _single_columns(names: list[str]) -> Iterator[Suggestion]:
    strict = {"alpha": 0.01} if len(names) > 1 else {}
    for name in names:
        yield Suggestion(f"{name} values", {"kind": "univariate", "column": name, **strict})


def _is_repeated(columns: Columns, roles: Roles, name: str) -> bool:
    units = columns.values_in(roles.participant, name)
    return columns[name].count > 1.5 * len(units) and bool((units == 1).all())


def _is_skewed(values: np.ndarray) -> bool:
    low, middle, high = np.percentile(values, [5, 50, 95])
    return bool(abs(high + low - 2 * middle) > 0.35 * (high - low))


def _is_fine(values: np.ndarray) -> bool:
    """Fractions that thin out towards both ends were measured, whatever the column is called."""
    low, lower, upper, high = np.percentile(values, [5, 25, 75, 95])
    return bool((values % 1).any() and high - low > 2.1 * (upper - lower))  # 2.44 if normal
