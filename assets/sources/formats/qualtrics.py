"""Recognises the extra header rows and the identifying columns of a Qualtrics export."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ..column import Mark, Metadata
from ..reading.headers import folded, tidy_name
from .export import Export

_IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']\s*:""", re.IGNORECASE)
_OWN_COLUMNS = {"responseid", "startdate", "enddate", "recordeddate"}
_IDENTIFYING = {
    *("ipaddress", "recipientlastname", "recipientfirstname", "recipientemail"),
    *("locationlatitude", "locationlongitude", "externalreference", "externaldatareference"),
}
_OLD_IDENTIFYING = {"name", "emailaddress"}


def read_qualtrics_header(export: Export, below: Sequence[Sequence[str]]) -> int:
    """How many of the two rows below the names are header too. Their content goes in `export`.

    Only a row that is clearly a header is skipped, so that a first respondent is never lost.
    """
    marked = [any(map(_IMPORT_ID.match, row)) for row in below]
    questions: Sequence[str] = []
    if below and not marked[0] and (any(marked) or _holds_questions(export.names, below[0])):
        questions = below[0]
    count = marked.index(True) + 1 if any(marked) else int(bool(questions))
    if not count and "responseid" not in map(folded, export.names):
        return 0
    for position, name in enumerate(export.names):
        question = tidy_name(questions[position]) if position < len(questions) else ""
        identifying = folded(name) in _IDENTIFYING
        # The oldest exports call their own columns V1 to V10, and name them in the second row.
        if (
            questions
            and folded(questions[0]) == "responseid"
            and re.fullmatch(r"V([1-9]|10)", name)
        ):
            export.names[position] = question
            identifying = folded(question) in _IDENTIFYING | _OLD_IDENTIFYING
        # "1,3" in a Qualtrics export is two ticked choices, never a decimal comma.
        decimal: Mark | None = "." if count and export.separator in (",", "\t") else None
        export.metadata[position] = replace(
            export.metadata.get(position, Metadata()),
            description=question,
            decimal=decimal,
            identifying=identifying,
        )
    return count


def withhold_qualtrics_identifiers(export: Export) -> None:
    """For its SPSS export, which has the same columns and no extra header rows."""
    if "responseid" in map(folded, export.names):
        for position, name in enumerate(export.names):
            if folded(name) in _IDENTIFYING:
                export.metadata[position] = replace(export.metadata[position], identifying=True)


def _holds_questions(names: Sequence[str], row: Sequence[str]) -> bool:
    pairs = [(folded(name), folded(cell)) for name, cell in zip(names, row, strict=False)]
    if all(name == cell for name, cell in pairs):
        return False  # A repeated header, which is counted as one.
    return any(cell in _OWN_COLUMNS and name in (cell, "v1") for name, cell in pairs)
