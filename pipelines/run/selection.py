"""Which parts of a study a run is to make."""

from dataclasses import dataclass, field
from typing import Self

from ...assets.study_plan import STUDY_ASSETS, StudyPlan


@dataclass(frozen=True)
class Selection:
    """Whatever is not here is read from the store."""

    sources: frozenset[str]
    checks: frozenset[str]
    stages: frozenset[str]  # among `STUDY_ASSETS`
    # Those whose asset checks are selected. The run fails if they have no stored outcome.
    asked_sources: frozenset[str] = field(default=frozenset(), compare=False)
    asked_checks: frozenset[str] = field(default=frozenset(), compare=False)

    @classmethod
    def everything(cls, plan: StudyPlan) -> Self:
        return cls(frozenset(plan.sources), frozenset(plan.checks), frozenset(STUDY_ASSETS))

    @classmethod
    def of_assets(cls, plan: StudyPlan, assets: set[str], judged: set[str]) -> Self:
        """`judged` names the assets whose asset checks are selected.

        The tables of a source, or of a check, come from one piece of work and are stored together.
        """
        return cls(
            frozenset(name for name in plan.sources if assets & set(plan.source_tables(name))),
            frozenset(name for name in plan.checks if assets & set(plan.check_tables(name))),
            frozenset(assets & set(STUDY_ASSETS)),
            frozenset(name for name in plan.sources if name in judged),
            frozenset(name for name in plan.checks if f"{name}_outliers" in judged),
        )
