"""Puts what was found in an export into a study file."""

from dataclasses import dataclass
from pathlib import Path

from ...assets.sources.reading.headers import unique_names
from ...checks.columns.names import identifier
from ...checks.registry import KINDS
from .answer_checks import answer_checks
from .assign_roles import guess_roles
from .choices import Choices
from .codes import likely_codes, settled_codes
from .columns import Columns
from .explanation import explain
from .origin import Origin, from_export
from .record_checks import record_checks
from .roles import Roles
from .source_lines import floors, source_lines
from .staff_checks import staff_checks
from .suggestion import Suggestion
from .survey import survey
from .yaml_text import comment, line

_ALWAYS_LISTS = ("reverse", "scores", "exclude", "columns")


@dataclass(frozen=True)
class Draft:
    text: str
    roles: Roles
    explanation: list[str]  # lines for the terminal


def draft_study(export: Path, dictionary: Path | None, folder: Path) -> str:
    """The text of a study file that is to stand in `folder`. Raises `DataError`."""
    return make_draft(from_export(export, dictionary, folder), Choices()).text


def make_draft(origin: Origin, choices: Choices) -> Draft:
    """Raises `DataError`, or `UsageError` where a choice does not fit the data."""
    choices = choices.spelled_as(origin.raw.columns)
    # Codes hide a column's role, and its role decides what is a code. So each is found twice.
    first = survey(origin, {})
    likely = likely_codes(first)
    found = survey(origin, likely) if likely else first
    roles = guess_roles(found, choices)
    codes = settled_codes(likely, first, roles)
    if codes != likely:
        found = survey(origin, codes)
        roles = guess_roles(found, choices)
    lowest = floors(found.columns, roles)
    frame = found.columns.frame.copy(deep=False)
    for name, floor in lowest.items():
        frame[name] = frame[name].where(frame[name].fillna(floor) >= floor)
    checks = _suggest(Columns(frame, found.clean.types, found.raw.metadata), roles)
    used = {
        use.name
        for check in checks.values()
        for use in KINDS[check.settings["kind"]](**check.settings).all_column_uses()
        if use.setting != "exclude"
    }
    lines = [
        comment(
            0, "Drafted by `studyqc init`. Types, codes, key and checks are guesses: read them."
        ),
        line(0, "name", identifier(origin.name, "study")),
        line(0, "sources"),
        line(1, "records"),
        *source_lines(found, roles, used, codes, lowest),
        *_check_lines(checks),
    ]
    return Draft("\n".join(lines) + "\n", roles, explain(found, roles, codes, checks, used))


def _suggest(columns: Columns, roles: Roles) -> dict[str, Suggestion]:
    found = [*staff_checks(columns, roles), *answer_checks(columns, roles)]
    found += record_checks(columns, roles, found)
    names = unique_names(identifier(check.name, "check") for check in found)
    return dict(zip(names, found, strict=True))


def _check_lines(checks: dict[str, Suggestion]) -> list[str]:
    if not checks:
        return [
            comment(0, "This draft has no check, so a run will only validate the export."),
            comment(0, "No column looks like a measurement or a questionnaire. To add a check:"),
            comment(0, "checks:"),
            comment(0, "  weights: {kind: univariate, column: weight}"),
        ]
    lines = [line(0, "checks")]
    for name, check in checks.items():
        lines.append(line(1, name))
        for setting, value in check.settings.items():
            note = check.notes.get(setting)
            if setting == "scales":
                lines += [line(2, setting), *(line(3, *scale) for scale in value.items())]
                continue
            alone = isinstance(value, list) and len(value) == 1 and setting not in _ALWAYS_LISTS
            lines.append(line(2, setting, value[0] if alone else value, note))
    return lines
