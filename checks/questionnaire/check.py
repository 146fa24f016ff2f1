"""Runs the scores, their tests and the optional analyses on each wave of a questionnaire."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from studyqc.checks.questionnaire.cutoffs import find_cutoff
from studyqc.checks.questionnaire.forward import SEARCH_MEASURES, run_search
from studyqc.checks.questionnaire.ledger import Ledger
from studyqc.checks.questionnaire.measures import SCORERS
from studyqc.checks.questionnaire.notes import (
    first_few,
    keying_warnings,
    note_identity_faults,
    straight_line_warnings,
    summarise,
)
from studyqc.checks.questionnaire.plots import plot_influence, plot_items, plot_scores
from studyqc.checks.questionnaire.reading import Sheet, read_sheet
from studyqc.checks.questionnaire.samples import Sample, find_units, sample_of, select
from studyqc.checks.questionnaire.scale import influence_rows, item_rows
from studyqc.checks.questionnaire.settings import QuestionnaireSettings
from studyqc.checks.questionnaire.tables import declared_tables, score_columns
from studyqc.checks.result import Assessment
from studyqc.checks.tables import Table
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.questionnaire.discordancy import tied

_STATUS = ("not assessed", "ordinary", "flagged")
_ROBUST_WARNING = (
    "robust_mahalanobis can flag many ordinary respondents on discrete answers, and Zijlstra "
    "advises against flagging on it. Prefer mahalanobis."
)


class QuestionnaireCheck(QuestionnaireSettings):
    """Finds respondents whose answers do not fit those of the others (Zijlstra 2009)."""

    purpose: ClassVar[str] = (
        "Looks for respondents whose pattern of answers is unlike that of the others."
    )
    advice: ClassVar[str] = (
        "Compare the answers with the original form, and ask how it was filled in; "
        "an unusual pattern can be a true one."
    )

    def tables(self) -> dict[str, Table]:
        return declared_tables(self)

    def _assess(self, frame: pd.DataFrame) -> Assessment:
        sheet = read_sheet(frame, self)
        ledger = Ledger(find_units(frame, sheet, self))
        ledger.warnings += sheet.warnings
        if "robust_mahalanobis" in self.scores:
            ledger.warnings.append(_ROBUST_WARNING)
        identity_faults = note_identity_faults(ledger)
        samples = self._samples(sheet, ledger)
        for sample in samples:
            self._assess_sample(sample, ledger)
        if not ledger.verdicts:
            raise NotAssessable(" ".join([*identity_faults, *first_few(ledger.refusals)]))
        self._analyse_scale(samples, ledger)
        return Assessment(
            flags=ledger.flags(),
            tables={name: ledger.table(name) for name in self.tables()}
            | {"scores": self._scores_table(sheet, ledger)},
            units_assessed=int(ledger.assessed.sum()),
            summary=summarise(sheet, samples, ledger),
            plots={"Outlier scores": partial(plot_scores, ledger.verdicts, ledger.units)}
            | ledger.plots,
            warnings=[
                *keying_warnings(sheet, samples),
                *identity_faults,
                *([] if "longstring" in self.scores else straight_line_warnings(samples, ledger)),
                *first_few(ledger.refusals),
                *first_few(ledger.warnings, 12),
            ],
            unassessed=ledger.table("unassessed"),
        )

    def _samples(self, sheet: Sheet, ledger: Ledger) -> list[Sample]:
        samples = []
        for occasion, members in ledger.units.by_sample(self.pool_waves):
            selection = select(occasion, members, ledger.units, sheet, self.max_skipped_share)
            ledger.leave_out(
                selection.incomplete,
                f"Too few items have a valid answer: at most {100 * self.max_skipped_share:g} % "
                "may be skipped, and a score needs two.",
            )
            try:
                samples.append(sample_of(selection, ledger.units, sheet))
            except NotAssessable as refusal:
                remedy = "" if occasion is None else " `pool_waves: true` compares waves together."
                ledger.refuse(occasion, f"{refusal}{remedy}")
            else:
                ledger.warnings += selection.warnings(sheet.items)
        return samples

    def _assess_sample(self, sample: Sample, ledger: Ledger) -> None:
        for score in self.scores:
            try:
                self._test_score(score, sample, ledger)
            except NotAssessable as refusal:
                ledger.refuse(sample.occasion, str(refusal), score)
        if self.forward_search:
            try:
                run_search(sample, self, ledger)
            except NotAssessable as refusal:
                ledger.refuse(sample.occasion, str(refusal), *SEARCH_MEASURES)

    def _analyse_scale(self, samples: list[Sample], ledger: Ledger) -> None:
        if self.influence:
            for verdict in ledger.verdicts:
                ledger.add("influence", verdict.sample, influence_rows(verdict))
            ledger.plots["Influence"] = partial(plot_influence, ledger.table("influence"))
        if self.item_selection:
            for sample in samples:
                ledger.add("items", sample, item_rows(sample, self.lower_bound))
            ledger.plots["Items"] = partial(plot_items, ledger.table("items"), self.lower_bound)

    def _test_score(self, score: str, sample: Sample, ledger: Ledger) -> None:
        scored = SCORERS[score](sample)
        values = tied(scored.values)
        ledger.columns[score][sample.units] = values
        ledger.warn(sample, scored.warning)
        unknown = np.isnan(values)
        cutoff = find_cutoff(values[~unknown], scored.dimensions, scored.ceiling, self)
        ledger.leave_out(sample.units[unknown], "The duration is missing or not above 0.", score)
        ledger.judge(sample, score, values, cutoff)
        ledger.warn(sample, cutoff.caveat(score))

    def _scores_table(self, sheet: Sheet, ledger: Ledger) -> pd.DataFrame:
        rows = ledger.units.rows
        return pd.DataFrame(
            {
                **ledger.units.identity(slice(None)),
                "status": pd.Index(_STATUS).take(ledger.assessed.astype(np.int64) + ledger.flagged),
                "answered": sheet.answers.answered[rows],
                "invalid": sheet.invalid[rows],
                **{name: ledger.columns[name] for name in score_columns(self)},
            }
        )
