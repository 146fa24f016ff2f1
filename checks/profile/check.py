"""The profile check."""

import logging
from typing import ClassVar

import numpy as np
import pandas as pd

from ...detectors.errors import NotAssessable
from ...detectors.profile.screening import Profile, screen
from ...detectors.staff.design import Confounded
from ..context import Context
from ..result import Assessment
from ..staff.findings import flags_and_records
from ..tables import Table
from . import findings, plots, summary, tables
from .sample import ProfileSample, draw_sample
from .settings import ProfileSettings

_SLOW_FROM = 500_000  # cells


class ProfileCheck(ProfileSettings):
    """Looks at every usable column for the ways in which an evaluator's records can go wrong."""

    purpose: ClassVar[str] = (
        "Finds evaluators whose records differ from their colleagues' in any column: in level or "
        "scatter, or by rounding, gaps, copies, answers that do not go together, shortcuts or "
        "haste."
    )
    advice: ClassVar[str] = (
        "Look at the records behind the finding, and ask whether this evaluator has other "
        "participants or other equipment. Then talk to them: a finding shows a difference, not "
        "its cause."
    )
    reads_findings: ClassVar[bool] = True

    def tables(self) -> dict[str, Table]:
        return tables.TABLES

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        sample = draw_sample(self, frame, context)
        profile = _screen(sample)
        judged = profile.judged
        if not judged.any():
            raise NotAssessable("The records hold too few answers to compare evaluators yet.")
        found = findings.find(sample, profile, context)
        flags, records = flags_and_records(found, sample.positions)
        used, silent = np.zeros((2, len(frame)), dtype=bool)
        used[sample.positions] = judged[sample.records.design.evaluator]
        silent[sample.positions] = ~used[sample.positions]
        return Assessment(
            flags=flags,
            tables=tables.score_tables(sample, profile, frame),
            units_assessed=int(judged.sum()),
            summary=summary.summary(sample, profile),
            plots=plots.plots_by_title(sample, profile, found),
            warnings=summary.warnings(sample, profile),
            unassessed=summary.unassessed(sample, profile),
            assurance=summary.assurance(sample, profile),
            used=used,
            dropped={"their evaluator's records hold too few answers": silent},
            excused=summary.excused(sample),
            records=records,
            columns=[column.name for column in sample.records.columns],
        )


def _screen(sample: ProfileSample) -> Profile:
    columns = len(sample.records.columns)

    def progress(family: str) -> None:
        if columns * len(sample.positions) >= _SLOW_FROM:
            logging.getLogger("studyqc").info("Profile of %d columns: %s", columns, family)

    try:
        return screen(sample.records, progress)
    except Confounded as error:
        remedy = "Move {terms} from covariates to within."
        raise sample.staff.confounding(error, remedy) from error
