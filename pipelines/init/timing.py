"""Finds when a row was collected, what orders a participant's visits, and how long a form took."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import pandas as pd

from ...checks.columns.names import words
from .columns import Columns, Facts

_LONGEST_FORM, _LONGEST_DELAY = pd.Timedelta(hours=6), pd.Timedelta(days=14)
_MOST_DATES, _MOST_VISITS = 12, 30
_CYCLE = re.compile(
    r"\b(day|week|month|hour|time) (of |in )?(the )?(day|week|month|year)\b|week day"
)


@dataclass(frozen=True)
class Duration:
    column: str
    between: tuple[str, str] | None = None  # the start and the end, where it is to be derived


def is_elapsed(column: Facts) -> bool:
    title = column.title
    others = int(title.has("since") or "offset" in title.phrases[0].words)
    beside = ("since", "occasion", "id", "interview", "measuring")
    timed = title.says("elapsed", *beside, others=others)
    return timed and not title.has("age", "duration", "birth")


def is_age(column: Facts, others: int = 0) -> bool:
    beside = ("elapsed", "person", "occasion", "interview", "since")
    return column.is_number and column.title.says("age", *beside, others=others)


def is_occasion(column: Facts) -> bool:
    beside = ("id", "name", "since", "elapsed", "interview", "occasion")
    if any(column.title.says(kind, *beside) for kind in ("occasion", "repeat", "side")):
        return True
    # M12 is a month, unless the column is an id or has too many values for a schedule.
    short = column.levels <= _MOST_VISITS and not column.title.has("person", "person?", "staff")
    visit = rf"(visit|week|month|day|wave|assessment|session{'|[vwmt]' * short})[ _]?\d{{1,3}}"
    visit = f"(?i)baseline|screening|follow.?up.*|{visit}"
    return not column.is_number and column.levels > 1 and column.looks_like(visit, 0.7)


def ranked_dates(columns: Columns, dates: Sequence[str], participant: Sequence[str]) -> list[str]:
    """The day of the measurement first, and the day on which the form was sent or saved last."""
    repeated = bool(participant) and columns.repeats(participant) > 0.2

    def rank(name: str) -> tuple[bool, ...]:
        title = columns[name].title
        return (
            # The day of enrolment stays the same from visit to visit.
            repeated and columns.varies_within(participant, name) < 0.3,
            columns[name].filled < 0.8,
            title.has("other day"),
            title.has("entered"),
            not title.says("date", "occasion", "interview", "elapsed", "measuring"),
            any(_follows(columns, name, other) for other in dates[:_MOST_DATES]),
            not title.has("occasion", "interview", "measuring"),
        )

    return sorted(dates, key=rank)


def _follows(columns: Columns, name: str, other: str) -> bool:
    """A form is ended, sent and saved shortly after it was begun, and never before."""
    lag = (columns.frame[name] - columns.frame[other]).dropna()
    after = len(lag) > 0 and (lag >= pd.Timedelta(0)).mean() > 0.95
    return bool(after and pd.Timedelta(0) < lag.median() < _LONGEST_DELAY)


def is_calendar_part(column: Facts) -> bool:
    """It could be the month of the year, or the day of the month."""
    return bool(column.numbers.min() == 1 and column.numbers.max() in (12, 28, 29, 30, 31))


def is_cyclic(name: str) -> bool:
    """The day of the week, say, which comes round again."""
    return bool(_CYCLE.search(" ".join(words(name))))


def counts_on(columns: Columns, series: Sequence[str], name: str) -> bool:
    """Unlike the month of a visit, which starts again each year."""
    if is_cyclic(name):
        return False
    return not is_calendar_part(columns[name]) or columns.starts_alike(series, name)


def orders_visits(columns: Columns, series: Sequence[str], name: str, tied: bool) -> bool:
    """`series` is a participant, or one of their tests. `tied` allows several rows at one time."""
    if columns[name].levels < 3 or columns.varies_within(series, name) <= 0.5:
        return False
    return tied or columns.repeats([*series, name]) < 0.05


def orders_a_day(columns: Columns, series: Sequence[str], name: str) -> bool:
    """Whether the time of day tells a participant's rows apart, where the date does not."""
    rows = columns.frame[[*series, name]].dropna()
    return len(rows) > 2 * columns.count(series) and bool(rows.duplicated().mean() < 0.05)


def find_duration(columns: Columns, free: Sequence[str], dates: Sequence[str]) -> Duration | None:
    for name in free:
        column = columns[name]
        is_time = column.is_number or column.looks_like(r"(\d+:)?\d+:\d\d", 1)
        if is_time and column.levels >= 5 and _names_duration(column):
            return Duration(name)
    for start, end in _starts_and_ends(columns, dates):
        taken = columns.frame[end] - columns.frame[start]
        if taken.count() and pd.Timedelta(0) < taken.median() < _LONGEST_FORM:
            minutes = "minutes" if "minutes" not in map(str.lower, columns) else "minutes_taken"
            return Duration(minutes, (start, end))
    # With no name to go by, a column may prove itself as the time between two others.
    numbers = [n for n in free if columns[n].is_number and columns[n].levels >= 10][-_MOST_DATES:]
    for start, end in permutations(dates[:4], 2):
        if _follows(columns, end, start):
            for name in numbers:
                if goes_with_duration(columns, name, Duration("", (start, end)), 0.97):
                    return Duration(name)
    return None


def _starts_and_ends(columns: Columns, dates: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs of times of day that could be the two ends of a form, the likeliest first."""
    frame = columns.frame
    clocked = [n for n in dates if (frame[n].dropna() != columns[n].values.dropna()).mean() > 0.5]
    starts = [name for name in clocked if columns[name].title.has("start")]
    ends = [name for name in clocked if columns[name].title.has("end") and name not in starts]
    # A form from the field may be sent, or a value saved, long after the work was done.
    unnamed = [n for n in clocked if n not in starts + ends and not columns[n].title.has("entered")]
    pairs = [(start, end) for start in starts for end in ends + unnamed]
    # A web form ends when it is submitted.
    pairs += [(s, n) for s in starts for n in clocked if "submitted" in words(n)]
    # And it begins when it is created.
    unnamed += [name for name in clocked if "created" in words(name) and not starts]
    return pairs + [(start, end) for start in unnamed[:_MOST_DATES] for end in ends]


def goes_with_duration(columns: Columns, name: str, duration: Duration, least: float = 0.7) -> bool:
    """The time on one page, say, or the whole time in another unit."""
    if duration.between:
        start, end = (columns.frame[end] for end in duration.between)
        taken = (end - start).dt.total_seconds()
    elif columns[duration.column].is_number:
        taken = columns.frame[duration.column].astype(float)
    else:
        return False
    both = pd.DataFrame({"taken": taken, "other": columns.frame[name].astype(float)}).dropna()
    varied = len(both) >= 20 and bool((both.nunique() > 1).all())
    return varied and abs(both.rank().corr().iloc[0, 1]) > least


def _names_duration(column: Facts) -> bool:
    title = column.title
    if title.says("duration", "interview", "elapsed", "row", "occasion", "end"):
        # A child's length is no duration, and nor is the minute of the hour.
        return not title.says("body", "elapsed") or title.has("interview")
    if title.has("body", "pressure", "measure") or "sleep" in title.phrases[0].words:
        return False
    spent = {"taken", "spent", "total", "interview", "completion", "survey", "sum"}
    return title.says("elapsed", "interview", "row", "end", others=1) and any(
        "time" in phrase.words and spent.intersection(phrase.words) for phrase in title.phrases
    )
