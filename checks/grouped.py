"""The setting `by`: assesses each group of rows alone, and merges what they give."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..detectors.arrays import Flags, Ints
from ..detectors.errors import NotAssessable
from .context import GROUP_ENDS
from .errors import CheckError
from .frames import Groups
from .plots.style import Figure, literal
from .result import Assessment
from .wording import counted

_MAX_GROUPS = 500
_MOST_ASSURANCES = 3  # more would bury the verdict that they end


def assess_groups(groups: Groups, name: str, assess: Callable[[Ints], Assessment]) -> Assessment:
    """`assess` gets the positions of one group's rows. `name` says what the groups are."""
    if len(groups.labels) > _MAX_GROUPS:
        raise CheckError(
            f"by: {name} has {len(groups.labels):,} values, and the limit is {_MAX_GROUPS}. Name "
            "a column with fewer, such as the test code."
        )
    parts, refusals = [], []
    for code, label in enumerate(groups.labels):
        logging.getLogger("studyqc").info("Checking %s %s", name, label)
        rows = np.flatnonzero(groups.codes == code)
        try:
            found = assess(rows)
        except NotAssessable as refusal:
            refusals.append(f"{name} {label}: {refusal}")
            found = refused(str(refusal), len(rows))
        parts.append(spread_over(_labelled(found, name, label), rows, len(groups.codes)))
    if len(refusals) == len(parts):
        raise NotAssessable(
            f"No group could be assessed. {refusals[0]}" if parts else f"{name} is always empty."
        )
    return _merged(parts, len(refusals))


def refused(reason: str, rows: int) -> Assessment:
    nobody = np.zeros(rows, dtype=bool)
    return Assessment(
        unassessed=pd.DataFrame({"reason": [reason]}),
        used=nobody,
        dropped={"they could not be assessed": ~nobody},
    )


def spread_over(found: Assessment, rows: Ints, total: int) -> Assessment:
    """An assessment of some `rows` of a table, in terms of all its rows."""

    def widened(part: Flags | None) -> Flags:
        whole = np.zeros(total, dtype=bool)
        whole[rows] = part
        return whole

    def placed(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(position=rows[table["position"].to_numpy(dtype=np.int64)])

    return replace(
        found,
        used=widened(found.used),
        dropped={reason: widened(part) for reason, part in found.dropped.items()},
        excused={reason: widened(part) for reason, part in found.excused.items()},
        records=None if found.records is None else placed(found.records),
        tables={key: placed(t) if _has_positions(t) else t for key, t in found.tables.items()},
    )


def _has_positions(table: pd.DataFrame) -> bool:
    """A `position` in words, such as sitting or standing, is no place in the frame."""
    return "position" in table and pd.api.types.is_integer_dtype(table["position"])


def _labelled(found: Assessment, name: str, label: str) -> Assessment:
    def in_group(table: pd.DataFrame | None, text: str) -> pd.DataFrame | None:
        if table is None or table.empty:
            return None
        own = table.reindex(columns=["occasion"])["occasion"].astype("str")
        return table.assign(
            occasion=(label + GROUP_ENDS + own).fillna(label),
            **{text: f"{name} {label}: " + table[text]},
        )

    flags, trend = in_group(found.flags, "explanation"), found.trend
    titles = {title: f"{title} ({name} {label})" for title in found.plots}
    if flags is not None and titles:
        own = flags.reindex(columns=["plot"])["plot"].astype("str")
        flags["plot"] = own.fillna(next(iter(titles))).map(titles)
    return replace(
        found,
        flags=flags,
        tables={key: table.assign(by=label) for key, table in found.tables.items()},
        summary={f"{label}: {key}": value for key, value in found.summary.items()},
        plots={titles[t]: partial(_signed, draw, name, label) for t, draw in found.plots.items()},
        gaps={f"{label} {part}": f"{name} {label}: {why}" for part, why in found.gaps.items()},
        warnings=[f"{name} {label}: {warning}" for warning in found.warnings],
        assurance=found.assurance and f"{name} {label}: {found.assurance}",
        unassessed=in_group(found.unassessed, "reason"),
        trend=None if trend is None else trend.assign(subject=trend["subject"] + f" ({label})"),
    )


def _signed(draw: Callable[[], Figure], name: str, label: str) -> Figure:
    figure = draw()
    figure.supxlabel(literal(f"{name} {label}", 80), fontweight="bold")
    return figure


def _merged(parts: list[Assessment], refusals: int) -> Assessment:
    # The groups with findings first, so that their plots lead.
    parts = sorted(parts, key=lambda part: part.flags is None)
    starts = np.cumsum([0, *(0 if part.flags is None else len(part.flags) for part in parts)])
    flags = _stacked(part.flags for part in parts)
    records = _stacked(
        part.records.assign(flag=part.records["flag"] + start)
        for part, start in zip(parts, starts, strict=False)
        if part.records is not None
    )
    if flags is not None and "level" in flags:
        order = np.argsort(flags["level"].to_numpy() != "confirmed", kind="stable")
        flags = flags.iloc[order]
        if records is not None:
            records["flag"] = np.argsort(order)[records["flag"].to_numpy(dtype=np.int64)]
    tables = {key: _stacked(p.tables.get(key) for p in parts) for q in parts for key in q.tables}
    return Assessment(
        flags=flags,
        tables={key: table for key, table in tables.items() if table is not None},
        units_assessed=sum(part.units_assessed or 0 for part in parts),
        summary={"groups": len(parts), "groups_assessed": len(parts) - refusals}
        | {key: value for part in parts for key, value in part.summary.items()},
        plots={title: draw for part in parts for title, draw in part.plots.items()},
        gaps={topic: why for part in parts for topic, why in part.gaps.items()},
        warnings=[warning for part in parts for warning in part.warnings],
        unassessed=_stacked(part.unassessed for part in parts),
        trend=_stacked(part.trend for part in parts),
        assurance=_assurance(parts, len(parts) - refusals),
        used=np.logical_or.reduce([part.used for part in parts if part.used is not None]),
        dropped=_united([part.dropped for part in parts]),
        excused=_united([part.excused for part in parts]),
        records=records,
        columns=sorted({name for part in parts for name in part.columns}),
    )


def _assurance(parts: list[Assessment], assessed: int) -> str:
    said = [part.assurance for part in parts if part.assurance]
    each = f"Each of {counted(assessed, 'group')} was checked on its own."
    if assessed < len(parts):
        each = f"Only {assessed:,} of {len(parts):,} groups could be checked."
    return " ".join([each, *said]) if len(said) <= _MOST_ASSURANCES else each


def _stacked(tables: Iterator[pd.DataFrame | None]) -> pd.DataFrame | None:
    present = [table for table in tables if table is not None and len(table)]
    return pd.concat(present, ignore_index=True) if present else None


def _united(reasons: list[Mapping[str, Flags]]) -> dict[str, Flags]:
    united: dict[str, Flags] = {}
    for own in reasons:
        for reason, rows in own.items():
            united[reason] = united.get(reason, False) | rows
    return united
