"""Runs a study's checks, but for those whose stored outcome still holds."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from ...assets.activity import activity_columns
from ...assets.evaluated_check import FLAGGED_ROWS, EvaluatedCheck, check_frames, flagged_rows
from ...assets.fingerprints import digest, file_digests
from ...assets.outcomes import CheckOutcome, Peak, TableShape
from ...assets.privacy.regrouping import regrouped_repairs
from ...assets.privacy.row_names import with_hidden_groups
from ...assets.problems import Problem
from ...assets.source_result import ReadTable, SourceResult
from ...assets.store.outcomes import StoredState
from ...assets.study_plan import StudyPlan
from ...checks import CheckError, CheckResult, Context
from ...checks.base import Check
from ...checks.plots.style import png
from ...checks.registry import kind_version
from ...checks.wording import named
from .check_input import (
    CheckInput,
    check_input,
    rows_at,
    source_context,
    with_export,
    with_joined_labels,
)
from .finding_facts import finding_facts
from .first_visits import with_first_visits, with_shared_codes
from .selection import Selection
from .unseen_rows import EMPTIED, emptied, set_aside, with_losses

_MOST_PLOTS = 30


@dataclass(frozen=True)
class CheckRunner:
    plan: StudyPlan
    sources: Mapping[str, SourceResult]
    before: StoredState
    read: ReadTable
    study: Context  # its day and folder
    run_id: str = ""  # empty for a trial, which draws no plots
    accept_shrinkage: bool = False

    def run(self, selection: Selection) -> Iterator[EvaluatedCheck]:
        """Every check, each after those whose findings it reads."""
        done: dict[str, EvaluatedCheck] = {}
        prepare = lru_cache(maxsize=1)(self._input)
        for name in self.plan.checking_order():
            check, source = self.plan.checks[name], self.sources[self.plan.source_of(name)]
            earlier = [done[other] for other in self.plan.read_by(name)]
            fingerprint = self._fingerprint(name, source, earlier)
            stored = self.before.checks.get(name)
            # A check that failed is tried again whenever it is selected.
            retry = stored and stored.problem and name in selection.checks
            reported = partial(EvaluatedCheck, name=name, check=check)
            if source.problems:
                problem = source.blocking(f"Its source, {source.name}, could not be used.")
                done[name] = reported(problem=problem)
            elif stored and stored.fingerprint == fingerprint and not retry:
                done[name] = reported(**vars(stored))
            elif name in selection.checks:
                logging.getLogger("studyqc").info("Checking %s", name)
                done[name] = self._run(name, fingerprint, partial(prepare, source.name), earlier)
            else:
                done[name] = reported(problem=self._unmade(name))
            yield done[name]

    def _input(self, source: str) -> CheckInput:
        known = source_context(self.sources[source], self.study)
        if other := self._joined_by(source):
            known = with_joined_labels(known, self.sources[source], other)
        return check_input(self.sources[source], self.read, self.before.secret, known)

    def _fingerprint(self, name: str, source: SourceResult, earlier: list[EvaluatedCheck]) -> str:
        return digest(
            source.name,
            source.version,
            self.plan.checks[name].model_dump_json(),
            kind_version(self.plan.checks[name].kind),
            file_digests(self.plan.checks[name], self.study.folder),
            self.plan.checks[name].as_of(source_context(source, self.study)),
            self.plan.checks[name].second_answers()
            and sorted(map(sorted, self.before.aimed.values())),
            self._peak(name).falls_accepted,
            sorted(self.before.repairs.get(name, {}).items()),
            [(other.fingerprint, other.assessed) for other in earlier],
        )

    def _peak(self, name: str) -> Peak:
        stored = self.before.checks.get(name, CheckOutcome())
        source, peak = self.plan.sources[self.plan.source_of(name)], stored.peak
        settings = digest(self.plan.checks[name].model_dump_json(), source.model_dump_json())
        if self.accept_shrinkage and stored.rows and EMPTIED in stored.rows.loss_topics:
            return Peak(0, settings, peak.falls_accepted + 1)
        if self.accept_shrinkage or source.max_shrinkage == 1 or settings != peak.settings:
            return Peak(0, settings, peak.falls_accepted)
        return peak

    def _unmade(self, name: str) -> Problem:
        cause = "Its data or settings have changed since it ran."
        if name not in self.before.checks:
            cause = f"The check {name} has not run yet."
        asset = f"{self.plan.name}/{name}_outliers"
        return Problem.saying("unmade", f"{cause} Materialise {asset} first.")

    def _run(
        self,
        name: str,
        fingerprint: str,
        prepare: partial[CheckInput],
        earlier: list[EvaluatedCheck],
    ) -> EvaluatedCheck:
        check, source = self.plan.checks[name], self.sources[self.plan.source_of(name)]
        peak = self._peak(name)
        try:
            given = prepare()
            repairs = regrouped_repairs(given.frame, name, check, source, self.before)
            context, frame = given.context, given.frame
            if check.reads_export:
                context = with_export(given, source, self.read, self.before.secret)
            if pairs := check.second_answers():
                other = self._joined_by(source.name)
                context = with_first_visits(context, frame, source, other, self.read, self.before)
                frame = with_shared_codes(frame, pairs, source, self.plan)
            context = replace(context, recorded_repairs=repairs)
            if check.reads_findings:
                flagged = [rows_at(frame, self._flagged_rows(each)) for each in earlier]
                context = replace(context, troubled=np.any([given.violated, *flagged], axis=0))
            frame = with_hidden_groups(frame, check, source.withheld, self.before.secret)
            result = check.run_in(context, frame, name)
            links = _links(source, given.frame, result.records["position"])
            result = replace(result, records=result.records.assign(link=links))
            site = activity_columns(self.plan, source.name, source, given.frame).site
            facts = finding_facts(check, result, given.frame, source, site)
            result = with_losses(result, set_aside(check, source, self.read))
            removed = source.largest_size - source.size
            result = with_losses(result, emptied(check, result.rows.due, peak, removed))
        except CheckError as error:
            brief = f"The settings of the check {name} do not fit the data."
            problem = Problem("failed", str(error), brief)
        except Exception as error:
            problem = Problem.unexpected(f"The check {name}", error)
        else:
            return replace(
                evaluated(name, check, result, draws=bool(self.run_id)),
                facts=facts,
                fingerprint=fingerprint,
                table_version=source.version,
                run_id=self.run_id,
                peak=replace(peak, rows=max(peak.rows, result.rows.due)),
            )
        return EvaluatedCheck(fingerprint, problem, peak=peak, name=name, check=check, is_new=True)

    def _joined_by(self, source: str) -> SourceResult | None:
        return self.sources.get(self.plan.joined_to(source) or "")

    def _flagged_rows(self, other: EvaluatedCheck) -> pd.DataFrame:
        if other.result is not None:
            return flagged_rows(other.check, other.result)
        if other.assessed:
            return self.read(FLAGGED_ROWS.format(other.name))
        return pd.DataFrame({"file": [], "row": []})


def evaluated(name: str, check: Check, result: CheckResult, draws: bool = True) -> EvaluatedCheck:
    plots, failures = draw_plots(result) if draws else ({}, [])
    reasons = set(result.unassessed["reason"].unique())
    return EvaluatedCheck(
        name=name,
        check=check,
        is_new=True,
        result=result,
        open_findings=result.findings,
        plots=plots,
        reason=result.reason,
        units_assessed=int(result.units_assessed),
        rows=result.rows,
        warnings=(*(text for text in result.warnings if text not in reasons), *failures),
        left_out=tuple(_left_out(result)) if result.assessed else (),
        assurance=result.assurance,
        summary={
            k: v.item() if isinstance(v, np.generic) else v for k, v in result.summary.items()
        },
        tables={table: TableShape.of(frame) for table, frame in check_frames(name, result).items()},
    )


def draw_plots(result: CheckResult) -> tuple[dict[str, bytes], list[str]]:
    """The images, and a warning for each that failed: a picture is not worth the findings."""
    images, failures = {}, []
    for title in result.plot_titles[:_MOST_PLOTS]:
        try:
            images[title] = png(result.plot(title))
        except Exception as error:
            failures.append(Problem.unexpected(f"Drawing '{title}'", error).brief)
    return images, failures


def _left_out(result: CheckResult) -> Iterator[str]:
    for reason, rows in result.unassessed.groupby("reason", sort=False):
        names = rows["subject"].fillna(rows["measure"]).dropna().unique().tolist()
        yield f"{named(names, 5)}: {reason}" if names else str(reason)


def _links(source: SourceResult, frame: pd.DataFrame, positions: pd.Series) -> pd.Series:
    """The page on the source's server, if it has one, of the row at each position."""
    if source.pages is None or positions.empty:
        return pd.Series(index=positions.index, dtype="str")
    present = positions[positions >= 0].unique()
    rows = frame.iloc[present].set_axis(present)
    return positions.map(source.pages.links(rows, source.withheld)).astype("str")
