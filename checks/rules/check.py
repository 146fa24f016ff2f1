"""The rules check."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from os import PathLike, fspath
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)

from ...detectors.arrays import Flags, Floats
from ...detectors.errors import NotAssessable
from ..base import Check
from ..context import Context
from ..errors import CheckError
from ..findings import ENTRY_ERROR, EPISODE, STEP
from ..logic.evaluation import Evaluation
from ..logic.redcap_rows import RedcapRows
from ..logic.tree import TODAY, LogicError, parts
from ..result import Assessment
from ..roles import ColumnUse, Role, uses
from ..settings import Names, refuse
from ..tables import Table
from ..wording import counted, named
from .breaches import Breaches
from .dictionary import dictionary_rules, is_of_its_day
from .plots import rows_by_rule
from .redcap_file import custom_rules, read_custom_rules
from .rule import BUILT_IN, INVALID, Judgement, Rule, judge, pandera_check
from .stated import StatedRule, stated_rule
from .user_schema import is_schema, read_schema, schema_rules

if TYPE_CHECKING:
    import pandera.pandas as pandera

_SCORES = Table(
    "For each rule, how many rows pass it, fail it, or lack a value that would decide it.",
    {"subject": "str", "passed": "int64", "failed": "int64", "undecided": "int64"},
)
_MOST_LISTED = 10_000  # breaches of one rule
_NO_ROW = "decides no row, as each lacks a value that it needs"
_SAYS_TODAY = re.compile(r"\b(today|now)\b", re.IGNORECASE)


def _file_or_schema(given: object) -> object:
    if isinstance(given, str | PathLike):
        return fspath(given)
    if given is None or is_schema(given):
        return given
    raise ValueError("name the file of a Pandera schema, such as schema.yaml")


_Schema = Annotated[
    Any,
    AfterValidator(_file_or_schema),
    PlainSerializer(
        lambda s: s if isinstance(s, str | None) else "(from Python)", when_used="json"
    ),
    WithJsonSchema({"type": ["string", "null"]}),
]


class RulesCheck(Check):
    """Holds each row to rules: your own, REDCap's, and those of a Pandera schema."""

    kind: Literal["rules"] = "rules"
    rules: dict[Annotated[str, Field(min_length=1, max_length=100)], StatedRule] = Field(
        default_factory=dict
    )
    """Your own rules, by name."""
    redcap_rules: Annotated[str, Field(min_length=1)] | None = None
    """The file of custom rules that REDCap's Data Quality page downloads."""
    pandera_schema: _Schema = Field(default=None, alias="schema")
    """The file of a Pandera schema. From Python, also a DataFrameSchema or DataFrameModel."""
    blank: bool = False
    """With a REDCap dictionary, report every field that is blank although shown."""
    skip: Names = ()
    """Rules to leave out, by their name, their measure or their field."""
    tolerated_share: float = Field(default=0, ge=0, le=1)
    """The check fails when more than this share of the rows breaks a rule."""

    purpose: ClassVar[str] = "Finds records that break a rule, and values that are invalid."
    advice: ClassVar[str] = (
        "Correct the record where the data are entered. If it is right as it stands, dismiss the "
        "finding."
    )
    material_change: ClassVar[float] = 0
    is_certain: ClassVar[bool] = True
    reads_export: ClassVar[bool] = True
    groups_itself: ClassVar[bool] = True

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        taken = self.rules.keys() & {*BUILT_IN, ENTRY_ERROR, EPISODE, STEP}
        refuse(
            [
                (("rules", name), "studyqc's own findings have this name. Choose another")
                for name in taken
            ]
        )
        return self

    def column_uses(self) -> list[ColumnUse]:
        own = [uses(f"rules.{name}", rule.columns, Role.RULE) for name, rule in self.rules.items()]
        return [use for each in (*own, uses("by", self.by, Role.RULE)) for use in each]

    def tables(self) -> dict[str, Table]:
        return {"scores": _SCORES}

    def files(self) -> list[str]:
        return [name for name in (self.redcap_rules, self.pandera_schema) if isinstance(name, str)]

    def as_of(self, context: Context) -> date | None:
        logic = [field.high for field in context.fields.values()]
        try:
            logic += (
                read_custom_rules(context.path(self.redcap_rules)).values()
                if self.redcap_rules
                else ()
            )
        except CheckError:
            return None
        own = (
            part
            for rule in self.rules.values()
            for each in rule.expressions
            for part in parts(each)
        )
        return context.today if TODAY in own or any(map(_SAYS_TODAY.search, logic)) else None

    def pandera_checks(self) -> list["pandera.Check"]:
        """One for each of `rules`, which fails in the very rows that break it."""

        def holds(name: str, frame: pd.DataFrame) -> Floats:
            evaluate = Evaluation(frame, len(frame), Context())
            every = np.ones(len(frame), dtype=bool)
            verdicts = stated_rule(name, self.rules[name], evaluate, self.by or (), every).holds()
            if len(frame) and np.isnan(verdicts).all():
                raise CheckError(f"The rule {name} {_NO_ROW}.")
            return verdicts

        return [
            pandera_check(name, partial(holds, name), rule.sentence(name))
            for name, rule in self.rules.items()
        ]

    def assess(self, frame: pd.DataFrame, context: Context) -> Assessment:
        return self._assess_chosen(frame, np.ones(len(frame), dtype=bool), context)

    def _assess_chosen(self, frame: pd.DataFrame, chosen: Flags, context: Context) -> Assessment:
        """The other rows stay in view, as REDCap's logic may read a record's other events."""
        if frame.empty:
            raise NotAssessable("The table has no rows.")
        breaches, decided = Breaches(frame, context), np.zeros(len(frame), dtype=bool)
        rows = pd.DataFrame(index=pd.RangeIndex(len(frame)))
        scores, warnings, gaps = [], [], []
        for rule in self._rules(frame, chosen, context, breaches):
            if not chosen.all():
                rule = replace(rule, due=chosen if rule.due is None else chosen & rule.due)
            is_waiting = rule.measure in BUILT_IN and rule.due is not None and not rule.due.any()
            if is_waiting or self._skips(rule.measure, rule.column):
                continue
            try:
                found = judge(rule, rows, decided)
                why, warning = _shortfall(found), rule.warning()
            except LogicError as error:
                found = Judgement(rule, 0, np.arange(0), int(chosen.sum()))
                why, warning = f"cannot be understood: {error}", None
            if len(found.failed):
                breaches.add_rule(rule, found.failed[:_MOST_LISTED])
            scores.append((rule.name, found.passed, len(found.failed), found.undecided))
            gaps += [(rule, f"The rule {rule.name} {why}" + "." * (why[-1] != "?"))] if why else []
            warnings += [warning] if warning and not why else []
        if (violations := context.violations) is not None and not self._skips(INVALID, None):
            # A row that was set aside has the position -1, and may be one that `where` wants.
            violations = violations[np.append(chosen, True)[violations["position"]]]
            breaches.add_violations(violations := violations[~violations["column"].isin(self.skip)])
            bad = violations.drop_duplicates(["file", "row"])["position"]
            scores.append((INVALID, chosen.sum() - (bad >= 0).sum(), len(bad), 0))
            decided |= chosen
        flags, records = breaches.tables()
        if not decided.any() and flags.empty:
            raise NotAssessable(gaps[0][1] if gaps else "There is no rule to apply. Add `rules`.")
        table = pd.DataFrame(scores, columns=list(_SCORES.columns))
        return Assessment(
            flags=flags,
            records=records,
            tables={"scores": table},
            units_assessed=max(
                int(decided.sum()), len(flags[["subject", "occasion"]].drop_duplicates())
            ),
            summary={"rules": len(table), "rules_broken": int((table["failed"] > 0).sum())},
            plots={"Rows by rule": partial(rows_by_rule, table)} if scores else {},
            warnings=[*warnings, *self._warnings(context)],
            unassessed=pd.DataFrame(
                [(rule.measure, rule.column, why) for rule, why in gaps],
                columns=["measure", "occasion", "reason"],
            ),
            gaps=_gaps(gaps),
            assurance=_assurance(table),
            used=decided,
            excused={"they lack the values that would decide any rule": ~decided},
        )

    def _skips(self, measure: str, column: str | None) -> bool:
        return not {measure, column, f"{measure}: {column}"}.isdisjoint(self.skip)

    def _rules(
        self, frame: pd.DataFrame, chosen: Flags, context: Context, breaches: Breaches
    ) -> Iterator[Rule]:
        evaluate = Evaluation(frame, len(frame), context)
        for name, rule in self.rules.items():
            yield stated_rule(name, rule, evaluate, self.by or (), chosen)
        if self.blank and not context.fields:
            raise CheckError("blank: this needs a REDCap `dictionary`. Give the source one.")
        if context.fields or self.redcap_rules:
            project = RedcapRows(frame, context)
            yield from dictionary_rules(project, self.blank)
            if self.redcap_rules:
                yield from custom_rules(project, context.path(self.redcap_rules))
        if (schema := self.pandera_schema) is not None:
            schema = read_schema(context.path(schema)) if isinstance(schema, str) else schema
            on_rows, on_table = schema_rules(schema, frame, chosen, context)
            yield from on_rows
            for (measure, column), sentence in on_table.items():
                if not self._skips(measure, column):
                    breaches.add_whole_table(measure, column, sentence)

    def _warnings(self, context: Context) -> Iterator[str]:
        if dated := [name for name, field in context.fields.items() if is_of_its_day(field)]:
            yield (
                "These calculations depend on the day on which their form was saved, so they are "
                f"not checked: {named(dated)}."
            )


def _shortfall(found: Judgement) -> str | None:
    if (failed := len(found.failed)) > _MOST_LISTED:
        return f"fails in {failed:,} rows, of which only the first {_MOST_LISTED:,} are listed"
    return None if found.passed or failed else _NO_ROW


def _gaps(gaps: list[tuple[Rule, str]]) -> dict[str, str]:
    """One sentence for them all, as a dictionary can have hundreds."""
    names = [rule.name for rule, _ in gaps]
    said = [why for _, why in gaps[:1]]
    said += [f"These could not be applied either: {named(names[1:], 5)}."] if names[1:] else []
    return dict.fromkeys(names, " ".join([*said, "Correct such a rule, or list it under `skip`."]))


def _assurance(scores: pd.DataFrame) -> str:
    said = f"{counted(len(scores), 'rule')} applied."
    if not scores["undecided"].any():
        return said
    name, most = scores.sort_values(["undecided", "subject"]).iloc[-1][["subject", "undecided"]]
    return f"{said} A blank can leave a row undecided, as in {counted(most, 'row')} for {name}."
