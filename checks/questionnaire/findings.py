"""Collects what the waves and measures of one run find, in the shape of the check's tables."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ..plots.style import Figure
from .cutoffs import Cutoff
from .measures import MEASURES
from .sample import Respondents, Units, in_wave


@dataclass(frozen=True)
class ScoreVerdict:
    """One measure in one sample."""

    measure: str
    sample: Respondents
    values: Floats  # (N,)
    threshold: float
    flagged: Flags  # (N,)


class WaveResults:
    def __init__(self, units: Units) -> None:
        self.units = units
        self.verdicts: list[ScoreVerdict] = []
        self.warnings: list[str] = []
        self.refusals: list[str] = []
        self.plots: dict[str, Callable[[], Figure]] = {}
        self.columns: dict[str, Floats] = defaultdict(lambda: np.full(len(units.rows), np.nan))
        self.assessed = np.zeros(len(units.rows), dtype=bool)
        self.flagged = np.zeros(len(units.rows), dtype=bool)
        self.waiting = np.zeros(len(units.rows), dtype=bool)  # in a wave that is still too small
        self.skipped = np.zeros(len(units.rows), dtype=bool)  # answered too few items
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def report(self, flags: pd.DataFrame) -> None:
        """Beside the columns of `Assessment.flags`, these have a `prominence` to be sorted by."""
        if len(flags):
            self._parts["flags"].append(flags)

    def add(self, table: str, sample: Respondents, rows: pd.DataFrame) -> None:
        self._parts[table].append(rows.assign(occasion=sample.occasion))

    def table(self, name: str) -> pd.DataFrame:
        parts = self._parts[name]
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def warn(self, sample: Respondents, text: str | None) -> None:
        if text and sample.remark(text) not in self.warnings:
            self.warnings.append(sample.remark(text))

    def leave_out(self, units: Ints, reason: str, measure: str | None = None) -> None:
        if len(units):
            rows = {**self.units.identity(units), "measure": measure, "reason": reason}
            self._parts["unassessed"].append(pd.DataFrame(rows))

    def refuse(self, occasion: str | None, reason: str, *measures: str) -> None:
        """Nobody in this wave could be judged on these measures, or on any if none is named."""
        said = in_wave(occasion, reason)
        rows = [{"occasion": occasion, "measure": m, "reason": said} for m in measures or [None]]
        self._parts["unassessed"].append(pd.DataFrame(rows))
        subject = f"{measures[0]} was not assessed. " if measures else ""
        self.refusals.append(in_wave(occasion, subject + reason))

    def judge(
        self,
        sample: Respondents,
        measure: str,
        values: Floats,
        cutoff: Cutoff,
        reasons: Callable[[Ints], list[str]] | None = None,
    ) -> None:
        """Flag the values beyond the cut-off."""
        known = ~np.isnan(values)
        median, flagged = float(np.median(values[known])), values > cutoff.threshold
        self.assessed[sample.units[known]] = True
        row = {"measure": measure, "n": known.sum(), "median": median, "flagged": flagged.sum()}
        self.add("cutoffs", sample, pd.DataFrame([row | asdict(cutoff)]))
        verdict = ScoreVerdict(measure, sample, values, cutoff.threshold, flagged)
        if reasons is None:
            said = MEASURES[measure].explain(values[flagged], median, cutoff.threshold)
        else:
            said = list(map(MEASURES[measure].finding.format, reasons(np.flatnonzero(flagged))))
        # Measures are ranked together by how many times further out than the cut-off they are.
        prominence = (values[flagged] - median) / max(cutoff.threshold - median, 1e-9)
        self.flag(verdict, values[flagged], said, prominence)

    def flag(
        self, verdict: ScoreVerdict, statistics: Floats, said: list[str], prominence: Floats | float
    ) -> None:
        """`said` goes on from each flagged respondent's name."""
        self.verdicts.append(verdict)
        units, values = verdict.sample.units[verdict.flagged], verdict.values[verdict.flagged]
        self.flagged[units] = True
        if len(units):
            rows = {
                **self.units.identity(units),
                "measure": verdict.measure,
                "value": values,
                "statistic": statistics,
                "threshold": verdict.threshold,
                "explanation": list(map("{} {}.".format, self.units.names(units), said)),
                "prominence": prominence,
                "position": self.units.rows[units],
            }
            self.report(pd.DataFrame(rows))

    def flags(self) -> pd.DataFrame | None:
        flags = self.table("flags")
        return (
            flags.sort_values("prominence", ascending=False, kind="stable") if len(flags) else None
        )
