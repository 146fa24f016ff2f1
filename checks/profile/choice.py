"""Chooses the columns that a profile looks at, and keeps the reason for each that it leaves out."""

import logging
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...detectors.profile.assignment import Assigned
from ...detectors.profile.columns import CodedColumn
from ..context import FILE, ROW, Context
from ..errors import CheckError, suggestion
from ..names import matching, natural
from .reading import DATE, Unusable, read_column
from .settings import ProfileSettings

ASSIGNED = {
    Assigned.BY_EVALUATOR: "it mostly follows from who the evaluator is, as a district would",
    Assigned.TO_A_FEW: "a few evaluators get answers that most hardly see, as with a language",
}
NAMED_AS_ASSIGNED = "its name suggests that it follows from the assignment"
_IDENTIFIER = "it is an identifier"
_FEWEST_VALUES, _PROGRESS_EVERY = 10, 5_000_000

# Whole words of a name. `columns` overrules them.
_ID_WORDS = re.compile(
    r"\b(?:id|pid|uuid|guid|instanceid|mrn|ssn|barcode|serial|zip|zipcode|postcode)\b"
    r"|^(?:key|index|unnamed \d+)$|\b(?:phone|telephone|record|case|row) (?:no|nr|num|number)\b"
)
_PLACE_WORDS = re.compile(r"\b(?:gps|lat|lon|lng|latitude|longitude|altitude|geopoint)\b")
_ASSIGNMENT_WORDS = re.compile(
    r"(?:^(?:study |interview |survey |int )?(?:site|mode|cent(?:er|re)|area|batch|wave|round|visit"
    r"|event|version|hospital|clinic|facility|team|shift)"
    r"|\b(?:district|region|province|county|country"
    r"|village|ward|cluster|psu|stratum|language|lang|device|supervisor|interviewer|enumerator"
    r"|examiner|observer))(?: (?:name|code|no|number|\d+))?$"
)
_FORM_WORDS = re.compile(
    r"^(?:redcap (?:repeat )?|study )?(?:event|visit|form|instrument|wave|round)"
    r"(?: (?:name|type))?$"
)
_BOOKKEEPING = re.compile(r"^_|^redcap_|_complete$|_timestamp$")


@dataclass(frozen=True)
class Choice:
    columns: list[CodedColumn]  # by name, so that their order in the table changes nothing
    background: list[CodedColumn]  # left out, yet able to explain a skipped question
    left_out: dict[str, str]  # the reason, by column


def choose_columns(check: ProfileSettings, frame: pd.DataFrame, context: Context) -> Choice:
    names = [c for c in frame.columns if isinstance(c, str) and c not in (FILE, ROW)]
    wanted = _matched("columns", check.columns, names) if check.columns else set(names)
    excluded = _matched("exclude", check.exclude, names)
    twice = set(frame.columns[frame.columns.duplicated()])
    roles = {u.name: u.setting for u in check.all_column_uses() if u.setting != "columns"}
    choice, step = Choice([], [], {}), max(1, _PROGRESS_EVERY // len(frame))
    for place, name in enumerate(sorted(set(names), key=natural), start=1):
        if place % step == 0:
            logging.getLogger("studyqc").info("Profile: read %d of %d columns", place, len(names))
        named, reason, column = name in check.named_columns, None, None
        if name in roles and not (named and roles[name] == "where"):
            reason = f"the setting {roles[name]} names it"
        elif name in excluded or name not in wanted:
            reason = "exclude names it" if name in excluded else "it is not in columns"
        try:
            if name in context.withheld:
                raise Unusable("it is withheld")
            if name in twice:
                raise Unusable("two columns have this name")
            if context.types.get(name) == "text" and not named:
                raise Unusable("it is free text")
            column = read_column(name, frame[name], context.labels.get(name, {}))
            column = replace(column, is_time=True) if name == check.time else column
            column = _as_form(column) if _FORM_WORDS.search(_words(name)) else column
            _require_use(column, context, named)
        except Unusable as refusal:
            reason = reason or str(refusal)
        if reason:
            choice.left_out[name] = reason
        if column is not None and len(column.counts) > 1 and name not in check.evaluator:
            (choice.background if reason else choice.columns).append(column)
    return choice


def _matched(setting: str, patterns: tuple[str, ...], names: list[str]) -> set[str]:
    for pattern in patterns:
        if not matching(pattern, names):
            raise CheckError(
                f"{setting}: there is no column '{pattern}'. {suggestion(pattern, names)}"
            )
    return {name for pattern in patterns for name in matching(pattern, names)}


def _words(name: str) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)).lower()


def _as_form(column: CodedColumn) -> CodedColumn:
    """REDCap leaves the instrument empty in the rows of the forms that do not repeat."""
    if column.name == "redcap_repeat_instrument" and column.values is None:
        codes = np.where(column.codes < 0, np.int32(len(column.labels)), column.codes)
        column = replace(column, codes=codes, labels=(*column.labels, ""))
    return replace(column, is_form=True)


def _require_use(column: CodedColumn, context: Context, named: bool) -> None:
    if column.is_time:
        raise Unusable(DATE)
    if column.counts.sum() < _FEWEST_VALUES:
        raise Unusable(f"it has fewer than {_FEWEST_VALUES} values")
    if len(column.counts) < 2:
        raise Unusable("it always has the same value")
    if named:
        return
    words = _words(column.name)
    if _BOOKKEEPING.search(column.name):
        raise Unusable("the data system fills it in")
    if context.types.get(column.name) == "id" or _ID_WORDS.search(words) or _is_serial(column):
        raise Unusable(_IDENTIFIER)
    if column.is_form or _PLACE_WORDS.search(words) or _ASSIGNMENT_WORDS.search(words):
        raise Unusable(NAMED_AS_ASSIGNED)


def _is_serial(column: CodedColumn) -> bool:
    """Whole numbers that count upward, or long ones that never repeat."""
    values = column.values
    if values is None or column.has_few_values or column.counts.max() > 1:
        return False
    whole = (values == np.rint(values)).all()
    return bool(whole and (np.mean(np.diff(values) == 1) > 0.6 or values[0] >= 1e6))
