"""A study's schedule of visits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..base import Check
from ..roles import ColumnUse, Role, uses
from ..settings import Identifier, Settings, refuse

_Days = Annotated[int, Field(ge=-36_500, le=36_500)]


class PlannedVisit(Settings):
    day: _Days
    """The planned day, counted from the anchor."""
    window: _Days | tuple[_Days, _Days] = 0
    """The days allowed on either side, or the first and last, such as [-7, 14]."""

    @property
    def reach(self) -> tuple[int, int]:
        return self.window if isinstance(self.window, tuple) else (-self.window, self.window)

    @model_validator(mode="after")
    def _holds_its_day(self) -> Self:
        if not self.reach[0] <= 0 <= self.reach[1]:
            cause = (
                "a window is counted from `day`. Write 7 for both sides, or a pair such as [-7, 14]"
            )
            refuse([(("window",), cause)])
        return self


class VisitsSettings(Check):
    kind: Literal["visits"] = "visits"
    participant: Identifier
    """The column, or columns, that identify a participant."""
    visit: str
    """The column that names each row's visit, such as redcap_event_name."""
    time: str
    """The column with the visit's date."""
    anchor: str
    """The visit from which days are counted, such as baseline."""
    visits: dict[str, PlannedVisit] = Field(min_length=1, max_length=200)
    """The planned visits, by the name that the `visit` column gives them."""
    ended: str | None = None
    """The column with the date on which a participant left. No visit is due after it."""
    tolerated_share: float = Field(default=0, ge=0, le=1)
    """The check fails when more than this share of the visits is overdue, early or late."""

    @model_validator(mode="after")
    def _anchor_is_apart(self) -> Self:
        if self.anchor in self.visits:
            refuse(
                [(("visits", self.anchor), "the anchor is day 0 by definition. Remove this line")]
            )
        return self

    def called(self, visit: str) -> str:
        """In a sentence, a visit that is only a number needs its column's name."""
        return f"{self.visit} {visit}" if visit.replace(".", "").isdigit() else visit

    def column_uses(self) -> list[ColumnUse]:
        return [
            *uses("participant", self.participant, Role.PARTICIPANT),
            *uses("visit", self.visit, Role.COVARIATE),
            # Not Role.TIME, under which a very late visit would pass for a wrong clock.
            *uses("time", self.time, Role.COVARIATE, "time"),
            *uses("ended", self.ended, Role.INPUT, "time"),
        ]
