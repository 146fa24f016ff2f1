"""The evaluator check."""

import logging
from dataclasses import fields
from typing import ClassVar

import pandas as pd

from ...detectors.evaluator.effects.detectable import detectable_shifts
from ...detectors.evaluator.effects.verdict import EffectSettings
from ...detectors.evaluator.procedure import assess
from ...detectors.staff.design import Confounded
from ..context import Context
from ..result import Assessment
from ..staff.findings import flags_and_records
from ..tables import Table
from . import findings, plots, summary, tables
from .sample import draw_sample
from .settings import EvaluatorSettings
from .verdict import EvaluatorVerdict

_SLOW_IF_CROSSED = 1000


class EvaluatorCheck(EvaluatorSettings):
    """Finds evaluators who read higher or lower than their colleagues, or who began to."""

    purpose: ClassVar[str] = (
        "Finds evaluators who read higher or lower than their colleagues, or whose readings "
        "changed at some time."
    )
    advice: ClassVar[str] = (
        "Check the evaluator's device and technique, and whether they see different participants "
        "than their colleagues do, before you draw a conclusion."
    )

    def tables(self) -> dict[str, Table]:
        return tables.declared_tables(with_drift=self.time is not None)

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sample = draw_sample(self, frame, context)
        rules = EffectSettings(
            **{field.name: getattr(self, field.name) for field in fields(EffectSettings)}
        )
        if sample.data.evaluators > _SLOW_IF_CROSSED and sample.data.cells.crossed:
            logging.getLogger("studyqc").info(
                "Fitting %d evaluators who share participants", sample.data.evaluators
            )
        try:
            history = assess(sample.data, rules, self.correlation, sample.repairs)
        except Confounded as error:
            remedy = "Remove {terms} from covariates."
            remedy += "" if self.within else " If it is their site, name it under within."
            raise sample.staff.confounding(error, remedy) from error
        verdict = EvaluatorVerdict(sample, history, detectable_shifts(history.now.effects, rules))
        scored = tables.score_tables(verdict)
        found = findings.find(verdict, frame, context)
        flags, records = flags_and_records(found, sample.positions, self.outcome)
        drawn = plots.plots_by_title(verdict, context.withheld)
        if flags is not None:
            flags["plot"] = flags["plot"].where(flags["plot"].isin(list(drawn)))
        used, dropped, excused = summary.row_fates(verdict)
        return Assessment(
            flags=flags,
            tables=scored,
            units_assessed=len(verdict.names),
            summary=summary.summary(verdict),
            plots=drawn,
            warnings=summary.warnings(verdict),
            unassessed=summary.unassessed(verdict),
            trend=tables.trend(scored["scores"]),
            assurance=summary.assurance(verdict),
            used=used,
            dropped=dropped,
            excused=excused,
            records=records,
        )
