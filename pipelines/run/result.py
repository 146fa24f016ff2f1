"""What one run of a study has come to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from ...assets.evaluated_check import EvaluatedCheck
from ...assets.problems import Problem
from ...assets.source_result import SourceResult
from ...assets.store.database import Store
from ...assets.store.findings import Recorded
from ...assets.store.history import Stamp
from ...assets.store.outbox import Alert
from ...assets.store.publishing import Published
from ..study_file.settings import Study
from .selection import Selection

Stage = Literal["started", "recorded", "alerts", "published", "report", "heartbeat", "ended"]


@dataclass(frozen=True)
class Run:
    """The results of the stages up to `stage`. Each stage gives a new `Run`."""

    study: Study
    store: Store
    stamp: Stamp
    selection: Selection
    accept_shrinkage: bool = False
    stage: Stage = "started"
    sources: Mapping[str, SourceResult] = field(default_factory=dict)
    data_problems: tuple[Problem, ...] = ()
    recorded: Recorded | None = None
    detached: Sequence[str] = ()  # on the reviews that a change of the study file has ended
    alerts: pd.DataFrame = field(default_factory=pd.DataFrame)  # all so far, the newest first
    undelivered: Sequence[Alert] = ()
    delivered: int = 0  # in this run
    published: Published | None = None
    report: Path | None = None
    warning: str | None = None
    failure: Problem | None = None  # of the run as a whole

    @property
    def checks(self) -> Mapping[str, EvaluatedCheck]:
        return self.recorded.checks if self.recorded else {}

    @property
    def problems(self) -> list[Problem]:
        return [*self.data_problems, *filter(None, [self.failure])]

    @property
    def is_whole(self) -> bool:
        return self.selection == Selection.everything(self.study)
