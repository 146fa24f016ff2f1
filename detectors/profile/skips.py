"""Learns a form's skip pattern from the data: which questions were put to whom."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Ints
from .columns import CodedColumn, Singles
from .design import SortedDesign

_LEARNING_ROWS = 4000
_BANDS = 10
_FEWEST_BEHIND_A_GATE, _NEARLY_ALWAYS = 6, 0.95
_LEFT_EMPTY = 0.15


@dataclass(frozen=True)
class Skips:
    asked: Flags  # (columns, records) False where the pattern explains an empty cell
    filters: dict[str, Flags]  # each question that routes the form, and which answers skip others


def learn_skips(
    columns: Sequence[CodedColumn],
    background: Sequence[CodedColumn],
    design: SortedDesign,
    hidden: Mapping[str, Flags],
) -> Skips:
    """An answer to one question closes another if, after that answer, the
    other is nearly always empty, for more than one evaluator. An empty cell closes nothing, or
    the questions of a skipped page would excuse each other. A form may be one person's job.

    `hidden` gives, by column, the records in which the form's own logic closes it.
    """
    empty = np.array([_is_empty(column) for column in columns], dtype=bool).reshape(-1, design.size)
    closed = np.zeros(empty.shape, dtype=bool)
    filters: dict[str, Flags] = {}
    rows = np.arange(0, design.size, -(-design.size // _LEARNING_ROWS))
    targets = np.flatnonzero(empty.sum(axis=1) >= _FEWEST_BEHIND_A_GATE)
    sample = empty[np.ix_(targets, rows)].T.astype(np.float32)
    for gate in (*columns, *background) if len(targets) else ():
        shut = (
            np.zeros((len(gate.counts), len(columns)), dtype=bool) if gate.has_few_values else None
        )
        for questions, answers in _closures(gate, empty, targets, rows, sample):
            behind = np.append(answers, False).take(gate.codes)
            staff = np.bincount(design.evaluator[behind], minlength=1)
            shared = gate.is_form or staff.max() <= 0.9 * staff.sum()
            if staff.sum() >= _FEWEST_BEHIND_A_GATE and shared:
                closed[questions] |= behind
                if shut is not None:
                    shut[np.ix_(answers, questions)] = True
        if shut is not None and (skipping := _skipping(gate, shut, empty, rows)).any():
            filters[gate.name] = skipping
    for place, column in enumerate(columns):
        closed[place] = hidden.get(column.name, closed[place])
    return Skips(~(closed & empty), filters)


def _skipping(gate: CodedColumn, shut: Flags, empty: Flags, rows: Ints) -> Flags:
    """(distinct,) of `shut` (distinct, columns). The gate must be the reason for the empty cells:
    after its other answers, the question is nearly always answered.
    """
    questions = np.flatnonzero(shut.any(axis=0))
    rows = rows[gate.codes[rows] >= 0]
    opened = ~shut[np.ix_(gate.codes[rows], questions)].T
    gaps = (opened & empty[np.ix_(questions, rows)]).sum(axis=1)
    return shut[:, questions[gaps < _LEFT_EMPTY * opened.sum(axis=1)]].sum(axis=1) > 0


def _closures(
    gate: CodedColumn, empty: Flags, targets: Ints, rows: Ints, sample: Singles
) -> Iterator[tuple[Ints, Flags]]:
    """Questions, and which of the gate's distinct values close them."""
    places = np.arange(len(gate.counts))
    is_measured = not gate.has_few_values
    bands = (gate.ranks * _BANDS).astype(np.int64) if is_measured else places
    answers = np.append(bands, -1)[gate.codes[rows]] == np.arange(bands[0], bands[-1] + 1)[:, None]
    sizes = answers.sum(axis=1, keepdims=True)
    shut = answers.astype(np.float32) @ sample >= _NEARLY_ALWAYS * sizes
    shut &= sizes >= _FEWEST_BEHIND_A_GATE
    for band in np.flatnonzero(shut.any(axis=1)):
        yield targets[shut[band]], bands == band + bands[0]
    # A question may start at a certain age, or have joined the form on a certain day.
    for target in targets[gate.is_time | (is_measured & (shut[0] | shut[-1]))]:
        if len(answered := gate.codes[~empty[target] & (gate.codes >= 0)]):
            ends = (places < answered.min(), places > answered.max())
            yield from ((np.array([target]), end) for end in ends if end.any())


def _is_empty(column: CodedColumn) -> Flags:
    return column.codes < 0 if column.declined is None else (column.codes < 0) & ~column.declined
