"""What a check hands back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from ..detectors.arrays import Flags
from .errors import suggestion
from .plots.style import Figure
from .wording import counted

GAP = "gap "  # begins the topic of a loss that is no loss of rows
Plots = Mapping[str, Callable[[], Figure]]
Summary = Mapping[str, int | float | str | bool]


@dataclass(frozen=True)
class Assessment:
    """A check kind's own output, which `Check.run` completes into a `CheckResult`."""

    # Columns of the outlier table, most striking first, with each flag's rows under `position` and
    # the `column` to show from them. `plot` may give the title of a finding's own picture.
    flags: pd.DataFrame | None = None
    # Those that `Check.tables` declares.
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    # How many distinct (subject, occasion) pairs could have been flagged. Default: the subjects.
    units_assessed: int | None = None
    summary: Summary = field(default_factory=dict)
    # By title, drawn only on request. The first shows at a glance who stands out.
    plots: Plots = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Any of the columns of `tables.UNASSESSED`, with `reason`. Earlier findings on these stay open.
    unassessed: pd.DataFrame | None = None
    # The columns of `tables.TREND`, for a kind whose scores are followed over time.
    trend: pd.DataFrame | None = None
    # A sentence that says what a clean result is worth, such as the shift that would have shown.
    assurance: str | None = None
    # (rows,) the row was judged. Default: those with a value in the columns in use.
    used: Flags | None = None
    # The other rows, by a reason that completes "left out because ...". Dropped rows are a loss;
    # those with an empty cell in a column in use need not be listed.
    dropped: Mapping[str, Flags] = field(default_factory=dict)
    # Rows that are no loss: they wait for more data, or have a finding of their own.
    excused: Mapping[str, Flags] = field(default_factory=dict)
    # In place of the flags' `position` and `column`, a row for each record: those two, `flag`
    # (its position in `flags`) and, for records that belong together, a number `pair`.
    # A `value` is shown in place of the cell's. A row that is not in the table has the position -1,
    # and its own `key`, `file` and `row`.
    records: pd.DataFrame | None = None
    # The columns that a kind chose for itself, beyond those that its settings name.
    columns: Sequence[str] = ()
    # A sentence for each part of the check, such as a rule, that could not be done. The check is
    # then incomplete. Earlier findings stay open only as `unassessed` says.
    gaps: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RowAccount:
    """`given` equals `assessed` plus all of `left_out`."""

    given: int
    assessed: int
    left_out: Mapping[str, int]  # by reason, the commonest first
    loss: str | None = None  # why the check is no all clear, whatever it found
    # The same for an alert: the evaluators and reasons concerned, which stay from day to day.
    loss_topics: tuple[str, ...] = ()
    due: int = field(default=0, compare=False, repr=False)  # met `where`, and were not empty

    @property
    def lost_rows(self) -> set[str]:
        """The topics of the losses that are about rows."""
        return {topic for topic in self.loss_topics if not topic.startswith(GAP)}

    def with_losses(self, losses: Iterable[tuple[str, str]]) -> Self:
        """Each loss is a topic and a sentence."""
        topics, said = dict.fromkeys(self.loss_topics), {self.loss: None}
        for topic, sentence in losses:
            topics[topic] = said[sentence] = None
        return replace(self, loss=" ".join(filter(None, said)) or None, loss_topics=tuple(topics))

    def __str__(self) -> str:
        if self.assessed == self.given:
            return f"All {counted(self.given, 'row')} assessed."
        reasons = "; ".join(f"{count:,} because {why}" for why, count in self.left_out.items())
        return f"{self.assessed:,} of {counted(self.given, 'row')} assessed. Left out: {reasons}."


@dataclass(frozen=True)
class CheckResult:
    """The outcome of one check on one table."""

    findings: pd.DataFrame
    """One row a flag, the most striking first."""
    tables: Mapping[str, pd.DataFrame]
    """`scores` and the kind's further tables, by name."""
    passed: bool
    """The data were assessed, few rows were lost, and at most `tolerated_share` was flagged."""
    reason: str | None
    """Why nothing could be assessed; None otherwise."""
    units_assessed: int
    unassessed: pd.DataFrame
    """The subjects and measures that were left out, each with its reason."""
    summary: Summary
    warnings: tuple[str, ...]
    assurance: str | None
    """What a clean result is worth, where the kind can say."""
    rows: RowAccount
    """How many rows were given, assessed and left out, and whether too many were lost."""
    records: pd.DataFrame
    """The rows behind each finding."""
    _trend: pd.DataFrame = field(repr=False)
    _plots: Plots = field(repr=False)
    _finding_plots: Mapping[str, str] = field(repr=False)  # titles by finding id

    @property
    def scores(self) -> pd.DataFrame:
        """Every subject, flagged or not. Empty for a kind that keeps no scores."""
        return self.tables.get("scores", pd.DataFrame())

    @property
    def assessed(self) -> bool:
        return self.reason is None

    @property
    def plot_titles(self) -> tuple[str, ...]:
        return tuple(self._plots)

    def plot(self, title: str | None = None) -> Figure:
        """Draw the plot with this title; by default the main one."""
        if not self.assessed:
            raise ValueError(f"There is no plot, as nothing was assessed. {self.reason}")
        if not self._plots:
            raise ValueError("There is no plot, as this kind of check draws none.")
        if title is not None and title not in self._plots:
            raise ValueError(f"There is no plot '{title}'. {suggestion(title, self._plots)}")
        return self._plots[title or self.plot_titles[0]]()
