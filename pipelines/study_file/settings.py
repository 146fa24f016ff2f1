"""Everything that a study file can say."""

from datetime import date, timedelta
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import (
    ConfigDict,
    PositiveInt,
    PrivateAttr,
    SecretStr,
    field_validator,
    model_validator,
)

from ...assets.desk_links import DeskAddress
from ...assets.duration import Duration
from ...assets.study_plan import StudyPlan
from ...checks.errors import suggestion
from ...checks.settings import refuse
from ..alerts.destination import Destination


class Study(StudyPlan):
    """A studyqc study file."""

    model_config = ConfigDict(title="studyqc study file")

    schedule: str | None = None
    """When to run, as a cron line such as "0 6 * * *"."""
    timezone: str = "UTC"
    """The time zone of the schedule, the times shown and data in UTC, such as Europe/Oslo."""
    watch: bool = True
    """Run whenever an export is new or changed."""
    settle: Duration = timedelta(seconds=30)
    """How long a changed export must stay untouched before it counts as written."""
    alerts: tuple[Destination, ...] = ()
    """Where to send alerts."""
    desk: DeskAddress | None = None
    """Where people open the desk, such as http://127.0.0.1:3001. Alerts then link to it."""
    target: PositiveInt | dict[str, PositiveInt] | None = None
    """The number of participants or records aimed at: for the study, or for each site."""
    target_date: date | None = None
    """The day by which the target should be reached."""
    heartbeat: SecretStr | None = None
    """A web address to call after each healthy run, for an outside monitor, such as ${URL}."""

    _path: Path = PrivateAttr()

    @property
    def path(self) -> Path:
        return self._path

    @property
    def folder(self) -> Path:
        """What the sources' paths are relative to."""
        return self._path.parent

    def placed_at(self, path: Path) -> Self:
        self._path = path.absolute()
        return self

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str | None) -> str | None:
        import dagster as dg

        if schedule is not None:
            try:
                dg.ScheduleDefinition(job_name="any", cron_schedule=schedule)
            except dg.DagsterInvalidDefinitionError:
                raise ValueError(
                    f"'{schedule}' is not a cron line. Give minute, hour, day, month and weekday, "
                    'in quotes: "0 6 * * *" is daily at 06:00'
                ) from None
        return schedule

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            nearest = suggestion(name, sorted(available_timezones()))
            raise ValueError(f"there is no time zone '{name}'. {nearest}") from None
        return name

    @model_validator(mode="after")
    def _distinct_destinations(self) -> Self:
        labels = [destination.label for destination in self.alerts]
        refuse(
            [
                (("alerts", i), "this destination is listed twice. Remove or rename one")
                for i, label in enumerate(labels)
                if label in labels[:i]
            ]
        )
        return self
