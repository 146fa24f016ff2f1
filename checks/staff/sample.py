"""From a frame to who is compared with whom, for any check on staff.

roster = read_roster(check, frame, context)
staff = Comparison(roster, roster.complete, fewest=5)
staff.require("A comparison", 2, "participant", "Remove within.")
evidence = weigh_evidence(means, variances, staff.design.posts)
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.errors import NotAssessable
from ...detectors.staff.design import Confounded, StaffDesign, comparable_rows, participants_each
from ...detectors.staff.groups import renumbered
from ..context import Context
from ..formula import INTERCEPT, ModelMatrix, model_matrix, usable_rows
from ..frames import Groups, identify, is_date, times
from ..roles import ColumnUse, Role
from ..wording import counted, named
from .settings import StaffSettings

_NUMBERS = {2: "two", 3: "three"}
_MAY_BE_EMPTY = (Role.TIME, Role.CLUSTER)


@dataclass(frozen=True)
class Roster:
    """What a check's settings say about each row of the frame."""

    check: StaffSettings
    frame: pd.DataFrame
    evaluators: Groups
    participants: Groups | None
    sites: Groups | None
    clusters: Groups | None  # as the cells say; `cluster` also covers the empty ones
    time: Floats | None  # NaN where unknown
    dated: bool  # times are days since 1970
    repairs: dict[str, list[int]]  # days since 1970, by evaluator
    complete: Flags  # has an evaluator, a participant, a site and the covariates, where named

    @cached_property
    def person(self) -> Ints:
        """Without a participant column, each row is another one."""
        return self.participants.codes if self.participants else np.arange(len(self.frame))

    @cached_property
    def cluster(self) -> Ints | None:
        """A row without one takes its participant's, or else they are a cluster of their own."""
        if self.clusters is None:
            return None
        codes, known = self.clusters.codes, np.full(self.person.max() + 2, -1)
        np.maximum.at(known, self.person, codes)
        codes = np.where(codes >= 0, codes, known[self.person])
        return np.where(codes >= 0, codes, len(self.clusters.labels) + self.person)

    @cached_property
    def before_repair(self) -> Flags:
        """Not known to have come after the evaluator's last repair."""
        since = np.full(len(self.evaluators.labels) + 1, -np.inf)
        if self.dated:
            for name, days in self.repairs.items():
                since[self.evaluators.labels.get_loc(name)] = max(days)
        time = 0 if self.time is None else np.nan_to_num(self.time, nan=-np.inf)
        return time < since[self.evaluators.codes]


def read_roster(
    check: StaffSettings,
    frame: pd.DataFrame,
    context: Context,
    usable: Flags | bool = True,
    needed: Sequence[ColumnUse] = (),
) -> Roster:
    """A kind that needs more of a row gives those that are `usable`, and the columns `needed`."""
    evaluators = identify(frame, check.evaluator)
    participants, sites, clusters = (
        identify(frame, columns) if columns else None
        for columns in (check.participant, check.within, check.cluster)
    )
    required = (groups for groups in (evaluators, participants, sites) if groups)
    complete = np.all([groups.codes >= 0 for groups in required], axis=0) & usable
    if check.covariates:
        complete &= usable_rows(check.covariates, frame, check.participant or ())
    if not complete.any():
        names = (use.name for use in needed or check.staff_uses() if use.role not in _MAY_BE_EMPTY)
        raise NotAssessable(f"No row has a value in all of {', '.join(dict.fromkeys(names))}.")
    repairs = {
        name: [(day.date() - pd.Timestamp(0).date()).days for day in days]
        for name, days in context.repairs.items()
        if days and name in evaluators.labels
    }
    time = times(frame, check.time) if check.time else None
    dated = check.time is not None and is_date(frame[check.time])
    return Roster(
        check, frame, evaluators, participants, sites, clusters, time, dated, repairs, complete
    )


