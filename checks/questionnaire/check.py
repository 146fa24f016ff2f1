"""Runs the scores, their tests and the optional analyses on each wave of a questionnaire."""

from functools import partial

import numpy as np
import pandas as pd

from ...detectors.errors import NotAssessable
from ...detectors.questionnaire.discordancy import tied
from ..context import Context
from ..result import Assessment
from ..tables import Table
from . import summary
from .answer_sheet import Sheet, order_warnings, read_sheet
from .careless import CARELESS_SHARE, assurance, estimate_share, report_share
from .cutoffs import Cutoff, find_cutoff
from .entry_errors import entry_errors
from .findings import WaveResults
from .forward import SEARCH_MEASURES, run_search
from .measures import SCORERS
from .plots import plot_influence, plot_items, plot_scores
from .sample import MIN_RESPONDENTS, Respondents, find_units, sample_of, scorable
from .settings import QuestionnaireSettings
from .tables import declared_tables, influence_rows, item_rows, score_columns

_STATUS = ("not assessed", "ordinary", "flagged")
_ROBUST_WARNING = (
    "robust_mahalanobis can flag many ordinary respondents on discrete answers, and Zijlstra "
    "advises against flagging on it. Prefer mahalanobis."
)


class QuestionnaireCheck(QuestionnaireSettings):
    """Finds respondents whose answers do not fit those of the others (Zijlstra 2009)."""

    purpose = "Looks for respondents whose pattern of answers is unlike that of the others."
    advice = (
        "Compare the answers with the original form, and ask how it was filled in; "
        "an unusual pattern can be a true one."
    )

    def tables(self) -> dict[str, Table]:
        return declared_tables(self)

    def failure(self, findings: pd.DataFrame) -> str | None:
        widespread = findings.loc[findings["measure"] == CARELESS_SHARE, "explanation"]
        return str(widespread.iloc[0]) if len(widespread) else None

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sheet = read_sheet(frame, self, context)
        results = WaveResults(find_units(frame, sheet, self))
        if "robust_mahalanobis" in self.scores:
            results.warnings.append(_ROBUST_WARNING)
        identity_faults = summary.note_identity_faults(results)
        samples = self._samples(sheet, results)
        for sample in samples:
            self._assess_sample(sample, results)
        shares = [share for sample in samples if (share := estimate_share(sample))]
        for share in shares:
            report_share(share, self.tolerated_share, results)
        if not results.assessed.any():
            raise NotAssessable(" ".join([*identity_faults, *summary.first_few(results.refusals)]))
        results.report(entry_errors(frame, sheet, results.units, self, context))
        if results.verdicts:
            self._analyse_scale(samples, results)
            main = partial(plot_scores, results.verdicts, results.units)
            results.plots = {"Outlier scores": main, **results.plots}
        sees_lines = {"longstring", "combined"} & set(self.scores)
        # Straight lines make reverse-keyed items look as if they were not.
        spoiled = {share.sample.occasion for share in shares if share.widespread()}
        found = Assessment(
            flags=results.flags(),
            tables={name: results.table(name) for name in self.tables()}
            | {"scores": self._scores_table(sheet, results)},
            units_assessed=int(results.assessed.sum()),
            summary=summary.summarise(sheet, samples, shares, results),
            plots=results.plots,
            warnings=[
                *order_warnings(sheet, self, context),
                *summary.keying_warnings(sheet, [s for s in samples if s.occasion not in spoiled]),
                *([] if sees_lines else summary.straight_line_warnings(samples, results)),
                *summary.first_few(results.warnings, 12),
            ],
            unassessed=results.table("unassessed"),
            assurance=assurance(samples, shares),
        )
        return summary.with_row_fates(found, sheet, results)

    def _samples(self, sheet: Sheet, results: WaveResults) -> list[Respondents]:
        samples = []
        for occasion, members in results.units.by_sample(self.pool_waves):
            members = members[~results.units.repeated[members]]
            answers = sheet.answers.rows(results.units.rows[members])
            enough = scorable(answers, self.max_skipped_share)
            results.skipped[members[~enough]] = True
            results.waiting[members[enough]] = enough.sum() < MIN_RESPONDENTS
            results.leave_out(
                members[~enough],
                f"Too few items have a valid answer: at most {100 * self.max_skipped_share:g} % "
                "may be skipped, and a score needs two. If skip logic hides items, raise "
                "`max_skipped_share`.",
            )
            try:
                samples.append(sample_of(occasion, members[enough], results.units, sheet))
            except NotAssessable as refusal:
                remedy = "" if occasion is None else " `pool_waves: true` compares waves together."
                results.refuse(occasion, f"{refusal}{remedy}")
            else:
                summary.note_idle_items(sheet, samples[-1], results)
        return samples

    def _assess_sample(self, sample: Respondents, results: WaveResults) -> None:
        for score in self.scores:
            try:
                self._test_score(score, sample, results)
            except NotAssessable as refusal:
                results.refuse(sample.occasion, str(refusal), score)
        if self.forward_search:
            try:
                run_search(sample, self, results)
            except NotAssessable as refusal:
                results.refuse(sample.occasion, str(refusal), *SEARCH_MEASURES)

    def _analyse_scale(self, samples: list[Respondents], results: WaveResults) -> None:
        if self.influence:
            for verdict in results.verdicts:
                results.add("influence", verdict.sample, influence_rows(verdict))
            results.plots["Influence"] = partial(plot_influence, results.table("influence"))
        if self.item_selection:
            for sample in samples:
                results.add("items", sample, item_rows(sample, self.lower_bound))
            results.plots["Items"] = partial(plot_items, results.table("items"), self.lower_bound)

    def _test_score(self, score: str, sample: Respondents, results: WaveResults) -> None:
        scored = SCORERS[score](sample)
        values = tied(scored.values)
        results.columns[score][sample.units] = values
        results.warn(sample, scored.warning)
        unknown = np.isnan(values)
        whole = scored.reference is None or self.test == "top_share"
        compared = values[~unknown if whole else scored.reference]
        cutoff = find_cutoff(compared, scored.dimensions, scored.ceiling, self)
        if self.test == "tukey" and not self._changed("multiplier"):
            cutoff = Cutoff(max(cutoff.threshold, scored.least_cutoff))
        results.leave_out(sample.units[unknown], scored.lacking, score)
        results.judge(sample, score, values, cutoff, scored.reasons)
        results.warn(sample, cutoff.caveat(score))

    def _scores_table(self, sheet: Sheet, results: WaveResults) -> pd.DataFrame:
        rows = results.units.rows
        return pd.DataFrame(
            {
                **results.units.identity(slice(None)),
                "status": pd.Index(_STATUS).take(
                    results.assessed.astype(np.int64) + results.flagged
                ),
                "answered": sheet.answers.answered[rows],
                "invalid": sheet.invalid[rows],
                **{name: results.columns[name] for name in score_columns(self)},
            }
        )
