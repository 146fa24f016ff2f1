"""Finds the sites within which evaluators are compared, and the clusters that they visit."""

from collections.abc import Sequence

import numpy as np

from ...checks.columns.answers import are_answers
from .columns import Columns, Facts

PLACES = ("site", "region", "cluster", "household")
_FEWEST_SITES, _FEWEST_CLUSTERS = 5, 10
_ABOUT_A_PLACE = ("age", "sex", "trait", "rating", "note", "date", "duration", "contact", "arm")


def is_place(column: Facts, kinds: Sequence[str] = PLACES) -> bool:
    title = column.title
    if not column.can_label or are_answers(column.texts):
        return False  # `hospital` with yes and no says whether someone was admitted.
    own = title.phrases[0]
    if own.ends_in("test", "value", "person", "occasion", "thing") and not own.ends_in(*PLACES):
        return False
    if column.levels > max(20, 0.9 * column.count):  # Only a home is new on every row.
        kinds = [kind for kind in kinds if kind == "household"]
    if column.levels < 10 and not title.has("id"):
        kinds = [kind for kind in kinds if kind != "household"]  # The kind of family or dwelling.
    others = int(title.has("id", "name") or (not column.is_number and column.levels > 3))
    beside = (*PLACES, "id", "name", "since", "interview", "row", "unit")
    return not title.has(*_ABOUT_A_PLACE, "attribute") and any(
        title.says(kind, *beside, others=others) for kind in kinds
    )


def site_as_evaluator(
    columns: Columns, places: Sequence[str], participant: Sequence[str]
) -> list[str]:
    """Where no one is named, a trial's sites are compared, as in central monitoring."""
    unnamed = [place for place in places if not is_place(columns[place])]
    sites = [p for p in places if is_place(columns[p], ["site"]) or p in unnamed]
    sites = [site for site in sites if _FEWEST_SITES <= columns[site].levels <= columns.rows / 3]
    # People keep to their centre, but not to the site of an injection.
    sites = [site for site in sites if not participant or columns.nested(participant, [site]) > 0.7]
    return sorted(sites, key=lambda site: -columns[site].levels)[:1]


def starts_the_id(columns: Columns, name: str, participant: Sequence[str]) -> bool:
    """Participant 104-017 is at site 104."""
    column = columns[name]
    if len(participant) != 1 or not column.can_label or column.title.has(*_ABOUT_A_PLACE):
        return False
    if not 2 < column.levels <= columns[participant[0]].levels / 3:
        return False
    pairs = columns.frame[[name, *participant]].dropna().astype("str").to_numpy()[:500]
    return all(len(part) > 1 and whole.startswith(part) for part, whole in pairs) and len(pairs) > 0


def find_within(columns: Columns, evaluator: str, places: Sequence[str]) -> str | None:
    """The smallest kind of place in which most evaluators still have colleagues."""
    fitting = []
    for place in places:
        if place == evaluator or columns[place].levels < 2 or columns[place].filled < 0.9:
            continue
        sizes = columns.frame.groupby([place, evaluator], observed=True).size()
        settled = sizes[sizes >= min(5, sizes.median())]
        colleagues = settled.groupby(level=0, observed=True).transform("size")
        compared = settled[colleagues >= 2].sum() / sizes.sum()
        usual = columns.nested([evaluator], [place]) > 0.7
        # Evaluators who move between a few clinics still see them in different shares.
        few = columns[place].levels <= columns[evaluator].levels and sizes.median() >= 10
        if compared >= 0.8 and (usual or (few and is_place(columns[place], ["site", "region"]))):
            fitting.append((usual, columns[place].levels, place))
    return max(fitting)[2] if fitting else None


def find_cluster(
    columns: Columns, evaluator: str, places: Sequence[str], within: str | None, people: int
) -> list[str]:
    """The largest kind of place of which each evaluator visits several."""
    fitting = []
    for place in places:
        if place in (evaluator, within) or columns[place].filled < 0.9 or columns[place].levels < 5:
            continue
        cluster = _with_outer(columns, place, [p for p in places if p != evaluator])
        count = columns.count(cluster)
        several = bool(np.median(columns.values_in([evaluator], place)) >= 3)
        several = several and columns.keeps_to([place], evaluator)
        if several and max(_FEWEST_CLUSTERS, columns[evaluator].levels) < count <= people / 1.5:
            fitting.append((count, cluster))
    return min(fitting)[1] if fitting else []


def _with_outer(columns: Columns, place: str, places: Sequence[str]) -> list[str]:
    """Villages are often numbered from 1 again in each district."""
    if is_place(columns[place], ["site", "region"]):
        return [place]
    outer = [p for p in places if p != place and not is_place(columns[p], ["household"])]
    if not is_place(columns[place], ["household"]):
        outer = [p for p in outer if columns[p].levels < columns[place].levels]
    outer = [p for p in outer if columns[p].filled > 0.98 and columns.nested([place], [p]) < 0.9]
    return [*sorted(outer, key=lambda p: -columns[p].levels)[:1], place]


def confounded_place(columns: Columns, evaluator: str, places: Sequence[str]) -> str | None:
    """A kind of place that most evaluators have to themselves."""
    for place in places:
        several = place != evaluator and columns[place].levels > 1
        if several and columns.nested([place], [evaluator]) > 0.8:
            return place
    return None


def unnamed_places(columns: Columns, free: Sequence[str], evaluator: str) -> list[str]:
    """Columns whose names say nothing, but which divide the staff or their work as places do."""
    found = []
    for name in free:
        column, staff = columns[name], columns[evaluator].levels
        if not column.can_label or column.filled < 0.9 or column.count < 3 * column.levels:
            continue
        if column.title.has("device", "paradata", "test", *_ABOUT_A_PLACE):
            continue
        if column.levels <= staff / 2:
            # A rare answer leaves everyone "nested" in the usual one.
            spread = np.bincount(column.codes[column.codes >= 0]).max() < 0.8 * column.count
            fits = spread and columns.nested([evaluator], [name]) > 0.97
        else:
            fits = column.levels >= 3 * staff and columns.nested([name], [evaluator]) > 0.97
        if fits and (column.title.has(*PLACES) or not are_answers(column.texts)):
            found.append(name)
    return found
