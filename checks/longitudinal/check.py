"""The longitudinal check."""

import pandas as pd

from ...detectors.longitudinal.repeats import precision
from ..context import Context
from ..findings import ENTRY_ERROR
from ..frames import among_rows
from ..result import Assessment
from ..tables import Table
from ..wording import counted
from .calibrated_findings import calibrated_flags
from .findings import flag_table, published_flags, with_gross_errors
from .limits import SHARED, judge
from .model import fit_model
from .plots import pictures
from .sample import complete_visits
from .settings import LongitudinalSettings
from .shared_findings import with_shared_faults
from .slips import Slips
from .summary import assurance, row_fates, summary, unassessed, units_assessed
from .tables import CALIBRATED_TABLES, TABLES, effect_table, model_table, score_table


class LongitudinalCheck(LongitudinalSettings):
    """Flags visits far from a participant's own course, and courses far from the population's."""

    purpose = (
        "Looks for values that do not fit a participant's other visits, and for participants whose "
        "level or rate of change is unlike everyone else's."
    )
    advice = (
        "Compare the flagged visit, and its date, with the source record. For a flagged level or "
        "slope, check that all the visits are the same person's and in the same unit."
    )

    def tables(self) -> dict[str, Table]:
        return dict(CALIBRATED_TABLES if self.rule == "calibrated" else TABLES)

    def failure(self, findings: pd.DataFrame) -> str | None:
        """A share can be tolerated of what is merely unusual, but not of likely entry errors."""
        errors = int((findings["measure"] == ENTRY_ERROR).sum())
        shared = int(findings["measure"].isin(SHARED).sum())
        if errors and 0 < self.tolerated_share < 1:
            return f"{counted(errors, 'likely entry error')} to correct or dismiss."
        if shared and self.tolerated_share < 1:
            return f"{counted(shared, 'finding')} on many participants to correct or dismiss."
        return None

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        visits = complete_visits(self, frame, context)
        model = fit_model(visits)
        judged = judge(model)
        found = model.calibration
        slips = Slips(visits, found.step if found else precision(visits.outcome), frame, context)
        raised = (
            calibrated_flags(model, found, judged, slips)
            if found
            else published_flags(model, judged)
        )
        flags = flag_table(
            with_shared_faults(with_gross_errors(raised, model), model, slips), visits
        )
        plots, titles = pictures(model, judged, flags, context.units.get(self.time))
        used, dropped = row_fates(model, judged, len(frame))
        coded = among_rows(visits.coded["position"].to_numpy(), len(frame))
        scores = score_table(model, judged)
        return Assessment(
            flags=flags.assign(plot=titles),
            tables={
                "scores": scores,
                "effects": effect_table(model, judged),
                "model": model_table(model, judged),
            },
            units_assessed=units_assessed(model, judged),
            summary=summary(model, flags),
            plots=plots,
            warnings=[*judged.refusals.values(), *model.warnings, *judged.warnings],
            unassessed=unassessed(model, judged, scores),
            assurance=assurance(model),
            used=used,
            dropped=dropped,
            excused={f"{self.outcome} looks like a code for a missing value": coded},
        )
