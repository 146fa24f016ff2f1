"""Whom to visit again: partly at random, and partly the most suspicious."""

import numpy as np

from ..arrays import Flags, Floats, Ints

# Aimed records are judged against the colleagues' aimed ones, so no one may have them all.
_MOST_OF_ONE = 1 / 3


def choose_rechecks(
    count: int,
    evaluator: Ints,
    suspicion: Floats,
    free: Flags,
    drawn_before: Flags,
    random: np.random.Generator,
) -> tuple[Ints, Ints]:
    """The positions of those drawn at random, and of those aimed at, among the `free` records.

    At least half are random. They go in turn to the evaluators who have had the fewest, and
    reach everyone if `count` allows.
    """
    pool = random.permutation(np.flatnonzero(free))
    people, had = len(np.unique(evaluator[pool])), np.bincount(evaluator, drawn_before)
    turn = _turns(evaluator[pool])
    pool = pool[np.lexsort((had[evaluator[pool]], turn))]
    at_random = max(-(-count // 2), people if people <= count else 0)
    rest = pool[at_random:][~np.isnan(suspicion[pool[at_random:]])]
    rest = rest[np.argsort(-suspicion[rest], kind="stable")]
    wanted = max(count - at_random, 0)
    aimed = rest[_turns(evaluator[rest]) < np.ceil(_MOST_OF_ONE * wanted)][:wanted]
    return pool[~np.isin(pool, aimed)][: count - len(aimed)], aimed


def _turns(evaluator: Ints) -> Ints:
    """How many records of the same evaluator come before each."""
    order = np.argsort(evaluator, kind="stable")
    turns = np.empty(len(order), dtype=np.int64)
    turns[order] = np.arange(len(order)) - np.searchsorted(evaluator[order], evaluator[order])
    return turns
