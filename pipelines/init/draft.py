"""Puts what was found in an export into a study file, and tries that before handing it out."""

from dataclasses import dataclass
from pathlib import Path

import yaml

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.sources.errors import DataError
from ...assets.sources.reading.headers import unique_names
from ..run.examining import Examined, examine_without_store
from ..study_file.settings import Study
from .answer_checks import answer_checks
from .assign_roles import assign_roles
from .codes import Codes, missing_codes
from .explanation import doubts, explain
from .origin import DraftSource, Origin, from_export
from .questions import Ask, Choices, spelled_as
from .record_checks import record_checks
from .roles import Roles
from .rule_checks import rules_check
from .source_settings import source_settings
from .staff_checks import staff_checks
from .suggestion import Suggestion, share_alpha
from .table import ExportTable
from .yaml_text import Block, Noted, identifier, yaml_lines

_HEADING = "Drafted by `studyqc init`. Types, codes, key and checks are guesses: read them."
_NO_CHECK = (
    "This draft only applies rules, and looks for no outliers. To add a check that does:",
    "  weights: {kind: univariate, column: weight}",
)
_LOCATION = ("path", "dictionary", "snapshots", "redcap", "odk", "sql")


@dataclass(frozen=True)
class Draft:
    text: str
    roles: dict[str, Roles]  # by source
    explanation: list[str]  # lines for the terminal


def draft_study(export: Path, dictionary: Path | None, folder: Path) -> str:
    """The text of a study file that is to stand in `folder`. Raises `DataError`."""
    return make_draft(from_export(export, dictionary, folder), {}).text


def make_draft(origin: Origin, choices: Choices, ask: Ask | None = None) -> Draft:
    """Raises `DataError`, or `UsageError` where a choice does not fit the data."""
    choices = spelled_as(choices, [name for sheet in origin.sheets for name in sheet.raw.columns])
    roles: dict[str, Roles] = {}
    codes: dict[str, Codes] = {}
    for sheet in origin.sheets:
        parent = roles[sheet.source.join.source] if sheet.source.join else None
        roles[sheet.name], codes[sheet.name] = _read_roles(sheet, parent, choices, ask)
    checks, lenient, failures = _suggest(roles), set[str](), [*origin.unread]
    while True:
        text = _text(origin, roles, codes, checks, lenient)
        tried = _try(origin, text)
        refused = [name for name, source in tried.sources.items() if source.problems]
        # A run rightly refuses an export of nothing but previews, until real answers come.
        refused = [name for name in refused if not roles[name].table.only_previews]
        failed = [name for name, check in tried.checks.items() if _has_failed(check)]
        if refused and refused[0] in lenient:
            raise DataError(tried.sources[refused[0]].verdict)
        if refused:
            lenient.add(refused[0])
        elif failed:
            failures += [f"The check {n} was left out. {tried.checks[n].verdict}" for n in failed]
            checks = {name: check for name, check in checks.items() if name not in failed}
        else:
            return Draft(text, roles, [*explain(roles, codes, checks, tried), *failures])


def _has_failed(check: EvaluatedCheck) -> bool:
    return check.problem is not None and check.problem.kind == "failed"


def _read_roles(
    sheet: DraftSource, parent: Roles | None, choices: Choices, ask: Ask | None
) -> tuple[Roles, Codes]:
    """Codes hide a column's role, and its role decides what is a code. So roles are found twice."""
    joined = parent.table if parent else None
    table = ExportTable(sheet, {}, joined)
    settled = {role: names for role, names in choices.items() if set(names) <= set(table.own)}
    if parent and parent.evaluator:
        # Who filled in the form, and where, also holds for its repeats.
        above = {"evaluator": parent.evaluator, "cluster": parent.cluster}
        above["site"] = [parent.site] if parent.site else []
        settled = {r: names for r, names in above.items() if set(names) <= set(table)} | settled
    roles = assign_roles(table, settled)
    if codes := missing_codes(roles):
        table = ExportTable(sheet, codes, joined)
    return (assign_roles(table, settled, ask) if codes or ask else roles), codes


def _suggest(roles: dict[str, Roles]) -> dict[str, Suggestion]:
    found: list[Suggestion] = []
    for source, own in roles.items():
        checks = [*staff_checks(own), *answer_checks(own)]
        checks += [*record_checks(own, checks), rules_check(own)]
        for check in checks:
            entries = {"kind": None, "source": source, **check.entries}
            found += [Suggestion(f"{source} {check.name}", entries) if len(roles) > 1 else check]
    share_alpha(found, "profile", "evaluator", "agreement")
    share_alpha(found, "longitudinal")
    return dict(zip(unique_names(identifier(c.name, "check") for c in found), found, strict=True))


def _text(
    origin: Origin,
    roles: dict[str, Roles],
    codes: dict[str, Codes],
    checks: dict[str, Suggestion],
    lenient: set[str],
) -> str:
    used = set[str]().union(*(check.columns for check in checks.values()))
    sources = Block({name: source_settings(own, codes[name], used) for name, own in roles.items()})
    for name in lenient:
        note = "many cells are invalid, and would refuse the export. See its violations"
        sources[name]["max_invalid_share"] = Noted(1, note)
    study = {"name": identifier(origin.name, "study"), "sources": sources}
    study["checks"] = Block({name: check.block() for name, check in checks.items()})
    above = [_HEADING, *(doubt for own in roles.values() for doubt in doubts(own))]
    below = () if any(check.is_statistical for check in checks.values()) else _NO_CHECK
    comments = [{line: Noted(None, line) for line in lines} for lines in (above, below)]
    return "\n".join(yaml_lines(comments[0] | study | comments[1])) + "\n"


def _try(origin: Origin, text: str) -> Examined:
    """Runs the draft on the files that it was made from, without pulling or storing anything."""
    study = Study.model_validate(yaml.safe_load(text))
    sources = {}
    for sheet in origin.sheets:
        place = {s: getattr(sheet.source, s) for s in {*_LOCATION, *sheet.source.model_fields_set}}
        sources[sheet.name] = study.sources[sheet.name].model_copy(update=place)
    placed = study.model_copy(update={"sources": sources}).placed_at(origin.folder / "study.yaml")
    return examine_without_store(placed)
