"""Keeps the account of a source's violations, and refuses the source past its tolerance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....checks.column_rules import InvalidCells
from ....checks.context import FILE, ROW
from ....checks.wording import counted
from ..errors import DataError
from ..reading.limits import MAX_LISTED_VIOLATIONS
from ..tables import VIOLATIONS, RawTable

_ROW_RULES = ("key", "duplicate_key")
_REMEDIES = {
    "type": "Correct the export, list its codes under `missing`, or declare another `type`.",
    "required": "Fill them in, or remove `required`.",
    "values": "Correct the export, or add to the column's `values` or `missing`.",
    "key": "Correct the export, or choose another `key`.",
    "duplicate_key": "Add to `key` the column that tells such rows apart; or, if later files "
    "correct earlier ones, set `latest_wins: true`.",
    "join": "Check that both sources write the key alike (007 is not 7), and are up to date.",
}
_RANGE_REMEDY = "Check the units, list its codes under `missing`, or change `min` and `max`."


class ViolationLog:
    def __init__(self, raw: RawTable, tolerated: float) -> None:
        self.raw, self.tolerated = raw, tolerated
        self.problems: list[InvalidCells] = []
        self.refusals: list[DataError] = []
        self.warnings = list(raw.warnings)
        self.derived: dict[str, pd.Series] = {}  # as text, by position in the raw table
        self.withheld = set(raw.withheld)
        self.strays = [(file.name, stray) for file in raw.files for stray in file.strays]

    def enter(
        self, problems: Sequence[InvalidCells], among: int, noun: str, blocking: bool = True
    ) -> int:
        """Record problems that share one tolerance, and return how many rows they touch."""
        self.problems += [problem for problem in problems if len(problem.rows)]
        problems = [problem for problem in problems if len(problem.rows) and not problem.kept]
        if not problems:
            return 0
        count = len(np.unique(np.concatenate([problem.rows for problem in problems])))
        if count > self.tolerated * among:
            worst = max(problems, key=lambda problem: len(problem.rows))
            cause = f"{count:,} of {among:,} {noun}, past max_invalid_share ({self.tolerated:g})"
            error = self.error(worst, cause, _REMEDIES.get(worst.rule, _RANGE_REMEDY))
            if blocking:
                self.refusals.append(error)
            else:
                self.warnings.append(f"{error.brief} No check uses the column, so the run goes on.")
                if self.withheld and worst.rule in ("type", "values") and 2 * count > among:
                    self.withheld.add(worst.column)
                    self.warnings[-1] += (
                        " It is withheld, in case it holds another column's values."
                    )
        return count

    def enter_strays(self) -> None:
        if not self.strays:
            return
        broken = [(file, stray) for file, stray in self.strays if stray.rule == "malformed_row"]
        file, stray = (broken or self.strays)[0]
        total = len(self.raw.frame) + len(self.strays)
        text = (
            f"{file}: row {stray.row} {stray.message}. In all, {len(self.strays):,} of "
            f"{total:,} rows could not be read as data."
        )
        if len(broken) > self.tolerated * total:
            remedy = "Export it again with quotes around text, or set `separator` or `header_row`."
            self.refusals.append(DataError(f"{text} {remedy}"))
        else:
            self.warnings.append(text)

    def error(self, problem: InvalidCells, cause: str, remedy: str) -> DataError:
        frame, first = self.raw.frame, int(problem.rows[0])
        brief = (
            f"{frame[FILE].iat[first]}: {cause}. In row {frame[ROW].iat[first]}, the value of "
            f"'{problem.column}' {problem.message}. {remedy}"
        )
        value = self._cells(problem.column).iat[first]
        # In a spoilt export, any column may hold what belongs in a withheld one.
        if pd.isna(value) or self.withheld or self.raw.may_hold_erased:
            return DataError(brief)
        return DataError(brief, f"That cell holds {value[:60]!r}.")

    def _cells(self, column: str) -> pd.Series:
        return self.derived[column] if column in self.derived else self.raw.frame[column]

    def violations(self) -> pd.DataFrame:
        frame, parts = self.raw.frame, []
        for problem in self.problems:
            rows = problem.rows[:MAX_LISTED_VIOLATIONS]
            if len(rows) < len(problem.rows):
                self.warnings.append(
                    f"Of {counted(len(problem.rows), 'violation')} of '{problem.rule}' in column "
                    f"'{problem.column}', the first {len(rows):,} are listed."
                )
            outcome = " The row is set aside." if problem.rule in _ROW_RULES else ""
            cells = {"file": frame[FILE], "row": frame[ROW], "value": self._cells(problem.column)}
            part = pd.DataFrame({name: column.array.take(rows) for name, column in cells.items()})
            message = f"The value {problem.message}.{outcome}"
            part = part.assign(column=problem.column, rule=problem.rule, message=message)
            parts.append(VIOLATIONS.conform(part))
        if self.strays:
            listed = [
                (file, stray.row, stray.rule, f"The row {stray.message}. It is set aside.")
                for file, stray in self.strays
            ]
            part = pd.DataFrame(listed, columns=["file", "row", "rule", "message"])
            parts.append(VIOLATIONS.conform(part.assign(column=None, value=None)))
        if not parts:
            return VIOLATIONS.empty()
        return pd.concat(parts).sort_values(["file", "row", "column", "rule"], ignore_index=True)
