"""Tells the user what each role was taken to be, and what is still open."""

from collections.abc import Iterator, Mapping, Sequence
from shlex import quote

from ...checks.wording import counted
from .codes import Codes
from .columns import Facts
from .measurements import MEASURED
from .roles import Roles
from .suggestion import Suggestion
from .survey import Survey

_MOST_NAMED = 8
_ROLES = {
    "evaluator": "who measured",
    "participant": "who was measured",
    "time": "the visit's time",
}


def explain(
    found: Survey, roles: Roles, codes: Codes, checks: Mapping[str, Suggestion], used: set[str]
) -> list[str]:
    """Names columns and counts, and no participant's values."""
    columns = found.columns
    table = [(role, text) for role, text in _table(found, roles, codes, checks, used) if text]
    width = max(len(role) for role, _ in table)
    return [
        f"Read {counted(columns.rows, 'row')} and {counted(len(columns), 'column')}.",
        *(f"  {role:<{width}}  {text}" for role, text in table),
        *_open_questions(found, roles, checks, used),
    ]


def _table(
    found: Survey, roles: Roles, codes: Codes, checks: Mapping[str, Suggestion], used: set[str]
) -> Iterator[tuple[str, str]]:
    columns, evaluators = found.columns, roles.evaluators

    def with_count(names: Sequence[str]) -> str:
        return f"{' + '.join(names)} ({columns.count(names):,})" if names else ""

    yield "Who measures", _listed([with_count([e.column]) for e in evaluators]) or "not found"
    yield "Who is measured", with_count(roles.participant) or "not found"
    dated = [c.settings["time"] for c in checks.values() if "time" in c.settings]
    times = [name for name in (roles.time, *dated) if name and name in columns] or roles.dates[:1]
    yield "When", _listed(times) or "not found"
    yield "Site", _listed([with_count([e.within]) for e in evaluators if e.within])
    yield "Cluster", _listed([with_count(e.cluster) for e in evaluators if e.cluster])
    if roles.tests:
        yield (
            "Which test",
            f"{with_count([roles.tests.column])}, with results in {roles.tests.result}",
        )
    else:
        yield "Measurements", _listed(roles.measures)
    yield "Scales", _listed([f"{scale.stem} ({len(scale.items)} items)" for scale in roles.scales])
    if roles.duration and roles.duration.column in used:
        between = roles.duration.between
        yield "Time taken", " to ".join(between) if between else roles.duration.column
    yield "Key", " + ".join(roles.key) or "not found"
    yield "Missing codes", _listed([code for own in codes.values() for code in own])
    hidden = {*roles.identifying, *found.raw.withheld} - used
    yield "Withheld", ", ".join(name for name in columns if name in hidden)
    yield "Checks", _listed([f"{n} ({check.settings['kind']})" for n, check in checks.items()])


def _open_questions(
    found: Survey, roles: Roles, checks: Mapping[str, Suggestion], used: set[str]
) -> Iterator[str]:
    if found.rehearsal:
        yield (
            "The export has NO REAL DATA yet: every row is a preview, a test, spam or rejected. "
            "The draft is made from these rows, but a run leaves them out. When real answers have "
            "come in, export again and run init with --force."
        )
    from_redcap = any(n.startswith("redcap_") or n.endswith("_complete") for n in found.columns)
    if from_redcap and not found.raw.record_id:
        yield (
            "This looks like a REDCap export. Run init again with --force --dictionary FILE, so "
            "that the fields marked as identifiers are withheld."
        )
    for name in roles.doubtful:
        yield (
            f"Check that {name} says who measured, as its name does not. Findings will name its "
            "values. If it does not, run init again with --force --evaluator none."
        )
    for role, names in roles.candidates.items():
        yield (
            f"Not sure of {_ROLES[role]}: it could be {_listed(names, 'or')}. To choose, run init "
            f"again with --force and an option such as --{role} {quote(names[0])}."
        )
    if not roles.evaluators and "evaluator" not in roles.candidates:
        yield "If a column says who measured, run init again with --force --evaluator COLUMN."
    if roles.repeated and roles.measures and not roles.time and not roles.evaluators:
        yield (
            "Participants have several rows, but no number or date orders them, so their courses "
            "are not checked. If a column does, run init again with --force --time COLUMN."
        )
    if unread := [n for n, c in found.columns.items() if _is_number_with_text(c)]:
        yield (
            f"NOT CHECKED as numbers: {_listed(unread)}. Cells such as 70 kg or 120/80 are text. "
            "Export each number alone, in a column of its own."
        )
    for setting in sorted(set(found.clean.open_questions.values())):
        names = [name for name, asked in found.clean.open_questions.items() if asked == setting]
        yield f"{_listed(names)} can be read in two ways. Set `{setting}` in the study file."
    for name in found.columns:
        if name in used and name in (*found.raw.withheld, *roles.identifying):
            yield f"{name} identifies people. The checks need it, so it will be published."
    if not checks:
        yield (
            "The draft has NO CHECK: no column looks like a measurement or a questionnaire. "
            "A run will only validate the export until you add one."
        )


def _is_number_with_text(column: Facts) -> bool:
    if column.type not in ("text", "category") or column.levels < 10:
        return False
    return column.looks_like(r"\d+([.,]\d+)? ?[a-zA-Z%°/]{1,6}|\d{2,3} ?/ ?\d{2,3}") and (
        column.title.has(*MEASURED) or column.looks_like(r".* \D+")
    )


def _listed(names: Sequence[str], last: str = "") -> str:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    if last and len(names) > 1:
        return f"{', '.join(names[:-1])} {last} {names[-1]}"
    return ", ".join(names)
