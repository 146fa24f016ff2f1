"""Finds a questionnaire's scales among the columns, and the items that run backwards."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...checks.columns.answers import (
    in_order,
    is_no_answer,
    is_out_of_order,
    order_of_codes,
    scale_of,
)
from ...checks.columns.description import DescribedColumn
from .table import ExportTable

_FEWEST_ITEMS, _FEWEST_YES_OR_NO = 4, 8
_WIDEST_RANGE = 10
_MOST_UNPROVEN, _WEAK_LOADING = 30, 0.3
_UNNAMED = "questions "
_FEWEST_RESPONDENTS = 50  # for a correlation's sign to mean something
_NUMBERED = re.compile(r"(.*?[^\W\d_].*?)[\W_]*\d+(?:_?[a-zA-Z]|_rev)?([\W_][^\d\s]*)?")
_PREFIXED = re.compile(r"(.+?) ?\[.*\]|(.+)[/:]\w+|([^\W_]+)[_.-]\w+")


@dataclass(frozen=True)
class Scale:
    stem: str
    items: list[str]
    range: tuple[int, int]
    reverse: list[str]
    labels: list[str]  # from the lowest answer up; none where answers are numbers
    order_in_doubt: bool  # the file lists the codes in another order, under unknown words


def find_scales(table: ExportTable, free: Sequence[str]) -> list[Scale]:
    """Columns that share a few answers, and a stem as phq_1 to phq_9 do, or stand side by side."""
    left = [name for name in free if _could_be_item(table[name])]
    scales: list[Scale] = []
    for grouping in (_by_number, _by_prefix, _side_by_side):
        for stem, names in list(grouping(table, left)):
            if len(names) >= _FEWEST_ITEMS and (scale := _scale(table, stem, names)):
                scales.append(scale)
                left = [name for name in left if name not in scale.items]
    order = list(table)
    return sorted(scales, key=lambda scale: order.index(scale.items[0]))


def _could_be_item(column: DescribedColumn) -> bool:
    if "___" in column.name or column.type == "date" or column.levels > _WIDEST_RANGE + 1:
        return False
    return _whole_numbers(column) is not None or bool(scale_of(column.texts))


def _by_number(_: ExportTable, names: list[str]) -> Iterator[tuple[str, list[str]]]:
    stems = defaultdict(list)
    for name in names:
        if numbered := _NUMBERED.fullmatch(name):
            stems[numbered[1], numbered[2]].append(name)
    yield from ((stem, names) for (stem, _), names in stems.items())


def _by_prefix(table: ExportTable, names: list[str]) -> Iterator[tuple[str, list[str]]]:
    stems = defaultdict(list)
    for name in names:
        # Without numbers in the names, a shared prefix and yes or no are too little to go by.
        if table[name].levels > 2 and (prefixed := _PREFIXED.fullmatch(name)):
            stems[prefixed[prefixed.lastindex or 1]].append(name)
    yield from stems.items()


def _side_by_side(table: ExportTable, names: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Neighbours with the same worded answers, or with the same few numbers."""
    runs: list[list[str]] = [[]]
    shared: set[int] = set()
    for name, column in table.items():
        kinds = scale_of(column.texts) if name in names else set()
        if name in names and not kinds and column.is_number and column.levels > 3:
            kinds = {-column.levels, -column.levels - 1}  # An end of the scale may be unused.
        shared &= kinds
        if not shared:
            runs.append([])
            shared = kinds
        if kinds:
            runs[-1].append(name)
    for number, run in enumerate((run for run in runs if len(run) >= _FEWEST_ITEMS), 1):
        yield f"{_UNNAMED}{number}", run


