"""Losses that a check cannot notice in the table that it is given."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from ...assets.outcomes import Peak
from ...assets.source_result import ReadTable, SourceResult
from ...checks import CheckResult
from ...checks.base import Check
from ...checks.context import FILE
from ...checks.frames import identify
from ...checks.roles import Role
from ...checks.timeline.stray_dates import DATES
from ...checks.wording import counted, named
from .check_input import rows_at

EMPTIED = "emptied"
_FEWEST_ROWS = 5


def with_losses(result: CheckResult, losses: Iterable[tuple[str, str]]) -> CheckResult:
    """`losses` are topics and sentences, as in the row account."""
    # Rows that are missing for one reason would otherwise be reported for another too.
    if not result.assessed or result.rows.lost_rows - {DATES}:
        return result
    rows = result.rows.with_losses(losses)
    return replace(result, rows=rows, passed=result.passed and not rows.loss)


def emptied(check: Check, due: int, peak: Peak, removed: int) -> Iterator[tuple[str, str]]:
    """A fall in the rows that have a value, beyond the `removed` ones that left the export."""
    gone = peak.rows - due - removed
    if gone >= _FEWEST_ROWS and gone > check.tolerated_loss * peak.rows:
        sentence = (
            f"There is a value to check in {counted(due, 'row')}, down from {peak.rows:,}. Cells "
            "were emptied, or `where` matches fewer rows. If that is right, run the study once "
            "with `studyqc run --accept-shrinkage`."
        )
        yield EMPTIED, sentence


def set_aside(check: Check, source: SourceResult, read: ReadTable) -> Iterator[tuple[str, str]]:
    """A share that the source tolerates may be all of the newest file, or of one evaluator."""
    if source.counts.get("rows_set_aside", 0) < _FEWEST_ROWS or check.tolerated_loss == 1:
        return
    raw, violations = source.table(read, "_raw"), source.table(read, "_violations")
    aside = rows_at(raw, violations[violations["rule"].isin(["key", "duplicate_key"])])
    share = max(check.tolerated_loss, 0.5)
    why = f"were set aside, and so not checked. The violations of {source.name} say why."
    file = list(source.short_names)[-1]
    in_file = (raw[FILE] == file).to_numpy()
    malformed = ((violations["file"] == file) & (violations["rule"] == "malformed_row")).sum()
    gone, total = aside[in_file].sum() + malformed, in_file.sum() + malformed
    if gone >= _FEWEST_ROWS and gone > share * total:
        yield "rows", f"{gone:,} of the {total:,} rows of {file} {why}"
        return
    staff = check.columns_in(Role.EVALUATOR)
    if staff and set(staff) <= set(raw.columns):
        people = identify(raw, staff)
        counts = pd.Series(aside).groupby(people.codes).agg(["sum", "size"])
        counts = counts[(counts["sum"] >= _FEWEST_ROWS) & (counts["sum"] > share * counts["size"])]
        counts = counts[counts.index >= 0]
        names, (gone, total) = people.labels[counts.index], counts.sum()
        sentence = f"{gone:,} of the {total:,} rows of {named(names, 5)} {why}"
        yield from ((f"evaluator {name}", sentence) for name in names)
