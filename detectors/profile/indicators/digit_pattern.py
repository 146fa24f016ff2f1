"""Favourite last digits over all columns, as invented numbers have (Mosimann et al. 1995).

They can be only slightly uneven, yet certain over thousands of values. So a good evaluator's
counts are Dirichlet-multinomial around the colleagues' shares, with a concentration learnt from
the colleagues, and a faulty one's have a far lower concentration.
"""

from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ...staff.evidence import Evidence
from ..columns import Singles
from ..explanation import Contrast, Picture, Portrait
from ..indicator import Indicator, Measure
from ..mixture import FAULTY_SHARE
from ..records import Records, mean_by_record
from .digits import DIGITS

# The variance of an evaluator's shares over a single value's: 1 / (1 + concentration).
_LOOSENESS = np.geomspace(3e-4, 0.3, 10)[:, None]
_PRIOR = 0.6 ** np.arange(len(_LOOSENESS))[:, None]
_FEWEST_VALUES, _LEAST_GAP = 20, 0.05
_FAULTS = ((10, 0.003), (30, 0.05))  # a faulty looseness: so many times the usual, plus so much


def _measures(records: Records) -> list[Measure]:
    if all(column.last_digits is None for column in records.columns):
        return []
    nothing = np.zeros(0, dtype=np.float32).copy
    return [Measure(None, nothing, partial(_portray, records), partial(_favoured, records))]


def _counts(records: Records, group: Ints, groups: int) -> Floats:
    """(groups, columns, digits). A value that a participant repeats counts once."""
    tables, person = [], records.design.participant
    for column in records.columns:
        if column.last_digits is not None:
            digits = np.append(np.nan_to_num(column.last_digits, nan=10), 10).astype(np.int64)
            cells = group * 11 + digits.take(column.codes)
            if records.design.has_repeats:
                key = (person * groups + group) * len(digits) + column.codes + 1
                cells = cells[np.unique(key, return_index=True)[1]]
            tables.append(np.bincount(cells, minlength=groups * 11).reshape(-1, 11)[:, :10])
    return np.stack(tables, axis=1).astype(np.float64)


def _weigh(records: Records) -> list[Evidence]:
    design = records.design
    posts, windows = len(design.posts), len(design.window_starts)
    counts = _counts(records, design.latest_window * posts + design.posts.of_row, windows * posts)
    latest = counts.reshape(windows, posts, -1, 10)[::-1].cumsum(axis=0)[::-1]
    return [_weigh_window(records, window) for window in latest]


def _weigh_window(records: Records, by_column: Floats) -> Evidence:
    sites, staff = records.design.posts.by_site, records.design.posts.by_evaluator
    voice = records.design.voice[:, None, None]
    others = sites.of_others(voice * by_column, axis=0)
    theirs = others.sum(axis=2, keepdims=True)
    by_column = by_column * (theirs > 1e-6)
    counts, mix = by_column.sum(axis=1), by_column.sum(axis=2, keepdims=True)
    size = np.maximum(counts.sum(axis=1), 1)
    compared = size >= _FEWEST_VALUES
    # What the colleagues would give on this mix of columns, drawn to uniform if they are near it.
    usual = (mix * others / np.maximum(theirs, 1)).sum(axis=1) / size[:, None]
    doubt = (mix**2 / np.maximum(theirs, 1)).sum(axis=(1, 2)) / size**2
    trust = np.clip(1 - 18 * doubt / (10 * ((usual - 0.1) ** 2).sum(axis=1) + 1e-12), 0, 0.995)
    usual = 0.1 + trust[:, None] * (usual - 0.1)
    excess = counts / size[:, None] - usual
    unevenness = (excess**2 / usual).sum(axis=1)
    # Columns that repeat each other inflate everyone's chi-square, whose median is 8.34.
    inflation = max(1, np.median((size * unevenness)[compared]) / 8.34) if compared.any() else 1
    counts = counts / inflation

    good = _log_density(counts, usual, _LOOSENESS + doubt)
    faulty = np.logaddexp(
        *(_log_density(counts, usual, k * _LOOSENESS + more + doubt) for k, more in _FAULTS)
    ) - np.log(2)
    either = np.logaddexp(good + np.log1p(-FAULTY_SHARE), faulty + np.log(FAULTY_SHARE))
    either *= compared
    belief = np.log(_PRIOR) + either.sum(axis=1, keepdims=True) - either
    ratio = np.logaddexp.reduce(belief + faulty) - np.logaddexp.reduce(belief + good)
    ratio = np.where(np.abs(excess).sum(axis=1) / 2 >= _LEAST_GAP, ratio, np.minimum(ratio, 0))

    weight = (size * compared)[:, None]
    total = staff.sum(weight)
    top = staff.largest(ratio)[:, None]
    mean = staff.sum(weight * np.exp(ratio[:, None] - staff.to_rows(top))) / np.maximum(total, 1)
    deviation = staff.sum(weight * np.sqrt(unevenness)[:, None]) / np.where(total, total, np.nan)
    log_ratio = np.where(total > 0, top + np.log(mean + 1e-300), 0)
    return Evidence(log_ratio, deviation, total > 0)


def _log_density(counts: Floats, shares: Floats, looseness: Floats) -> Floats:
    """(loosenesses, posts), without the multinomial coefficient."""
    from scipy.special import gammaln

    concentration = 1 / looseness
    weights = concentration[..., None] * shares
    each = (gammaln(weights + counts) - gammaln(weights)).sum(axis=-1)
    return each + gammaln(concentration) - gammaln(concentration + counts.sum(axis=1))


def _favourites(records: Records, contrast: Contrast) -> tuple[Floats, Floats, Ints]:
    """The evaluator's share of each digit, the colleagues', and the digits that stand out."""
    by_column = _counts(records, 1 * contrast.own + 2 * contrast.others, 3)[1:]
    own, others = (side / max(side.sum(), 1) for side in by_column.sum(axis=1))
    return own, others, np.flatnonzero(own - others >= (own - others).max() / 2)


def _favoured(records: Records, contrast: Contrast) -> Singles:
    """The share of each record's values that end in one of the evaluator's favourite digits."""
    favourites = _favourites(records, contrast)[2]
    endings = ((c, c.last_digits) for c in records.columns if c.last_digits is not None)
    hits = (c.by_record(np.isin(digits, favourites) + 0 * digits) for c, digits in endings)
    return mean_by_record(hits, records.design.size)


def _portray(records: Records, contrast: Contrast) -> Portrait:
    own, others, favourites = _favourites(records, contrast)
    return Portrait(
        f"Over all columns of measurements, {{own}} of {{who}}'s values end in "
        f"{' or '.join(map(str, favourites))}; for the others it is {{others}}.",
        (own[favourites].sum(), others[favourites].sum()),
        Picture(100 * own, 100 * others, "Last digit", DIGITS, height="% of values"),
        contrast.own,
        is_share=True,
    )


INDICATORS = (Indicator("digits", _measures, direction="high", weight=0.5, weigh=_weigh),)
