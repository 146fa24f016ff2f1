"""Findings on a gross step that everyone shares, or one whole site."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...detectors.arrays import Flags, Floats, Ints
from ...detectors.timeline.steps import FEWEST, LEAST_FACTOR, Step, find_steps
from ..columns.description import Likely
from ..context import GROUP_ENDS
from ..findings import ENTRY_ERROR, EVERYONE, STEP, with_defaults
from ..frames import identify
from ..plots.style import CONFIRMED, ORDINARY, Figure, axis_label, date_ticks, literal, new_figure
from ..records import rows_of_each
from ..result import Assessment
from ..roles import Role
from ..wording import amount, with_unit
from .order import TableTimeline

# An evaluator or site takes part with this many values on each side, and this share of them must.
_FEWEST_EACH, _SHARING = 2, 0.8
_FEWEST_PEOPLE, _NEXT_TO_IT = 5, 100
# Two steps are one fault when their sizes differ by less than this share.
_SAME_SIZE = 0.25
# Ages that differ by this factor explain any step.
_OLDER = 1.5
_MOST_PLOTS, _MOST_POINTS = 3, 5000


@dataclass(frozen=True)
class SharedStep:
    timeline: TableTimeline
    name: str
    group: str | None
    site: str | None  # None for everyone
    rows: Ints  # in order; the step's places count in these
    values: Floats  # (rows,)
    step: Step

    @cached_property
    def earlier(self) -> Ints:
        return self.rows[self.step.earlier]

    @cached_property
    def later(self) -> Ints:
        return self.rows[self.step.later]

    @cached_property
    def levels(self) -> tuple[float, float]:
        old, new = (np.median(self.values[side]) for side in (self.step.earlier, self.step.later))
        return float(old), float(new)

    @property
    def subject(self) -> str:
        sites = self.timeline.columns_in(Role.SITE)
        if self.site is None:
            return EVERYONE
        is_hidden = not self.timeline.context.withheld.isdisjoint(sites)
        return f"one {'/'.join(sites)}" if is_hidden else f"{'/'.join(sites)} {self.site}"

    @property
    def sentence(self) -> str:
        timeline, step, name = self.timeline, self.step, self.name
        unit, word = timeline.context.units.get(name), "higher" if step.size > 0 else "lower"
        size = with_unit(amount(abs(step.size)), unit)
        if step.is_ratio:
            size = f"{amount(float(np.exp(abs(step.size))))} times"
        until = f"to {timeline.when(self.later[-1])}" if step.has_ended else "on"
        where = "for everyone" if self.site is None else f"in all of {self.subject}"
        old, new = (with_unit(amount(level, 3), unit) for level in self.levels)
        typical = "" if name in timeline.context.withheld else f": around {new}, where it was {old}"
        cause = (
            "unit, device or form" if abs(step.size) > np.log(LEAST_FACTOR) else "device or form"
        )
        said = (
            f"From {timeline.when(self.later[0])} {until}, {name} is about {size} {word} {where}"
            f"{typical}. The {cause} may have changed for these {len(self.later):,} values."
        )
        return timeline.in_group(self.group, said)

    def is_shared_by(self, columns: tuple[str, ...], fewest: int) -> bool:
        """Whether the evaluators, or sites, who worked on both sides of the step all take it."""
        if not columns:
            return True
        who = identify(self.timeline.frame, columns).codes[self.rows]

        def nearest(side: Ints) -> pd.DataFrame:
            """Each one's values next to the step, which later data do not change."""
            near = pd.Series(self.values[side], who[side]).groupby(level=0).head(FEWEST)
            return near.groupby(level=0).agg(["median", "size"])

        old, new = nearest(self.step.earlier[::-1]), nearest(self.step.later)
        moved = new["median"] - old["median"]
        if self.step.is_ratio:
            moved = np.log(new["median"] / old["median"])
        enough = pd.concat([old["size"], new["size"]], axis=1).fillna(0).min(axis=1) >= _FEWEST_EACH
        takes_it = (moved / self.step.size > 0.5)[enough]
        return takes_it.sum() >= min(fewest, len(enough)) and takes_it.mean() >= _SHARING

    def is_explained(self) -> bool:
        """The column is a counter, or the rows are of few people, older ones or another sort."""
        timeline = self.timeline
        if any(timeline.column(self.name).could_be(r) for r in (Likely.IDENTIFIER, Likely.SYSTEM)):
            return True
        if people := timeline.columns_in(Role.PARTICIPANT):
            who = identify(timeline.frame, people).codes
            if (
                min(len(np.unique(who[side])) for side in (self.earlier, self.later))
                < _FEWEST_PEOPLE
            ):
                return True
        # Only the rows next to the step count, so that later data do not change the answer.
        earlier, later = self.earlier[-_NEXT_TO_IT:], self.later[:_NEXT_TO_IT]
        for other in timeline.names:
            column = timeline.column(other)
            if other != self.name and column.is_number and column.title.has("age"):
                ages = [column.values.iloc[side].dropna() for side in (earlier, later)]
                if all(map(len, ages)) and ages[1].median() > _OLDER * ages[0].median():
                    return True
        return timeline.are_another_sort(self.name, self.earlier, later)

    def plot(self) -> Figure:
        figure, (axes,) = new_figure()
        day, unit = self.timeline.day, self.timeline.context.units.get(self.name)
        x = np.arange(len(self.rows)) if day is None else day[self.rows]
        shown = np.arange(0, len(x), -(-len(x) // _MOST_POINTS))
        colours = np.where(np.isin(shown, self.step.later), CONFIRMED, ORDINARY)
        axes.scatter(x[shown], self.values[shown], s=10, c=colours, lw=0)
        if day is not None:
            date_ticks(axes)
        across = literal(self.timeline.date_column or "Rows, in the order of the files")
        axes.set(title=literal(self.title, 80), xlabel=across, ylabel=axis_label(self.name, unit))
        return figure

    @property
    def title(self) -> str:
        return self.timeline.in_group(self.group, f"The step in {self.name} ({self.subject})")


def shared_steps(
    timeline: TableTimeline, chosen: Flags, measured: Collection[str]
) -> list[SharedStep]:
    names = {*measured, *timeline.columns_in(Role.COVARIATE)} & set(timeline.names)
    numbers = {
        name: cells.to_numpy(dtype=np.float64, na_value=np.nan)
        for name in sorted(names - {*timeline.context.labels, *timeline.columns_in(Role.TIME)})
        if (cells := timeline.frame[name]).dtype.kind in "iuf" and cells.nunique() >= FEWEST
    }
    staff, sites = timeline.columns_in(Role.EVALUATOR), timeline.columns_in(Role.SITE)

    def search(name: str, group: str | None, site: str | None, rows: Ints) -> Iterator[SharedStep]:
        values = numbers[name][rows]
        values[np.isinf(values)] = np.nan
        for step in find_steps(values, None if timeline.day is None else timeline.day[rows]):
            found = SharedStep(timeline, name, group, site, rows, values, step)
            is_shared = found.is_shared_by(staff, 2) and (site or found.is_shared_by(sites, 2))
            if is_shared and not found.is_explained():
                yield found

    steps = []
    for group, rows in timeline.groups(chosen) if numbers else ():
        by_site = list(timeline.split(rows, sites)) if sites else []
        for name in numbers:
            of_all = list(search(name, group, None, rows))
            of_sites = (step for site, own in by_site for step in search(name, group, site, own))
            steps += of_all + [own for own in of_sites if not any(_same(own, s) for s in of_all)]
    return steps


def _same(first: SharedStep, second: SharedStep) -> bool:
    is_alike = abs(first.step.size / second.step.size - 1) < _SAME_SIZE
    return is_alike and bool(np.isin(first.later, second.later).mean() > 0.5)


def with_steps(found: Assessment, steps: list[SharedStep], on_staff: bool) -> Assessment:
    """The steps come first, as other findings may go away with them."""
    if not steps:
        return found
    flags, records = found.flags, found.records
    if flags is not None and records is not None and len(flags):
        flags = with_defaults(flags).reset_index(drop=True)
        steps = [step for step in steps if not _is_reported(step, flags, records)]
        kept = ~np.any(
            [np.zeros(len(flags), bool), *_piecemeal(steps, flags, records, on_staff)], 0
        )
        records = records[kept[records["flag"]]]
        records = records.assign(flag=(np.cumsum(kept) - 1 + len(steps))[records["flag"]])
        flags = flags[kept]
    if not steps:
        return found
    drawn = [
        s for s in steps if s.timeline.context.withheld.isdisjoint([s.name, s.timeline.date_column])
    ]
    plots = {step.title: partial(SharedStep.plot, step) for step in drawn[:_MOST_PLOTS]}
    own = pd.DataFrame(_flags(steps, plots))
    links = rows_of_each((step.later for step in steps), (step.name for step in steps))
    if flags is None or flags.empty:
        return replace(found, flags=own, records=links, plots={**found.plots, **plots})
    flags = pd.concat([own, flags], ignore_index=True)
    records = pd.concat([links, records], ignore_index=True)
    return replace(found, flags=flags, records=records, plots={**found.plots, **plots})


def _flags(steps: list[SharedStep], plots: Collection[str]) -> Iterator[dict[str, object]]:
    seen: Counter[tuple[str, str]] = Counter()
    for found in steps:
        # The date stays out of the id, as a row that is entered late may move it.
        step, occasion = found.step, GROUP_ENDS.join(filter(None, [found.group, found.name]))
        seen[found.subject, occasion] += 1
        number = seen[found.subject, occasion]
        yield {
            "subject": found.subject,
            "occasion": occasion if number == 1 else f"{occasion}, step {number}",
            "measure": STEP,
            "level": "confirmed",
            "direction": "high" if step.size > 0 else "low",
            "value": np.exp(step.size) if step.is_ratio else step.size,
            "statistic": step.apart,
            "threshold": step.threshold,
            "explanation": found.sentence,
            "plot": found.title if found.title in plots else None,
        }


def _is_reported(step: SharedStep, flags: pd.DataFrame, records: pd.DataFrame) -> bool:
    """The kind has its own finding on everyone, about the values on one side of the step."""
    shared = records[records["flag"].isin(flags.index[flags["subject"] == EVERYONE])]
    rows = shared["position"][shared["column"] == step.name]
    return any(np.isin(side, rows).mean() > 0.5 for side in (step.earlier, step.later))


def _piecemeal(
    steps: list[SharedStep], flags: pd.DataFrame, records: pd.DataFrame, on_staff: bool
) -> Iterator[Flags]:
    """The flags on single values, where the kind has flagged most of a step's one by one."""
    is_single = np.bincount(records["flag"], minlength=len(flags)) == 1
    is_single &= (flags["measure"] == ENTRY_ERROR).to_numpy() | (not on_staff)
    singles = records[is_single[records["flag"]]]
    for step in steps:
        own = singles[singles["position"].isin(step.later) & (singles["column"] == step.name)]
        if own["position"].nunique() > len(step.later) / 2:
            yield flags.index.isin(own["flag"])