def _scale(table: ExportTable, stem: str, names: list[str]) -> Scale | None:
    numbers = {name: found for name in names if (found := _whole_numbers(table[name])) is not None}
    labels: list[str] = []
    if len(numbers) >= _FEWEST_ITEMS and not (labels := _labels_in_place_of_codes(table, numbers)):
        answers = pd.DataFrame(numbers)
        # An item that reaches well past the others, such as a count, is none of theirs.
        answers = answers.loc[:, answers.max() <= answers.max().median() + 2]
        low, high = _range(table, answers)
    else:
        worded = [name for name in names if (table[name].labels if labels else name not in numbers)]
        labels = labels or in_order({text for name in worded for text in table[name].texts})
        steps = {" ".join(label.split()).casefold(): step for step, label in enumerate(labels)}
        answers = pd.DataFrame({name: _steps(table[name], steps) for name in worded})
        low, high = 0, len(labels) - 1
    if answers.shape[1] < _FEWEST_ITEMS or not 0 < high - low <= _WIDEST_RANGE:
        return None
    if high - low == 1 and answers.shape[1] < _FEWEST_YES_OR_NO:
        return None
    loadings = _loadings(answers)
    in_words = all(scale_of(table[name].texts) for name in answers)
    if loadings is None:  # Too few have answered to tell, so the names or the words must.
        belong = (in_words or not stem.startswith(_UNNAMED)) and answers.shape[1] <= _MOST_UNPROVEN
    elif stem.startswith(_UNNAMED) and not in_words:
        # Neighbours with nothing else in common must all belong to one factor.
        belong = len(loadings) > _FEWEST_ITEMS and np.abs(loadings).min() >= 0.4
    else:
        belong = np.median(np.abs(loadings)) >= _WEAK_LOADING
    if not belong:
        return None
    reverse = [] if loadings is None else list(answers.columns[loadings < -_WEAK_LOADING])
    in_doubt = not labels and any(is_out_of_order(order_of_codes(table[n].labels)) for n in answers)
    return Scale(stem, list(answers.columns), (low, high), reverse, labels, in_doubt)


def _labels_in_place_of_codes(table: ExportTable, names: Iterable[str]) -> list[str]:
    """The items' value labels in order, if their words form a scale and their codes do not."""
    labelled = [table[name] for name in names if table[name].labels]
    if not all(scale_of(column.texts) for column in labelled):
        return []  # Only the ends have labels, or the words are not known.
    orders = [order_of_codes(column.labels) for column in labelled]
    steps = [set(np.diff(codes)) for codes in orders]
    if all(step <= {1} or step <= {-1} for step in steps):
        return []
    return in_order({label for column in labelled for label in column.labels.values()})


def _steps(column: DescribedColumn, steps: dict[str, int]) -> pd.Series:
    texts = column.values.astype("str").replace(dict(column.labels))
    return texts.str.split().str.join(" ").str.casefold().map(steps).astype(float)


def _whole_numbers(column: DescribedColumn) -> pd.Series | None:
    numbers = pd.to_numeric(column.values.astype(object), errors="coerce").astype(float)
    return numbers if numbers.count() == column.count and not (numbers % 1).any() else None


def _range(table: ExportTable, answers: pd.DataFrame) -> tuple[int, int]:
    """Choices that nobody has picked yet belong to the range, but a distant 99 does not."""
    offered = {
        int(code)
        for name in answers
        for code, label in table[name].labels.items()
        if code.isdecimal() and not is_no_answer(label)
    }
    low, high = int(answers.min().min()), int(answers.max().max())
    while low - 1 in offered:
        low -= 1
    while high + 1 in offered:
        high += 1
    return low, high


def _loadings(answers: pd.DataFrame) -> np.ndarray | None:
    """(items,) on the first principal component, most of them positive.

    They are 0 if that component is chance, and None if too few have answered to tell.
    """
    respondents = int(answers.count().median())
    if respondents < _FEWEST_RESPONDENTS:
        return None
    values, vectors = np.linalg.eigh(answers.corr().fillna(0))
    loadings = vectors[:, -1] * np.sqrt(values[-1])
    loadings *= np.sign(np.sign(loadings).sum()) or np.sign(loadings[0])
    # Independent items also have a first component, of about this size.
    by_chance = (1 + np.sqrt(answers.shape[1] / respondents)) ** 2
    return loadings * (values[-1] > 1.1 * by_chance)
