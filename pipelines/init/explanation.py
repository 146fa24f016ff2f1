"""Tells the user what each role was taken to be, and what is still open.

It names columns and counts, and no participant's values.
"""

from collections.abc import Iterator, Mapping, Sequence
from shlex import quote

from ...checks.columns.description import MEASURED, DescribedColumn, is_place
from ...checks.columns.names import is_form_status
from ...checks.wording import counted, named
from ..run.examining import Examined
from .codes import Codes
from .roles import Roles
from .suggestion import Suggestion

_MOST_NAMED = 8
MEANINGS = {
    "evaluator": "who measured",
    "participant": "who was measured",
    "time": "the visit's time",
    "site": "the site within which evaluators are compared",
    "cluster": "the village, school or household",
    "test": "which test a row holds",
    "duration": "how long the form took",
}


def explain(
    roles: Mapping[str, Roles],
    codes: Mapping[str, Codes],
    checks: Mapping[str, Suggestion],
    tried: Examined,
) -> Iterator[str]:
    used = set[str]().union(*(check.columns for check in checks.values()))
    for source, own in roles.items():
        size = f"{counted(own.table.rows, 'row')} and {counted(len(own.table.own), 'column')}"
        yield f"Read {size}{f' of {source}' * (len(roles) > 1)}."
        kinds = [
            f"{name} ({check.settings['kind']})"
            for name, check in checks.items()
            if check.settings.get("source", source) == source
        ]
        for role, names in {**_summary(own, codes[source], used), "Checks": kinds}.items():
            yield from (
                [f"  {role:<15}  {named(dict.fromkeys(names), _MOST_NAMED)}"] if names else []
            )
        yield from doubts(own)
        yield from _cautions(own, used)
        if not own.table.only_previews:
            yield f"Tried the draft: {tried.sources[source].verdict}"
    for name, check in tried.checks.items():
        if check.state in ("not assessed", "incomplete"):
            yield f"{name}: {check.loss or check.verdict}"
    if not any(check.is_statistical for check in checks.values()):
        yield (
            "The draft has NO CHECK for outliers: no column looks like a measurement or a "
            "questionnaire. A run will only apply rules until you add one."
        )


def doubts(roles: Roles) -> Iterator[str]:
    for question in roles.unsettled:
        role, best = question.role, question.candidates[0].columns
        options = " ".join(
            f"--{role} {quote(c)}" for c in (best[:1] if role == "duration" else best)
        )
        yield (
            f"Not sure of {MEANINGS[question.role]}, so it is left out. It could be "
            f"{' or '.join(map(str, question.candidates))}. To choose, run init again with --force "
            f"and an option such as {options}."
        )


def _summary(roles: Roles, codes: Codes, used: set[str]) -> dict[str, Sequence[str]]:
    table = roles.table

    def with_count(*names: str | None) -> list[str]:
        columns = [name for name in names if name]
        return [f"{' + '.join(columns)} ({table.count(columns):,})"] if columns else []

    staff = [
        with_count(name)[0] + ", comparing sites" * is_place(table[name], ["site"])
        for name in roles.evaluator
    ]
    hidden = {*roles.personal, *roles.may_be_names, *table.raw.withheld} - used
    return {
        "Who measures": staff or ["not found"],
        "Who is measured": with_count(*roles.participant) or ["not found"],
        "When": [*filter(None, [roles.time]), *(d for d in roles.dates if d in used)]
        or roles.dates[:1]
        or ["not found"],
        "Site": with_count(roles.site),
        "Cluster": with_count(*roles.cluster),
        "Which test": with_count(*roles.test),
        "Measurements": roles.measures,
        "Scales": [f"{scale.stem} ({len(scale.items)} items)" for scale in roles.scales],
        "Time taken": [" to ".join(roles.duration)] if roles.duration_column in used else [],
        "Key": [" + ".join(roles.key) or "not found"],
        "Missing codes": [code for own in codes.values() for code in own],
        "Withheld": [", ".join(table.where(lambda c: c.name in hidden))] if hidden else [],
    }


def _cautions(roles: Roles, used: set[str]) -> Iterator[str]:
    table, raw = roles.table, roles.table.raw
    if table.only_previews:
        yield (
            "The export has NO REAL DATA yet: every row is a preview, a test, spam or rejected. "
            "The draft is made from these rows, but a run leaves them out. When real answers have "
            "come in, export again and run init with --force."
        )
    if not raw.record_id and any(n.startswith("redcap_") or is_form_status(n) for n in table):
        yield (
            "This looks like a REDCap export. Run init again with --force --dictionary FILE, so "
            "that the fields marked as identifiers are withheld."
        )
    if not roles.evaluator and all(question.role != "evaluator" for question in roles.unsettled):
        yield "If a column says who measured, run init again with --force --evaluator COLUMN."
    if roles.repeated and roles.measures and not roles.time and not roles.evaluator:
        yield (
            "Participants have several rows, but no number or date orders them, so their courses "
            "are not checked. If a column does, run init again with --force --time COLUMN."
        )
    if roles.may_be_names:
        yield f"Withheld in case of names: {named(roles.may_be_names)}. See the draft."
    if unread := table.where(_is_number_with_text):
        yield (
            f"NOT CHECKED as numbers: {named(unread)}. Cells such as 70 kg or 120/80 are text. "
            "Export each number alone, in a column of its own."
        )
    for setting in sorted(set(table.clean.open_questions.values())):
        names = [name for name, asked in table.clean.open_questions.items() if asked == setting]
        yield f"{named(names)} can be read in two ways. Set `{setting}` in the study file."
    for name in sorted(used & {*raw.withheld, *roles.personal}):
        yield f"{name} identifies people. The checks need it, so it will be published."


def _is_number_with_text(column: DescribedColumn) -> bool:
    if column.type not in ("text", "category") or column.levels < 10:
        return False
    return column.looks_like(r"\d+([.,]\d+)? ?[a-zA-Z%°/]{1,6}|\d{2,3} ?/ ?\d{2,3}") and (
        column.title.has(*MEASURED) or column.looks_like(r".* \D+")
    )
