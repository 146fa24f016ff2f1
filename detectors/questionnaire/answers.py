"""Item scores as every questionnaire detector takes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints
from ..errors import NotAssessable

Codes = NDArray[np.int8]
# Negative, so that a skipped item picks the last entry of a lookup table.
SKIPPED = -1
# Rows are worked in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 2**17


@dataclass(frozen=True)
class Answers:
    """N respondents' scores on J items, each from 0 to `top` (the thesis's m) or `SKIPPED`."""

    codes: Codes  # (N, J)
    top: int

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def n_items(self) -> int:
        return self.codes.shape[1]

    @cached_property
    def given(self) -> Flags:
        """(N, J) which items were answered."""
        return self.codes != SKIPPED

    @cached_property
    def answered(self) -> Ints:
        """(N,) how many items each respondent answered."""
        return self.given.sum(axis=1)

    @cached_property
    def points(self) -> Codes:
        """(N, J) the scores, with 0 for a skipped item."""
        return np.maximum(self.codes, 0)

    @cached_property
    def totals(self) -> Ints:
        """(N,) the sum over the items answered."""
        return self.points.sum(axis=1)

    @cached_property
    def category_counts(self) -> Ints:
        """(J, top + 1) how often each answer was given."""
        counts = [np.bincount(item + 1, minlength=self.top + 2)[1:] for item in self.codes.T]
        return np.array(counts, dtype=np.int64).reshape(self.n_items, self.top + 1)

    @property
    def options_used(self) -> Ints:
        """(J,) how many different answers each item got."""
        return (self.category_counts > 0).sum(axis=1)

    @property
    def step_counts(self) -> Ints:
        """(J, top) how many scored at least 1, 2, ... top."""
        return self.category_counts[:, ::-1].cumsum(axis=1)[:, -2::-1]

    @property
    def item_answers(self) -> Ints:
        """(J,) how many answered each item; at least 1, as it is a divisor."""
        return np.maximum(self.category_counts.sum(axis=1), 1)

    @property
    def item_means(self) -> Floats:
        return self.step_counts.sum(axis=1) / self.item_answers

    @cached_property
    def centred_products(self) -> Floats:
        """(J, J) sums of products about the items' means, to which a skipped item adds nothing."""
        means, products = self.item_means, np.zeros((self.n_items, self.n_items))
        for _, part in self.blocks():
            centred = (part.codes - means) * part.given
            products += centred.T @ centred
        return products

    def blocks(self) -> Iterator[tuple[slice, "Answers"]]:
        size = max(1, _BLOCK_CELLS // self.n_items)
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            yield rows, Answers(self.codes[rows], self.top)

    def mean_answer(self) -> Floats:
        """(N,) each respondent's mean over the items answered."""
        return self.totals / self.answered

    @cached_property
    def straight_lined(self) -> Flags:
        """(N,) whether all of a respondent's answers are the same."""
        return self.totals == self.codes.max(axis=1) * self.answered

    def prorated(self, sums: Floats | Ints) -> Floats:
        """Sums over the items answered, scaled up to all J items."""
        return sums * self.n_items / self.answered

    def steps_passed(self) -> Flags:
        """(N, J, top) whether the score is at least 1, 2, ... top (Molenaar's item steps)."""
        return self.codes[:, :, None] > np.arange(self.top)

    def rows(self, chosen: Ints | Flags) -> "Answers":
        if chosen.dtype == bool and chosen.all():
            return self
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        # Keeps each item's answers together in memory, which is how most scores walk them.
        return Answers(self.codes.T.take(positions, axis=1).T, self.top)

    def items(self, chosen: Ints | Flags) -> "Answers":
        if np.array_equal(np.arange(self.n_items)[chosen], np.arange(self.n_items)):
            return self
        return Answers(self.codes[:, chosen], self.top)

    def reversed(self, items: Flags) -> "Answers":
        """With the scale of these items turned round."""
        if not items.any():
            return self
        return Answers(np.where(items & self.given, self.top - self.codes, self.codes), self.top)

    def canonical_order(self) -> Ints:
        """Rows sorted by their answers, so that ties and random draws ignore the rows' order."""
        return np.lexsort(self.codes.T)

    def refuse_past(self, limit: int) -> None:
        """Guards the methods whose time grows with the square of N."""
        if len(self) > limit:
            raise NotAssessable(
                f"It is limited to {limit:,} respondents, and there are {len(self):,}. "
                "Use g_plus and mahalanobis, which have no limit, or split the data."
            )