class Comparison:
    """Those of the `eligible` rows whose evaluator has `fewest` participants and a colleague.

    Of those participants, `shared` must be at sites where a colleague works too.
    `everyone` lists all evaluators in the frame, and `names` those who are `assessed`.
    """

    def __init__(self, roster: Roster, eligible: Flags, fewest: int, shared: int = 1) -> None:
        self.roster, self.eligible, self._fewest = roster, eligible, fewest
        self.everyone, evaluator = roster.evaluators.labels, roster.evaluators.codes
        count, site = len(self.everyone), roster.sites.codes if roster.sites else None
        # Of everyone.
        self.rows = np.bincount(evaluator[eligible], minlength=count)
        self.participants = participants_each(evaluator[eligible], roster.person[eligible], count)
        self.enough = self.participants >= fewest
        # Of the frame's rows.
        self.waiting = eligible & ~self.enough[evaluator]
        self.used = eligible & ~self.waiting
        if site is not None:
            self.used = comparable_rows(evaluator, roster.person, site, self.used, shared)
        self.without_colleague = eligible & ~self.waiting & ~self.used

        self.assessed = np.bincount(evaluator[self.used], minlength=count) > 0
        self.alone = self.enough & ~self.assessed
        self.names = self.everyone[self.assessed]

    def require(self, task: str, evaluators: int, noun: str, remedy: str) -> None:
        """Refuses a `task` with too few evaluators. `remedy` is for when `within` parts them."""
        check, each = self.roster.check, counted(self._fewest, noun)
        needs = f"{task} needs {_NUMBERS[evaluators]} evaluators with at least {each} each"
        if self.enough.sum() < evaluators:
            raise NotAssessable(
                f"{needs}. So far that is true of {self.enough.sum()} of the "
                f"{len(self.everyone):,} in {'/'.join(check.evaluator)}."
            )
        if len(self.names) < evaluators:
            so_far = "only two have a colleague" if len(self.names) else "none has two"
            raise NotAssessable(
                f"{needs} in the same {check.site_role}, and {so_far} so far. {remedy}"
            )

    @cached_property
    def design(self) -> StaffDesign:
        """Of the used rows. Its evaluators' codes are places in `names`."""
        roster, used = self.roster, self.used
        return StaffDesign(
            evaluator=renumbered(roster.evaluators.codes[used])[0],
            participant=renumbered(roster.person[used])[0],
            covariates=self._covariates.matrix,
            time=None if roster.time is None else roster.time[used],
            site=roster.sites.among(used).codes if roster.sites else None,
            cluster=None if roster.cluster is None else renumbered(roster.cluster[used])[0],
        )

    @cached_property
    def _covariates(self) -> ModelMatrix:
        """The evaluators stand in for the intercept."""
        check = self.roster.check
        if not check.covariates:
            return ModelMatrix(np.empty((self.used.sum(), 0)), (), (), ())
        columns = list(dict.fromkeys(use.name for use in check.staff_uses()))
        rows = self.roster.frame.loc[self.used, columns]
        built = model_matrix(check.covariates, rows, check.participant or ())
        if INTERCEPT not in built.terms:
            built = model_matrix(f"{check.covariates} + 1", rows, check.participant or ())
        keep = [j for j, term in enumerate(built.terms) if term != INTERCEPT]
        names, terms = (tuple(each[j] for j in keep) for each in (built.names, built.terms))
        return ModelMatrix(built.matrix[:, keep], names, terms, built.warnings)

    def confounding(self, error: Confounded, remedy: str) -> NotAssessable:
        """The detector's refusal in the study's words. `remedy` has the field {terms}."""
        known = self._covariates.terms
        terms = ", ".join(dict.fromkeys(known[j] for j in error.columns if j < len(known)))
        if not terms:
            return NotAssessable(
                "Evaluators cannot be told apart from the time at which they saw participants."
            )
        return NotAssessable(
            f"Evaluators cannot be told apart from {terms}, as some of them never share a value of "
            f"it with the rest. {remedy.format(terms=terms)}"
        )

    def warnings(self) -> Iterator[str]:
        yield from self._covariates.warnings
        clusters, codes = self.roster.clusters, self.roster.cluster
        if (
            clusters
            and codes is not None
            and (apart := codes[self.used] >= len(clusters.labels)).any()
        ):
            check = self.roster.check
            yield (
                f"{'/'.join(check.cluster or ())} is empty in {counted(apart.sum(), 'row')}. Each "
                f"such {'participant' if check.participant else 'row'} counts as a cluster of one."
            )
        if self.roster.repairs and not self.roster.dated:
            yield (
                f"The repair recorded for {named(self.roster.repairs)} cannot be applied, as this "
                "check cannot tell which rows came after it. Set time to a column of dates."
            )
