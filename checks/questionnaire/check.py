"""Runs the scores, their tests and the optional analyses on each wave of a questionnaire."""

from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from studyqc.checks.questionnaire.cutoffs import find_cutoff
from studyqc.checks.questionnaire.ledger import Ledger
from studyqc.checks.questionnaire.measures import SCORERS
from studyqc.checks.questionnaire.plots import plot_scores
from studyqc.checks.questionnaire.reading import Sheet, named, read_sheet
from studyqc.checks.questionnaire.samples import Sample, find_units, sample_of, select
from studyqc.checks.questionnaire.settings import QuestionnaireSettings
from studyqc.checks.questionnaire.tables import declared_tables, score_columns
from studyqc.checks.result import Assessment, Summary
from studyqc.checks.tables import Table
from studyqc.checks.wording import counted
from studyqc.detectors.errors import NotAssessable
from studyqc.detectors.questionnaire.discordancy import tied
from studyqc.detectors.questionnaire.keying import opposed_items

_STATUS = ("not assessed", "ordinary", "flagged")
_ROBUST_WARNING = (
    "robust_mahalanobis flags many ordinary respondents on discrete answers, and Zijlstra advises "
    "against flagging on it. Prefer mahalanobis."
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
        identity_faults = _note_identity_faults(ledger)
        samples = self._samples(sheet, ledger)
        for sample in samples:
            self._assess_sample(sample, ledger)
        if not ledger.verdicts:
            raise NotAssessable(" ".join([*identity_faults, *_first_few(ledger.refusals)]))
        return Assessment(
            flags=ledger.flags(),
            tables={name: ledger.table(name) for name in self.tables()}
            | {"scores": self._scores_table(sheet, ledger)},
            units_assessed=int(ledger.assessed.sum()),
            summary=_summary(sheet, samples, ledger),
            plots={"Outlier scores": partial(plot_scores, ledger.verdicts, ledger.units)}
            | ledger.plots,
            warnings=[
                *_keying_warnings(sheet, samples),
                *identity_faults,
                *_first_few(ledger.refusals),
                *_first_few(ledger.warnings, 12),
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

    def _test_score(self, score: str, sample: Sample, ledger: Ledger) -> None:
        scored = SCORERS[score](sample)
        values = tied(scored.values)
        ledger.columns[score][sample.units] = values
        ledger.warn(sample, scored.warning)
        unknown = np.isnan(values)
        cutoff = find_cutoff(values[~unknown], scored.dimensions, self)
        ledger.leave_out(sample.units[unknown], "The duration is missing or not above 0.", score)
        ledger.judge(sample, score, values, cutoff)
        ledger.warn(sample, cutoff.caveat(score))
        if cutoff.threshold >= scored.ceiling:
            ledger.warn(
                sample,
                f"{score} cannot flag anyone: no possible score is beyond its cut-off.",
            )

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


def _note_identity_faults(ledger: Ledger) -> list[str]:
    units, warnings = ledger.units, []
    repeated = np.flatnonzero(units.repeated)
    if len(repeated):
        remedy = "Remove the duplicates, or name the columns that tell them apart under `wave`."
        ledger.leave_out(repeated, f"The respondent has several rows of answers. {remedy}")
        warnings.append(
            f"Not assessed, for having several rows of answers: "
            f"{counted(len(repeated), 'respondent')}. {remedy}"
        )
    if units.unidentified:
        warnings.append(
            f"Left out, for lacking a respondent or wave: {counted(units.unidentified, 'row')}."
        )
    return warnings


def _first_few(sentences: list[str], limit: int = 6) -> list[str]:
    """A study with many waves would repeat itself for each."""
    more = len(sentences) - limit
    return sentences[:limit] + [f"There are {more:,} more notes like these."] * (more > 0)


def _keying_warnings(sheet: Sheet, samples: list[Sample]) -> list[str]:
    opposed = np.zeros(len(sheet.items), dtype=bool)
    for sample in samples:
        opposed |= sheet.items.isin(sample.items[opposed_items(sample.answers)])
    texts = {
        "These items look reverse-keyed, as they run against the others: {}. Add them to "
        "`reverse`, or check them apart if they belong to another scale.": opposed & ~sheet.reverse,
        "These items are under `reverse` and then run against the others: {}. "
        "The export may have reversed them already.": opposed & sheet.reverse,
    }
    return [
        text.format(named(sheet.items[items], 40)) for text, items in texts.items() if items.any()
    ]


def _summary(sheet: Sheet, samples: list[Sample], ledger: Ledger) -> Summary:
    flagged: dict[str, int] = {}
    for verdict in ledger.verdicts:
        key = f"flagged_by_{verdict.measure}"
        flagged[key] = flagged.get(key, 0) + int(verdict.flagged.sum())
    waves = ledger.units.waves
    return {
        "items": len(sheet.items),
        **({} if waves is None else {"waves": len(waves.labels)}),
        "not_assessed": int((~ledger.assessed).sum()),
        "rows_without_identifier": ledger.units.unidentified,
        "invalid_answers": int(sheet.invalid.sum()),
        "straight_liners": sum(int(sample.as_asked.straight_lined().sum()) for sample in samples),
        **flagged,
    }
