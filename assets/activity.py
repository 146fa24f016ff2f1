"""Who collected how much, where and when. A run works it out, so that no page reads the rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..checks.columns.names import read_name
from ..checks.context import FILE, ROW
from ..checks.frames import identify, is_date
from ..checks.roles import Role, columns_in
from .outcomes import SourceState
from .study_plan import OWN_SUBJECTS, StudyPlan

LATELY = pd.Timedelta(days=14)
_MOST_SITES, _CELLS_AT_ONCE = 500, 4_000_000
Names = tuple[str, ...]


@dataclass(frozen=True)
class ActivityColumns:
    """Those that the source's checks name. Only a site and a date are ever told by their name."""

    site: Names
    evaluators: list[Names]
    participant: Names
    time: str | None
    duration: str | None


def activity_columns(
    plan: StudyPlan, name: str, source: SourceState, frame: pd.DataFrame
) -> ActivityColumns:
    shown = [column for column in frame if column not in {*source.withheld, FILE, ROW}]
    reads = [
        plan.checks[check].column_uses() for check in plan.checks if plan.source_of(check) == name
    ]

    def named(*roles: Role) -> list[Names]:
        found = dict.fromkeys(columns_in(own, *roles) for own in reads)
        return [columns for columns in found if columns and set(columns) <= set(shown)]

    def called(meaning: str, *beside: str) -> list[str]:
        return [column for column in shown if read_name(column).says(meaning, *beside)]

    sites = named(Role.SITE) or [
        (column,)
        for column in called("site", "id", "name")
        if frame[column].nunique() <= _MOST_SITES
    ]
    times = [own[0] for own in named(Role.TIME) if is_date(frame[own[0]])] or [
        column
        for column in called("date", "occasion", "interview", "start", "measuring")
        if is_date(frame[column])
    ]
    durations = [use.name for own in reads for use in own if use.setting == "duration"]
    return ActivityColumns(
        next(iter(sites), ()),
        named(Role.EVALUATOR),
        next(iter(named(*OWN_SUBJECTS)), participant_in(source)),
        next(iter(times), None),
        next((column for column in durations if column in shown), None),
    )


def participant_in(source: SourceState) -> Names:
    """The first column of a key of several, where that names a person or REDCap's record."""
    first, *rest = source.key or ("",)
    is_redcap = any(column.startswith("redcap_") for column in rest)
    return (first,) if is_redcap or (rest and read_name(first).says("person", "id")) else ()


def enrolment(frame: pd.DataFrame, columns: ActivityColumns) -> pd.DataFrame:
    """The `count` that began on each `day` at each `site`: participants if known, else records."""
    rows = pd.DataFrame({"site": _names(frame, columns.site), "day": _days(frame, columns)})
    if columns.participant:
        rows["who"] = identify(frame, columns.participant).codes
        rows = rows[rows["who"] >= 0].sort_values("day").groupby("who").first()
    counts = rows.groupby(["site", "day"], dropna=False).size().rename("count").reset_index()
    return counts.assign(unit="participant" if columns.participant else "record")


def workloads(frame: pd.DataFrame, columns: ActivityColumns, source: SourceState) -> pd.DataFrame:
    """A row for each site and evaluator."""
    duration = (
        frame[columns.duration].to_numpy(float, na_value=np.nan) if columns.duration else np.nan
    )
    rows = pd.DataFrame({"day": _days(frame, columns), "missing": _missing_shares(frame)})
    # A mistyped year must not make everything else old.
    rows["day"] = rows["day"].mask(rows["day"] > pd.Timestamp.now() + pd.Timedelta(days=1))
    latest = rows["day"].max()
    rows = rows.assign(duration=duration, lately=rows["day"] > latest - LATELY)
    parts = [pd.DataFrame()]
    for role, names in (
        ("site", columns.site),
        *(("evaluator", own) for own in columns.evaluators),
    ):
        if names:
            own = rows.groupby(_names(frame, names)).agg(
                records=("missing", "size"),
                lately=("lately", "sum"),
                last_day=("day", "max"),
                missing=("missing", "mean"),
                duration=("duration", "median"),
            )
            labels = own.index.map(dict(source.labels.get(names[0], {}))).astype("str")
            own = own.assign(role=role, named_by=", ".join(names), label=labels)
            own["lately"] = own["lately"].astype("Int64").where(own["last_day"].notna())
            parts.append(own.rename_axis("name").reset_index())
    return pd.concat(parts, ignore_index=True)


def _missing_shares(frame: pd.DataFrame) -> np.ndarray:
    """Of each row's cells, in the columns that anyone has filled."""
    cells = frame.drop(columns=[FILE, ROW], errors="ignore")
    missing, used, step = np.zeros(len(cells)), 0, max(_CELLS_AT_ONCE // max(len(cells), 1), 1)
    for start in range(0, cells.shape[1], step):
        blank = cells.iloc[:, start : start + step].isna().to_numpy()
        blank = blank[:, ~blank.all(axis=0)]
        missing, used = missing + blank.sum(axis=1), used + blank.shape[1]
    return missing / max(used, 1)


def _names(frame: pd.DataFrame, columns: Names) -> pd.Index:
    return identify(frame, columns).names() if columns else pd.Index([None] * len(frame), "str")


def _days(frame: pd.DataFrame, columns: ActivityColumns) -> np.ndarray:
    if columns.time is None:
        return np.full(len(frame), np.datetime64("NaT"), "datetime64[s]")
    return frame[columns.time].dt.tz_localize(None).dt.floor("D").to_numpy("datetime64[s]")
