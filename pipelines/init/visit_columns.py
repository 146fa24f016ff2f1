"""Finds the layout with a column for each visit, such as weight_baseline, weight_m6, weight_m12."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ...checks.columns.names import Phrase, words
from .columns import Columns

_FEWEST_VISITS = 3
_SHORT_FOR_VISIT = {"v", "w", "m", "d", "y", "t", "e", "fu"}


def find_visit_columns(
    columns: Columns, measures: Sequence[str], dates: Sequence[str]
) -> dict[str, dict[str, int | str]]:
    """By outcome, each visit's column with its time: a number, or the column of its date."""
    stems: dict[str, dict[int, str]] = defaultdict(dict)
    for name in measures:
        if visit := _visit(name):
            stems[visit[0]][visit[1]] = name
    dated = {visit[1]: name for name in reversed(dates) if (visit := _visit(name))}
    found: dict[str, dict[str, int | str]] = {}
    for stem, visits in stems.items():
        if len(visits) >= _FEWEST_VISITS and not {stem, "visit"} & set(columns):
            use_dates = visits.keys() <= dated.keys()
            found[stem] = {visits[n]: dated[n] if use_dates else n for n in sorted(visits)}
    return found


def _visit(name: str) -> tuple[str, int] | None:
    """The name without its visit, and the visit's number."""
    parts = words(name)

    def marks(word: str) -> bool:
        return word in _SHORT_FOR_VISIT or Phrase((word,)).has("occasion", "elapsed")

    for place, (first, second) in enumerate(pairwise(parts)):
        for mark, number in ((first, second), (second, first)):
            if marks(mark) and number.isdecimal() and len(parts) > 2:
                return "_".join(parts[:place] + parts[place + 2 :]), int(number)
    rest = [word for word in parts if not Phrase((word,)).has("baseline")]
    return ("_".join(rest), 0) if 0 < len(rest) < len(parts) else None
