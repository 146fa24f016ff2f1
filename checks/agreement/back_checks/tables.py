"""Each evaluator's differences, error rate and share of records that were checked again."""

import numpy as np
import pandas as pd

from ....detectors.agreement.measures import cohens_kappa, wilson_interval
from ....detectors.arrays import Flags, Floats, Ints
from ...frames import identify
from ...result import Summary
from ...row_filter import matching_rows
from .sample import SecondVisits


def by_column(visits: SecondVisits) -> list[pd.DataFrame]:
    people, parts = visits.roster.evaluators, []
    for pair in visits.pairs:
        rows = visits.counted & ~np.isnan(pair.differs)
        who, own = (
            people.codes[rows],
            pd.DataFrame({"subject": people.labels, "column": pair.first}),
        )
        own["n"] = np.bincount(who, minlength=len(own))
        own["differences"] = np.bincount(who, pair.differs[rows], len(own))
        if pair.gaps is not None:
            gaps = pd.Series(pair.gaps[rows])
            own["bias"], own["tem"] = (
                gaps.groupby(who).mean(),
                (gaps**2 / 2).groupby(who).mean() ** 0.5,
            )
        if pair.codes:
            first, second = (codes[rows] + 1 for codes in pair.codes)  # A blank is a category.
            own["kappa"] = cohens_kappa(who, first, second, len(own))
        parts.append(own)
    return parts


def summary(visits: SecondVisits) -> Summary:
    rows = {"second_visits": visits.counted, "aimed": visits.counted & visits.aimed}
    figures: dict[str, float] = {name: int(own.sum()) for name, own in rows.items()}
    figures["unmatched"] = int(visits.unmatched.sum())
    for pair in visits.pairs:
        differs = pd.Series(pair.differs[visits.counted])
        figures |= {
            f"{pair.first}: n": differs.count(),
            f"{pair.first}: differences": int(differs.sum()),
        }
        if pair.gaps is not None and len(gaps := pd.Series(pair.gaps[visits.counted]).dropna()):
            figures[f"{pair.first}: tem"] = (gaps**2 / 2).mean() ** 0.5
    return figures


def with_rates(verdicts: pd.DataFrame, visits: SecondVisits) -> pd.DataFrame:
    """With a row, at the end, for those whom only the first visits name.

    In the rate, an aimed record stands only for itself, and the others for all the rest.
    """
    people, records = visits.roster.evaluators, _records_each(visits)
    asked, found = (~np.isnan(visits.differs)).sum(axis=1), np.nansum(visits.differs, axis=1)

    def total(rows: Flags, values: Floats | Ints | None = None) -> Floats:
        weights = None if values is None else values[rows]
        return np.bincount(people.codes[rows], weights, len(people.labels)).astype(float)

    fair, aimed = visits.counted & ~visits.aimed, visits.counted & visits.aimed
    rate, aimed_rate = (
        total(own, found) / np.maximum(total(own, asked), 1) for own in (fair, aimed)
    )
    # Differences come together in a record, so its answers are worth fewer independent ones.
    squares = total(fair, (found - np.append(rate, 0)[people.codes] * asked) ** 2)
    if_independent = np.maximum(total(fair, asked) * rate * (1 - rate), 1e-9)
    worth = total(fair, asked) / np.maximum(squares / if_independent, 1)
    rate = np.where(worth > 0, rate, np.nan)
    weight = np.nan_to_num(total(aimed) / records.reindex(people.labels).to_numpy(dtype=float))
    table = verdicts.assign(
        checked=total(visits.again & ~visits.repeated & (people.codes >= 0)), aimed=total(aimed)
    )
    for name, own in zip(
        ("rate", "lower", "upper"), (rate, *wilson_interval(rate, worth)), strict=True
    ):
        table[name] = (1 - weight) * own + weight * aimed_rate
    if len(others := records.index.difference(people.labels)):
        never = pd.DataFrame(
            {"subject": others, "status": "not assessed", "checked": 0, "aimed": 0}
        )
        table = pd.concat([table, never], ignore_index=True)
    table["records"] = table["subject"].map(records).astype(float)
    return table.assign(checked_share=table["checked"] / table["records"])


def _records_each(visits: SecondVisits) -> pd.Series:
    """By evaluator, how many first visits they made. Empty if only the second ones are known."""
    check, first, frame = visits.check, visits.context.joined, visits.roster.frame
    if first is not None and set(check.evaluator) <= set(first.columns):
        where = {name: own for name, own in (check.where or {}).items() if name in first}
        first = first[matching_rows(first, where)] if where else first
        for name in (name for name in check.by or () if name in first):
            first = first[first[name].isin(frame[name])]
        return pd.Series(identify(first, check.evaluator).names()).value_counts()
    own = pd.Series(visits.roster.evaluators.names()).value_counts()
    return own[:0] if (visits.again | (visits.roster.evaluators.codes < 0)).all() else own
