"""A column against what the other columns predict, as height and sex predict weight.

What is left of a value once the rest are known varies less than the value, so a bias shows
sooner. A second reading that merely repeats the first shows as too little scatter.
"""

from functools import partial

import numpy as np

from ...arrays import Floats, Ints
from ..columns import CodedColumn, Singles, batches, normal_scores
from ..explanation import Contrast, Portrait, histogram
from ..indicator import Indicator, Measure
from ..records import Records
from ..relations import zero_filled

# Of a correlation. Past the upper end, one column is computed from the other.
_CLOSE, _DERIVED, _FEWEST_PAIRS = 0.5, 0.99, 50


def _measured(records: Records) -> tuple[list[CodedColumn], Ints]:
    """The columns whose relations are known, and the places of the measurements among them."""
    columns = [records.columns[index] for index in records.relations.columns]
    return columns, np.flatnonzero([c.is_graded and not c.has_few_values for c in columns])


def _levels(records: Records) -> list[Measure]:
    """By ridge regression within evaluators, so that a bias does not bend the prediction."""
    columns, places = _measured(records)
    if len(columns) < 2 or not len(places):
        return []
    precision = records.relations.precision(records.relations.all_products[0])
    weights = (precision[places] / np.diag(precision)[places, None]).astype(np.float32)
    scores = np.empty((len(columns), records.design.size), dtype=np.float32)
    for line, column in zip(scores, columns, strict=True):
        line[:] = column.scores()
        line -= np.nanmean(line)
        line /= np.nanstd(line)
    for batch in batches(records.design.size, len(columns)):
        part = scores[:, batch]
        part[places] = weights @ zero_filled(part)[0] + 0 * part[places]
    weights[np.arange(len(places)), places] = 0
    return [
        Measure(
            columns[j].name,
            partial(_without_tails, scores[j]),
            partial(_portray_level, columns[j], columns[k], scores[j]),
        )
        for j, k in zip(places, np.abs(weights).argmax(axis=1), strict=True)
    ]


def _without_tails(remainder: Singles) -> Singles:
    """Normal scores, in the remainder's own unit."""
    return normal_scores(remainder) * np.float32(np.nanstd(remainder))


def _sizes(records: Records) -> list[Measure]:
    """Of each measurement against the one that it follows most closely."""
    columns, places = _measured(records)
    if len(places) < 2:
        return []
    sums, counts = (table[np.ix_(places, places)] for table in records.relations.all_products)
    squares = np.diag(sums / np.maximum(counts, 1))
    related = sums / np.maximum(counts * np.sqrt(np.outer(squares, squares)), 1)
    related *= (np.abs(related) < _DERIVED) & (counts >= _FEWEST_PAIRS)
    pairs = (
        (columns[places[j]], columns[places[best]], related[j, best])
        for j, best in enumerate(np.abs(related).argmax(axis=1))
    )
    return [
        Measure(
            column.name,
            partial(_square, records, column, partner, correlation),
            partial(_portray_size, records, column, partner),
        )
        for column, partner, correlation in pairs
        if abs(correlation) >= _CLOSE
    ]


def _square(
    records: Records, column: CodedColumn, partner: CodedColumn, correlation: float
) -> Singles:
    rest = column.standardised() - np.float32(correlation) * partner.standardised()
    remainder = normal_scores(rest)
    centred, counts = records.design.from_own_mean(remainder)
    free = np.where(counts > 1, (counts - 1) / np.maximum(counts, 1), np.nan).astype(np.float32)
    return (centred**2 / np.repeat(free, records.design.sizes) + 0 * remainder).astype(np.float32)


def _unexplained(column: CodedColumn, predictor: Floats, contrast: Contrast) -> Floats:
    """In the column's unit, by the colleagues' straight line."""
    y, x = contrast.tamed(column.numbers()), contrast.tamed(predictor)
    theirs = contrast.others & ~np.isnan(x + y)
    x, y = x - x[theirs].mean(), y - y[theirs].mean()
    return y - x * (x[theirs] @ y[theirs]) / max(x[theirs] @ x[theirs], 1e-300)


def _portray_level(
    column: CodedColumn, partner: CodedColumn, remainder: Singles, contrast: Contrast
) -> Portrait:
    scores = column.scores().astype(np.float64)
    rest = _unexplained(column, scores / np.nanstd(scores) - remainder, contrast)
    return Portrait(
        f"Allowing for {{partner}} and the other columns, {{who}}'s {{column}} values are "
        f"{'higher' if contrast.high else 'lower'} than the others'. They average {{own}}; for "
        "the others it is {others}.",
        contrast.means(rest + contrast.means(column.numbers(), trim=0.05)[1]),
        histogram(contrast, rest, "{column}, less what the other columns predict"),
        contrast.own & ~np.isnan(rest),
        has_unit=True,
        words={"partner": partner.name},
    )


def _portray_size(
    records: Records, column: CodedColumn, partner: CodedColumn, contrast: Contrast
) -> Portrait:
    rest = _unexplained(column, partner.numbers(), contrast)
    rest = contrast.centred(rest, records.design.posts.of_row)
    return Portrait(
        f"{{who}}'s {{column}} follows {{partner}} {'less' if contrast.high else 'more'} closely "
        "than the others' does. On average it lies {own} from what {partner} predicts; for the "
        "others it is {others}.",
        contrast.means(np.abs(rest)),
        histogram(contrast, rest, "{column}, less what {partner} predicts"),
        contrast.own & ~np.isnan(rest),
        has_unit=True,
        words={"partner": partner.name},
    )


REMAINDERS = Indicator("level", _levels, weight=2, varies_by_place=True)
INDICATORS = (
    REMAINDERS,
    Indicator("coherence", _sizes, "size", least_gap=2 * np.log(1.3), weight=0.5),
)
