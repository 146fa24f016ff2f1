"""The columns that wait for a role, less those that their names give away."""

from collections.abc import Callable, Iterable

from ...assets.sources.cleaning.redcap import find_layout, is_form_status
from ..errors import UsageError
from . import staff
from .choices import Choices
from .columns import Facts
from .identifying import find_identifying, is_chart_number
from .places import (
    is_place,
)
from .survey import Survey
from .timing import (
    find_duration,
    is_age,
    is_elapsed,
    is_occasion,
)


class Pool:
    """Takes at once the columns that their names give away. `free` holds those that are left."""

    def __init__(self, survey: Survey, choices: Choices) -> None:
        self.choices, self.columns = choices, survey.columns
        self.hidden, self.layout = survey.raw.withheld, find_layout(survey.raw, ())
        self.candidates: dict[str, list[str]] = {}
        self.doubtful: list[str] = []
        columns, taken = (
            self.columns,
            {*(self.layout.key if self.layout else ()), *choices.columns()},
        )
        self.free = [name for name in columns if name not in taken]

        for name in choices.of("time"):
            if not (columns[name].is_number or columns[name].type == "date"):
                raise UsageError(f"--time: '{name}' holds neither numbers nor dates. Name another.")

        ranks = {name: rank for name in self.free if (rank := staff.staff_rank(columns[name]))}
        self.ranks = {
            n: ranks[n] for n in ranks if not staff.holds_ratings(columns, n, list(ranks))
        }
        self.take(name for name, rank in self.ranks.items() if rank > staff.POSSIBLE)
        self.charts = self.where(is_chart_number)
        self.identifying = self.take([*find_identifying(columns), *self.hidden])
        # A check on a column with many invalid cells would be refused.
        invalid = survey.clean.violations["column"].value_counts()
        self.take(self.where(lambda c: invalid.get(c.name, 0) > 0.05 * c.count))
        self.take(self.where(lambda c: c.levels < 2 or is_form_status(c.name)))

        self.dates = self.take(self.where(lambda c: c.type == "date"))
        self.duration = find_duration(columns, self.free, self.dates)
        self.take([self.duration.column] if self.duration else [])
        self.named_places = self.take(self.where(is_place))
        self.places = staff.without_twins(columns, self.named_places)
        self.places = [*choices.of("site"), *choices.of("cluster"), *self.places]
        self.ages = self.take(self.where(is_age))
        self.take(self.where(lambda c: is_age(c, others=2)))  # Such as the age at diagnosis.
        self.elapsed = self.take(self.where(lambda c: c.is_number and is_elapsed(c)))
        self.occasions = list(self.layout.key[1:] if self.layout else ())
        self.occasions += self.take(
            self.where(lambda c: is_occasion(c) and c.levels <= c.count / 2)
        )

    def take(self, names: Iterable[str]) -> list[str]:
        chosen = list(dict.fromkeys(names))
        self.free = [name for name in self.free if name not in chosen]
        return chosen

    def where(self, fits: Callable[[Facts], object]) -> list[str]:
        return [name for name in self.free if fits(self.columns[name])]
