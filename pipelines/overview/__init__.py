"""How a study is going, for the desk and the report. No query here reads a source's rows."""

from dataclasses import dataclass

from ...assets.store.database import Session
from ...assets.store.stored_study import StoredStudy
from .backlog import Backlog, CheckYield, backlog, check_yields
from .enrolment import Enrolment, enrolment
from .workers import Worker, workers


@dataclass(frozen=True)
class Overview:
    enrolment: Enrolment | None
    sites: list[Worker]
    evaluators: list[Worker]
    backlog: Backlog
    yields: list[CheckYield]

    @property
    def busiest_sites(self) -> list[Worker]:
        """Those with the most open findings."""
        most = max((site.open_findings for site in self.sites), default=0)
        return [site for site in self.sites if site.open_findings == most > 0]


def overview(session: Session, study: StoredStudy) -> Overview:
    return Overview(
        enrolment(session, study),
        workers(session, study, "site"),
        workers(session, study, "evaluator"),
        backlog(session, study),
        check_yields(session, study),
    )
