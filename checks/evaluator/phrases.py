"""The evaluator check's turns of phrase."""

from ...detectors.evaluator.measurements import OutcomeType
from ..context import Context
from ..staff.findings import StaffPhrases
from ..staff.sample import Roster
from ..wording import amount, with_unit
from .settings import EvaluatorSettings


class Phrases(StaffPhrases):
    """Amounts and rates of the outcome, as sentences and plots give them."""

    check: EvaluatorSettings

    def __init__(self, roster: Roster, context: Context, outcome_type: OutcomeType) -> None:
        super().__init__(roster, context)
        self.outcome_type = outcome_type
        self.unit = context.units.get(self.check.outcome)
        self.exposure_unit = context.units.get(self.check.exposure or "")

    @property
    def person(self) -> str:
        """Without a participant column, nothing says that each row is another person."""
        if self.check.participant:
            return "participant"
        return "measurement" if self.outcome_type == "measurement" else "record"

    @property
    def scale(self) -> str | None:
        """The unit of a difference, which is `factor` times the difference in the tables."""
        if self.outcome_type == "yes_no":
            return "percentage points"
        if self.outcome_type == "measurement":
            return self.unit
        per = "record"
        if self.check.exposure:
            per = self.exposure_unit or f"unit of {self.check.exposure}"
            per = per.removesuffix("s") if self.exposure_unit and len(per) > 3 else per
        return f"{self.unit} per {per}" if self.unit else f"per {per}"

    @property
    def factor(self) -> int:
        return 100 if self.outcome_type == "yes_no" else 1

    def others(self) -> str:
        site = self.check.site_role.replace("redcap_data_access_group", "data access group")
        return f"the others in the same {site}" if site else "the others"

    def size(self, difference: float) -> str:
        return with_unit(amount(abs(difference) * self.factor), self.scale)

    def gap(self, difference: float) -> str:
        return f"{self.size(difference)} {'higher' if difference > 0 else 'lower'}"

    def rate(self, rate: float) -> str:
        rate = max(round(rate, 9), 0)
        return (
            f"{amount(100 * min(rate, 1))} %" if self.outcome_type == "yes_no" else self.size(rate)
        )
