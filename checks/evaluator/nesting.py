"""Notices that evaluators work at separate sites although `within` is not set."""

import re

import numpy as np
import pandas as pd

from ..context import FILE, ROW
from ..formula import formula_uses
from .sample import EvaluatorSample

_ROWS_LOOKED_AT = 3000
_NESTED_SHARE = 0.9  # of the rows lie at their evaluator's usual site
_SITE_WORDS = re.compile(
    "site|cent(er|re)|clinic|hospital|district|region|area|countr|facilit|data_access_group", re.I
)


def likely_site(
    sample: EvaluatorSample, frame: pd.DataFrame, withheld: frozenset[str]
) -> str | None:
    """A column that parts the evaluators into groups. One named like a site comes first."""
    check, data = sample.check, sample.data
    if check.within:
        return None
    spoken_for = {use.name for use in formula_uses("covariates", check.covariates)}
    spoken_for |= {check.outcome, FILE, ROW, *(check.cluster or ()), *withheld}
    chosen = np.unique(np.linspace(0, len(data.outcome) - 1, _ROWS_LOOKED_AT).astype(np.int64))
    rows, evaluator = frame.iloc[sample.positions[chosen]], data.evaluator[chosen]
    columns = [(str(name), column) for name, column in rows.items() if name not in spoken_for]
    for name, column in sorted(columns, key=lambda item: not _SITE_WORDS.search(item[0])):
        values, levels = pd.factorize(column.astype("str") if column.dtype == object else column)
        known = values >= 0
        if not 2 <= len(levels) < data.evaluators or known.mean() < _NESTED_SHARE:
            continue
        pairs, counts = np.unique(
            evaluator[known] * len(levels) + values[known], return_counts=True
        )
        owner, value = np.divmod(pairs, len(levels))
        usual = 2 * counts > np.bincount(owner, counts)[owner]
        if counts[usual].sum() >= _NESTED_SHARE * known.sum() and np.ptp(value[usual]):
            return name
    return None
