"""Finds records that are nearly the same as an earlier one, in time linear in their number.

Candidates come from blocks of an evaluator's consecutive records, and from blocks of the whole
study sorted along random Z-order curves. A pair's score is the log likelihood ratio of "copied
and edited" to "unrelated", summed over the columns as in Fellegi and Sunter (1969).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Flags, Floats, Ints
from .columns import CodedColumn, Singles
from .design import SortedDesign
from .records import batches

_MOST_COLUMNS, _FEWEST_COLUMNS, _LEAST_INFORMATION = 48, 3, 8.0  # the last in nats
_BLOCK, _SORTINGS, _KEY_BITS, _BANDS = 256, 6, 48, 12
_EDITED, _NUDGE, _NEAR = 0.15, 0.04, 0.1  # a share of the answers; two distances between ranks
_LEAST_AGREEMENT = 0.6
_LEAST_LOG_ODDS, _CHANCE = 3.0, 0.005


@dataclass(frozen=True)
class Matches:
    """Arrays are (records,)."""

    partner: Ints
    log_odds: Floats  # of copying to chance; NaN without a partner
    copied: Flags  # closer than the colleagues' records come by chance


def telling_columns(columns: Sequence[CodedColumn]) -> list[CodedColumn]:
    """Those that best tell records apart; none if honest records would often be the same."""
    entropy = np.array([-(c.shares @ np.log(c.shares)) for c in columns])
    answered = np.array([c.counts.sum() / len(c.codes) for c in columns])
    best = np.sort(np.argsort(-entropy * answered, kind="stable")[:_MOST_COLUMNS])
    if len(best) < _FEWEST_COLUMNS or entropy[best] @ answered[best] < _LEAST_INFORMATION:
        return []
    return [columns[index] for index in best]


def find_matches(columns: Sequence[CodedColumn], design: SortedDesign) -> Matches:
    table = _Table(columns, design)
    own_starts = np.cumsum(design.rows_each) - design.rows_each
    everyone = np.arange(design.size)
    own_blocks = (block for rows in np.split(everyone, own_starts[1:]) for block in _blocks(rows))
    earlier = everyone - own_starts[design.evaluator]
    near = table.search(own_blocks, np.clip(earlier, 1, _BLOCK))
    far = table.search(table.sorted_blocks(), np.full(design.size, design.size))
    use_far = ~near.copied & (far.copied | np.isnan(near.log_odds))
    return Matches(
        np.where(use_far, far.partner, near.partner),
        np.where(use_far, far.log_odds, near.log_odds),
        near.copied | far.copied,
    )


def _blocks(rows: Ints) -> Iterator[Ints]:
    ends = np.linspace(0, len(rows), -(-len(rows) // _BLOCK) + 1).astype(np.int64)
    return (rows[start:end] for start, end in pairwise(ends))


def _crowding(columns: Sequence[CodedColumn], design: SortedDesign) -> Floats:
    """(evaluators,) the log of how much likelier a chance match is among their own records.

    Values that are all high, or too steady, lie close together without being copies.
    """
    total = np.zeros(design.evaluators)
    for column in columns:
        bands = np.append((column.ranks * _BANDS).astype(np.int64), _BANDS)
        cells = design.evaluator * (_BANDS + 1) + bands.take(column.codes)
        table = np.bincount(cells, minlength=len(total) * (_BANDS + 1)).reshape(len(total), -1)
        table, size = table[:, :-1], table[:, :-1].sum(axis=1)
        usual = ((table.sum(axis=0) / size.sum()) ** 2).sum()
        total += np.log(((table * (table - 1)).sum(axis=1) + 2) / (usual * size * (size - 1) + 2))
    return np.maximum(total, 0)


class _Table:
    def __init__(self, columns: Sequence[CodedColumn], design: SortedDesign) -> None:
        self.design = design
        # All (records, columns).
        self.ranks = np.array([c.by_record(c.ranks) for c in columns]).T.copy()
        self.shares = np.array([c.by_record(c.shares) for c in columns]).T.copy()
        self.ordered = np.array([c.values is not None for c in columns])
        # Waves of each rank, whose products peak where two ranks are the same.
        waves = np.float32(5.5) * np.arange(1, np.clip(48 // len(columns), 1, 5) + 1, dtype="f4")
        angles = (self.ranks[:, :, None] * waves).reshape(design.size, -1)
        self.features = np.hstack([np.cos(angles), np.sin(angles)])
        self.features[np.isnan(self.features)] = 0
        self.crowding = _crowding(columns, design)
        time = np.zeros(design.size) if design.time is None else design.time
        self.moment = np.unique(time, return_inverse=True)[1].astype(np.int32)
        self.evaluator = design.evaluator.astype(np.int32)

    def sorted_blocks(self) -> Iterator[Ints]:
        size, width = self.ranks.shape
        if size <= _BLOCK * _SORTINGS:
            yield np.arange(size)
            return
        random = np.random.default_rng(0)
        places = np.nan_to_num(self.ranks.T * 16).astype(np.uint8, order="C")
        for _ in range(_SORTINGS):
            # A third of the columns lead, so that some sorting misses the edited ones.
            groups = np.split(random.permutation(width), [max(2, width // 3)])
            bits = [(column, bit) for group in groups for bit in (3, 2, 1, 0) for column in group]
            key = np.zeros(size, dtype=np.int64)
            for column, bit in bits[:_KEY_BITS]:
                key = 2 * key + (places[column] >> bit & 1)
            yield from _blocks(np.argsort(key, kind="stable"))

    def search(self, blocks: Iterator[Ints], candidates: Ints) -> Matches:
        size = self.design.size
        partner, likeness = np.arange(size), np.full(size, -1e3)
        for rows in map(np.sort, blocks):
            features = self.features[rows]
            products = features @ features.T - self._barred(rows) * np.float32(1e4)
            best = products.argmax(axis=1)
            found = products[np.arange(len(rows)), best]
            better = found > likeness[rows]
            partner[rows[better]], likeness[rows[better]] = rows[best[better]], found[better]
        scored = [self._score(batch, partner[batch]) for batch in batches(*self.ranks.shape)]
        score, agreement = (np.concatenate(part) for part in zip(*scored, strict=True))
        alone = partner == np.arange(size)
        log_odds = np.where(alone, -1e3, score - np.log(candidates))
        log_odds -= self.crowding[self.evaluator] * (self.evaluator[partner] == self.evaluator)
        copied = (log_odds > self._limit(log_odds)) & (agreement >= _LEAST_AGREEMENT)
        return Matches(partner, np.where(alone, np.nan, log_odds), copied)

    def _barred(self, rows: Ints) -> Flags:
        """(rows, rows): the second cannot be the original of the first. An evaluator's own pair
        counts once; a pair of two evaluators and one date counts for both.
        """
        moment, evaluator = self.moment[rows], self.evaluator[rows]
        barred = (evaluator[:, None] == evaluator) & ~np.tri(len(rows), k=-1, dtype=bool)
        if self.design.time is not None:
            barred = (moment[:, None] < moment) | (barred & (moment[:, None] == moment))
        if self.design.has_repeats:
            person = self.design.participant[rows]
            barred |= person[:, None] == person
        return barred

    def _score(self, rows: slice, partners: Ints) -> tuple[Singles, Floats]:
        """Some answers may have been replaced, or all of them nudged."""
        own, theirs, shares = self.ranks[rows], self.ranks[partners], self.shares[rows]
        distance = np.abs(own - theirs)
        same = distance == 0
        distance[~same & ~self.ordered] += 1
        lopsided = np.isnan(own) != np.isnan(theirs)
        replaced = np.log(_EDITED + (1 - _EDITED) * same / shares)
        nudged = np.log(
            _EDITED + (1 - _EDITED) * np.exp(-distance / _NUDGE) / (2 * _NUDGE + shares)
        )
        both = ~np.isnan(distance)
        score = np.maximum(replaced.sum(axis=1, where=both), nudged.sum(axis=1, where=both))
        answered = np.maximum((both | lopsided).sum(axis=1), 1)
        return score - lopsided.sum(axis=1), (distance <= _NEAR).sum(axis=1) / answered

    def _limit(self, log_odds: Floats) -> float:
        """Related answers make chance matches closer than the score expects. So take what the
        evaluators reach, without the fifth of them who have the most close matches.
        """
        evaluator = self.design.evaluator
        close = log_odds > max(_LEAST_LOG_ODDS, np.quantile(log_odds, 0.95))
        rates = np.bincount(evaluator, close) / self.design.rows_each
        usual = rates <= np.sort(rates)[-1 - -(-len(rates) // 5)]
        return max(_LEAST_LOG_ODDS, float(np.quantile(log_odds[usual[evaluator]], 1 - _CHANCE)))
