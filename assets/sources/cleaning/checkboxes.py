"""Empties the zeros that REDCap exports for a checkbox which nobody has answered."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ....checks.columns.answers import is_no_answer
from ....checks.columns.names import is_form_field, is_form_status
from ....checks.logic.redcap_syntax import choice_suffix
from ....checks.wording import counted
from ....detectors.arrays import Flags
from ..parsing.cells import Cells, among
from ..parsing.reading import Purpose
from ..tables import RawTable
from .column_plan import ColumnPlan

# As raw and labelled exports write them.
_BOX = re.compile(r"(.+?)(?:___(\w+)| \(choice=(.*)\))")
_UNTICKED, _TICKED = ("0", "0.0", "unchecked"), ("1", "1.0", "checked")
_INCOMPLETE = ("", "0", "0.0", "incomplete")
# Those of REDCap's ready-made missing data codes that could not be an ordinary choice.
_MISSING_CODES = {"unk", "nask", "asku", "navu", "msk"}


def without_unanswered_boxes(raw: RawTable, plan: ColumnPlan) -> tuple[RawTable, list[str]]:
    """A copy in which the zeros on unopened forms and beside missing codes are empty; warnings."""
    boxes = _boxes(raw)
    if not boxes:
        return raw, []
    unticked = {name: _holds(raw.frame[name], _UNTICKED) for name in boxes}
    unanswered = {name: np.zeros(len(raw.frame), dtype=bool) for name in boxes}
    warnings, files = [], raw.file_numbers()
    for status, fields in _forms(raw, plan).items():
        if not (own := [name for name in fields if name in boxes]):
            continue
        untouched = np.logical_and.reduce(
            [_holds(raw.frame[name], ("", *_UNTICKED * (name in boxes))) for name in fields]
        )
        has_status = np.array([status in file.columns for file in raw.files])[files]
        if has_status.any():
            unopened = untouched & has_status & _holds(raw.frame[status], _INCOMPLETE)
            for name in own:
                unanswered[name] |= unopened
        if doubtful := int((untouched & ~has_status & unticked[own[0]]).sum()):
            warnings.append(
                f"In {counted(doubtful, 'row')}, the form of '{own[0]}' holds nothing but unticked "
                f"boxes, which count as answers. Export '{status}' too, so that forms which were "
                "never opened can be left out."
            )
    for name, rows in _beside_missing_codes(raw, plan, boxes):
        unanswered[name] |= rows
    emptied = {
        name: raw.frame[name].mask(rows)
        for name in boxes
        if (rows := unanswered[name] & unticked[name]).any()
    }
    return replace(raw, frame=raw.frame.assign(**emptied)), warnings


def _boxes(raw: RawTable) -> dict[str, tuple[str, str]]:
    """Each checkbox column's field and choice. The study file may spell its name another way."""
    headers = {name: header for file in raw.files for name, header in file.headers.items()}
    return {
        name: (found[1].lower(), (found[2] or found[3]).lower())
        for name, header in headers.items()
        if (found := _BOX.fullmatch(header)) and (found[2] or found[3])
        if _holds(raw.frame[name], ("", *_UNTICKED, *_TICKED)).any()
    }


def _forms(raw: RawTable, plan: ColumnPlan) -> dict[str, list[str]]:
    """The fields that people fill in, by their form's status column."""
    forms: dict[str, list[str]] = defaultdict(list)
    spelled = {header.lower(): name for file in raw.files for name, header in file.headers.items()}
    for name in raw.columns:
        if status := plan.purposes[name].metadata.form_status:
            forms[spelled.get(status, status)].append(name)
    if forms:
        return forms
    # Without a dictionary, a form is known by its status, which follows its fields.
    layout = plan.redcap.key if plan.redcap else ()
    for headers in dict.fromkeys(tuple(file.headers) for file in raw.files):
        fields: list[str] = []
        for name in headers[1:]:  # The first is the record's id.
            if is_form_status(name):
                forms[name] += fields
                fields = []
            elif not (name in layout or _is_added_by_redcap(name)):
                fields.append(name)
    return forms


def _is_added_by_redcap(name: str) -> bool:
    labelled = ("data access group", "survey identifier", "survey timestamp")
    return is_form_field(name) or name.lower().startswith(("redcap_", *labelled))


def _beside_missing_codes(
    raw: RawTable, plan: ColumnPlan, boxes: Mapping[str, tuple[str, str]]
) -> Iterator[tuple[str, Flags]]:
    """Each ordinary choice, with the rows in which its field has only a missing code ticked."""
    codes: dict[str, list[str]] = defaultdict(list)
    choices: dict[str, list[str]] = defaultdict(list)
    for name, (field, choice) in boxes.items():
        is_code = _is_missing_code(choice, plan.purposes[name], plan.notation.missing)
        (codes if is_code else choices)[field].append(name)

    def ticked(names: list[str]) -> Flags:
        return np.logical_or.reduce([_holds(raw.frame[name], _TICKED) for name in names])

    for field in codes.keys() & choices.keys():
        rows = ticked(codes[field]) & ~ticked(choices[field])
        yield from ((name, rows) for name in choices[field])


def _is_missing_code(choice: str, purpose: Purpose, missing: Collection[str]) -> bool:
    """REDCap adds a column for each of the project's missing data codes to every checkbox."""
    listed = choice in map(choice_suffix, missing)
    if purpose.metadata.choice_label:
        return listed and is_no_answer(purpose.metadata.choice_label)
    # A short number may be "99, Other", or a choice that is newer than the dictionary.
    could_be_choice = bool(re.fullmatch(r"\d\d?", choice))
    if purpose.metadata.form_status:
        return listed or not could_be_choice
    return choice in _MISSING_CODES or (listed and not could_be_choice)


def _holds(column: pd.Series, texts: Collection[str]) -> Flags:
    cells = Cells.of(column)
    return among(cells.texts, texts)[cells.codes]
