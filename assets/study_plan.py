"""A study's sources and checks, and how they depend on each other."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from operator import or_
from re import fullmatch
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetJsonSchemaHandler,
    PydanticUserError,
    SerializeAsAny,
    TypeAdapter,
    model_validator,
)

from ..checks.base import Check
from ..checks.errors import CheckError, suggestion
from ..checks.registry import KINDS, load_kind
from ..checks.roles import ColumnUse, Role
from ..checks.settings import Place, Settings, refuse
from .sources.settings import Source

# A check takes its subjects from a column in one of these roles, and otherwise from the key.
OWN_SUBJECTS = (Role.RECORD, Role.PARTICIPANT)
STUDY_ASSETS = ("findings", "alerts", "published", "report")


def _plain(name: str) -> str:
    if not fullmatch(r"[A-Za-z0-9][A-Za-z0-9_]{0,62}", name):
        raise ValueError(
            "a name becomes part of table and file names, so use at most 63 letters, digits and "
            "underscores, as in hearing_2024"
        )
    return name


Name = Annotated[str, AfterValidator(_plain)]


def _of_its_kind(given: object) -> object:
    if not isinstance(given, dict):
        return given
    if "kind" not in given:
        raise ValueError(f"give its kind: one of {', '.join(KINDS)}")
    return load_kind(str(given["kind"])).model_validate(given)


class _SchemaOfKinds:
    """Built only on request, as it imports every kind. One that is broken is left out."""

    def __get_pydantic_json_schema__(self, _: object, describe: GetJsonSchemaHandler) -> Any:
        kinds = []
        for name in KINDS:
            with suppress(CheckError, PydanticUserError):
                load_kind(name).model_json_schema()
                kinds.append(load_kind(name))
        union: Any = Annotated[reduce(or_, kinds), Field(discriminator="kind")]
        return describe(TypeAdapter(union).core_schema)


AnyCheck = Annotated[SerializeAsAny[Check], BeforeValidator(_of_its_kind), _SchemaOfKinds()]


class StudyPlan(Settings):
    name: Name
    """Names the study's job, asset group, database and report."""
    sources: dict[Name, Source] = Field(min_length=1)
    """The exports to load, by table name."""
    checks: dict[Name, AnyCheck] = Field(default_factory=dict)
    """The outlier checks to run, by name."""

    def source_of(self, check: str) -> str:
        return self.checks[check].source or next(iter(self.sources))

    def joined_to(self, source: str) -> str | None:
        join = self.sources[source].join
        return join.source if join else None

    def on_same_form(self, source: str) -> list[str]:
        """The other sources that pull its form from ODK Central, or one of the form's repeats."""
        forms = {
            n: (s.odk.url, s.odk.project, s.odk.form) for n, s in self.sources.items() if s.odk
        }
        return [
            name for name, form in forms.items() if name != source and form == forms.get(source)
        ]

    def loading_order(self) -> list[str]:
        """Each source after the one that it joins."""
        needs = {name: filter(None, [self.joined_to(name)]) for name in self.sources}
        return list(TopologicalSorter(needs).static_order())

    def read_by(self, check: str) -> list[str]:
        """The checks whose findings this one reads."""
        return [
            name
            for name, other in self.checks.items()
            if self.checks[check].reads_findings and not other.reads_findings
            if self.source_of(name) == self.source_of(check)
        ]

    def checking_order(self) -> list[str]:
        """Source by source, so that one table at a time is in memory."""
        sources = list(self.sources)
        return sorted(
            self.checks,
            key=lambda name: (sources.index(self.source_of(name)), bool(self.read_by(name))),
        )

    def uses(self, source: str) -> list[ColumnUse]:
        """The columns that this source's checks read."""
        return [
            replace(use, setting=f"checks.{name}.{use.setting}")
            for name, check in self.checks.items()
            if self.source_of(name) == source
            for use in check.all_column_uses()
        ]

    def hints(self, source: str) -> list[ColumnUse]:
        """The columns that checks on other sources may get from this one through a join."""
        joining = [name for name in self.sources if self.joined_to(name) == source]
        return [
            use
            for name in joining
            for use in self.uses(name) + self.sources[name].column_uses() + self.hints(name)
        ]

    def source_tables(self, source: str) -> list[str]:
        return [f"{source}_raw", source, f"{source}_violations"]

    def check_tables(self, check: str) -> list[str]:
        return [f"{check}_{table}" for table in (*self.checks[check].all_tables(), "outliers")]

    def tables(self) -> list[str]:
        return [
            *(table for source in self.sources for table in self.source_tables(source)),
            *(table for check in self.checks for table in self.check_tables(check)),
        ]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse(self._unknown_sources())
        try:
            self.loading_order()
        except CycleError as error:
            circle = error.args[1]
            message = f"the joins go in a circle ({', '.join(circle)}). Remove one"
            refuse([(("sources", circle[0], "join"), message)])
        files = [f"{source}_files" for source in self.sources]
        counts = Counter(name.lower() for name in (*self.tables(), *files, *STUDY_ASSETS))
        refuse(
            [
                (("sources",), f"two tables or assets would be named '{name}'. Rename one")
                for name, count in counts.items()
                if count > 1
            ]
        )
        return self

    def _unknown_sources(self) -> list[tuple[Place, str]]:
        named: dict[Place, str | None] = {
            ("sources", name, "join", "source"): self.joined_to(name) for name in self.sources
        }
        named |= {("checks", name, "source"): check.source for name, check in self.checks.items()}
        problems: list[tuple[Place, str]] = []
        for place, source in named.items():
            if source is not None and source not in self.sources:
                problems.append(
                    (place, f"there is no source '{source}'. {suggestion(source, self.sources)}")
                )
            elif source is None and place[0] == "checks" and len(self.sources) > 1:
                problems.append((place, f"name the source: one of {', '.join(self.sources)}"))
        return problems
