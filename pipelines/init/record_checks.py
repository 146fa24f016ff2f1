"""The checks that look for single wrong values: in a participant's course, a fit or a column."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...checks.columns.description import MEASURED
from ...checks.columns.names import Phrase, words
from .models import Fits, term
from .roles import Roles
from .suggestion import Suggestion
from .yaml_text import Noted

_MOST_OUTCOMES, _FEWEST_VISITS = 6, 3
_SHORT_FOR_VISIT = {"v", "w", "m", "d", "y", "t", "e", "fu"}


def record_checks(roles: Roles, others: list[Suggestion]) -> list[Suggestion]:
    """`others` are the checks drafted so far. An evaluator check finds entry errors too."""
    if roles.test:
        return list(_by_test(roles))
    table, people = roles.table, roles.participant
    courses = [*_courses(roles), *_wide_courses(roles)][:_MOST_OUTCOMES]
    known = [name for name in roles.measures if table[name].title.has(*MEASURED)]
    fits = [] if roles.repeated or courses else list(_regression(roles))
    fits = [fit for fit in fits if not others or fit.settings["outcome"] in known]
    covered = {check.settings.get("outcome") for check in others}
    covered = covered.union(*(course.columns for course in courses))
    # A baseline value on each of a participant's rows would count many times.
    left = [n for n in roles.measures if n not in covered and not _is_baseline(roles, people, n)]
    # Grubbs' test takes the long tail of a skewed column for an error.
    even = [name for name in left if not _is_skewed(table[name].numbers)]
    single = [name for name in even if name in known]
    if not (others or courses):
        single += [n for n in even if single and n not in known and _is_fine(table[n].numbers)]
        single = single or even or ([] if fits else left)
    strict = {"kind": "univariate", "column": None, "alpha": 0.01 if len(single) > 1 else None}
    singles = [Suggestion(f"{name} values", strict | {"column": name}) for name in single]
    return [*courses, *fits, *singles[: 2 * _MOST_OUTCOMES]]


def _is_baseline(roles: Roles, people: list[str], name: str) -> bool:
    if not roles.repeated:
        return False
    values = roles.table.values_in(people, name)
    return roles.table[name].count > 1.5 * len(values) and bool((values == 1).all())


def _is_skewed(values: np.ndarray) -> bool:
    low, middle, high = np.percentile(values, [5, 50, 95])
    return bool(abs(high + low - 2 * middle) > 0.35 * (high - low))


def _is_fine(values: np.ndarray) -> bool:
    """Fractions that thin out towards both ends were measured, whatever the column is called."""
    low, lower, upper, high = np.percentile(values, [5, 25, 75, 95])
    return bool((values % 1).any() and high - low > 2.1 * (upper - lower))  # 2.44 if normal


def _people(roles: Roles) -> list[str]:
    """Each ear or eye has a course of its own."""
    sides = [roles.table[name] for name in roles.occasions]
    return [*roles.participant, *(c.name for c in sides if c.title.has("side") and c.filled > 0.98)]


def _course(outcome: str, people: list[str], time: str | None, **more: object) -> Suggestion:
    settings = {"kind": "longitudinal", "outcome": outcome, "participant": people, "time": time}
    return Suggestion(f"{outcome} course", settings | {"rule": "calibrated", **more})


def _courses(roles: Roles) -> Iterator[Suggestion]:
    if not (roles.time and roles.repeated):
        return
    table, people, time = roles.table, _people(roles), roles.time
    steady = [n for n in roles.ages + roles.groups if not table.varies_within(people, n)]
    # Where one category lies within another, the coarser is the one to keep.
    steady.sort(key=lambda name: (name in roles.groups, table[name].levels))
    changing = [name for name in roles.measures if _has_a_course(roles, people, name)]
    for outcome in changing[:_MOST_OUTCOMES]:
        fits = Fits(roles, outcome, people)
        names = fits.covariates([term(time)], steady, table.count(people))
        fixed = Noted(names and " + ".join(map(term, [time, *names])), "")
        for group in (name for name in names if name in roles.groups):
            if course := fits.course_by(group, time, people):
                terms = [course, *(term(name) for name in names if name != group)]
                fixed = Noted(" + ".join(terms), f"the average course differs by {group}")
                break
        yield _course(outcome, people, time, fixed=fixed)


def _has_a_course(roles: Roles, people: list[str], name: str) -> bool:
    """It changes, and one visit says something about the next."""
    table = roles.table
    if table.varies_within(people, name) <= 0.5:
        return False
    ranks = table.frame[name].astype(float).rank().dropna()
    before = ranks.groupby(table.groups(people)[ranks.index]).shift()
    return table[name].title.has(*MEASURED) or (before.nunique() > 5 and ranks.corr(before) > 0.15)


def _by_test(roles: Roles) -> Iterator[Suggestion]:
    """A course for the tests that are repeated, and a look at the single values of the others."""
    assert roles.result
    test, result, people = roles.test[0], roles.result, _people(roles)
    where = None
    if roles.time:
        measured = roles.table.frame.dropna(subset=result)
        visits = measured.groupby([test, *people], observed=True)[roles.time].nunique()
        followed = (visits > 1).groupby(level=0, observed=True).mean() > 0.5
        once = [str(name) for name in followed.index[~followed]]
        if followed.any():
            others = Noted(once and {test: {"not": once}}, "these are measured only once")
            yield _course(result, people, roles.time, by=roles.test, where=others)
            where = {test: once}
        if not once:
            return
    settings = {"kind": "univariate", "column": result, "by": roles.test, "where": where}
    yield Suggestion(f"{result} values", settings | {"alpha": 0.01})


def _wide_courses(roles: Roles) -> Iterator[Suggestion]:
    """With a column for each visit, such as weight_baseline, weight_m6 and weight_m12."""
    stems: dict[str, dict[int, str]] = defaultdict(dict)
    for name in roles.measures if roles.participant and not roles.repeated else ():
        if visit := _visit(name):
            stems[visit[0]][visit[1]] = name
    dated = {visit[1]: name for name in reversed(roles.dates) if (visit := _visit(name))}
    for stem, visits in stems.items():
        if len(visits) >= _FEWEST_VISITS and not {stem, "visit"} & set(roles.table):
            use_dates = visits.keys() <= dated.keys()
            wide = {visits[n]: dated[n] if use_dates else n for n in sorted(visits)}
            yield _course(stem, roles.participant, "visit", wide=wide)


def _visit(name: str) -> tuple[str, int] | None:
    """The name without its visit, and the visit's number."""
    parts = words(name)
    for place, pair in enumerate(pairwise(parts)):
        for mark, number in (pair, pair[::-1]):
            marks = mark in _SHORT_FOR_VISIT or Phrase((mark,)).has("occasion", "elapsed")
            if marks and number.isdecimal() and len(parts) > 2:
                return "_".join(parts[:place] + parts[place + 2 :]), int(number)
    rest = [word for word in parts if not Phrase((word,)).has("baseline")]
    return ("_".join(rest), 0) if 0 < len(rest) < len(parts) else None


def _regression(roles: Roles) -> Iterator[Suggestion]:
    """A value that is possible alone can be impossible beside the others, as weight for height."""
    measures = roles.measures[:_MOST_OUTCOMES]
    for outcome in measures if len(measures) > 1 else ():
        fits, column = Fits(roles, outcome), roles.table[outcome]
        # A column that is computed from the outcome explains all of it, and checks nothing.
        related = [n for n in measures if n != outcome and 0.5 < fits.explained([term(n)]) < 0.98]
        offered = related[:2] + roles.ages[:1] + roles.groups[:1]
        terms = [term(name) for name in fits.covariates([], offered, roles.table.rows)]
        # Answers before and after may agree closely without either being checkable by the other.
        checkable = related and column.filled > 0.5 and not column.title.has("phase")
        if checkable and 0.7 < fits.explained(terms) < 0.98:
            settings = {"kind": "regression", "outcome": outcome, "covariates": " + ".join(terms)}
            yield Suggestion(f"{outcome} fit", settings)
            return
