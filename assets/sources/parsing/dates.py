"""Reads dates as people and programs write them, and says when their order is in doubt."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....checks.column_rules import STAMP
from ....detectors.arrays import Flags, Floats
from ..column import DateOrder
from .cells import Cells, among, flags, matches, normalized, only
from .numbers import DECISIVE

Stamps = NDArray[np.datetime64]
_NEVER = np.datetime64("NaT", "us")
_FIRST_YEAR, _LAST_YEAR = 1900, 2200  # Dates outside these are codes, and have no time zone.

_MONTH_NAMES = (  # without accents
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januar februar marz april mai juni juli august september oktober november dezember",
)
_MONTHS = {"mrz": 3} | {
    name[:length]: number
    for language in _MONTH_NAMES
    for number, name in enumerate(language.split(), 1)
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # juin or juillet
}
_CLOCK = (
    r"(?:(?:t|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<and>\d\d)?)?)?"
)
_YEAR = r"(?P<y>\d{4}|\d\d)"
_PLAIN_FORMS = (
    r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)(?:\.0+)?",
    r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?(?:[- /]| de )?(?P<name>[a-z]{3,10})\.?,?(?:[- /]| de )?"
    + _YEAR,
    r"(?:[a-z]{3,9},? )?(?P<name>[a-z]{3,9})\.? (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})",
)
_DOUBTFUL_FORM = r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<next>\d\d?)[-/.]" + _YEAR
# A date that lacks a part, as ISO 8601 and CDISC write it (2024-03, 2024---15), or as trial
# forms do (UN-MAR-2024, 2024-03-UK).
_CENTURY, _MONTH, _UNKNOWN = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:u[nk]k?n?|nk|xx|--?|00)"
_PARTIAL = "(?i)" + "|".join(
    (
        rf"{_CENTURY}(?:-{_MONTH})?",
        rf"{_CENTURY}[-/](?:{_MONTH}[-/]{_UNKNOWN}|{_UNKNOWN}[-/](?:[0-3]\d|{_UNKNOWN}))(?:t.+)?",
        rf"--{_MONTH}-[0-3]\d(?:t.+)?",
        rf"{_UNKNOWN}[-/. ]?(?:{_MONTH}|{_UNKNOWN}|{'|'.join(_MONTHS)})[-/. ]?{_CENTURY}",
        rf"{_MONTH}/(?:{_UNKNOWN}/)?{_CENTURY}",
    )
)
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?|"


@dataclass(frozen=True)
class Dates:
    values: Stamps  # (distinct,) as written; NaT where the text is no date
    ambiguous: Flags  # (distinct,) such as 03/04/2024 with nothing to say which is the month
    partial: Flags  # (distinct,) such as 2024-03 among whole dates; NaT in `values`
    offsets: Floats  # (distinct,) seconds ahead of UTC; NaN where the text does not say

    def in_zone(self, zone: str) -> Self:
        """With the times in UTC, as servers give them, on this zone's clock.

        Any other offset is the local clock of whoever wrote the time, and stays.
        """
        is_utc = (self.offsets == 0) & ~np.isnat(self.values)
        moments = pd.DatetimeIndex(self.values[is_utc], tz="UTC")
        if zone == "UTC" or not is_utc.any():
            return self
        # A program that has no type for days writes each as its midnight in UTC.
        is_day = moments == moments.normalize()
        is_day &= is_day.mean() >= 0.5
        is_usual = (moments.year > _FIRST_YEAR) & (moments.year < _LAST_YEAR) & ~is_day
        is_utc[is_utc] = is_usual
        values, offsets = self.values.copy(), self.offsets.copy()
        values[is_utc] = moments[is_usual].tz_convert(zone).tz_localize(None)
        offsets[is_utc] = (values - self.values)[is_utc] / np.timedelta64(1, "s")
        return replace(self, values=values, offsets=offsets)


def in_utc(times: pd.Series, offsets: Floats | None) -> pd.Series:
    """Two clocks can show one moment differently, and one clock shows an autumn hour twice."""
    return times if offsets is None else times - pd.to_timedelta(np.nan_to_num(offsets), "s")


def read_dates(cells: Cells, order: DateOrder | None) -> Dates:
    ambiguous, offsets = np.zeros(len(cells.texts), dtype=bool), np.full(len(cells.texts), np.nan)
    if matches(cells.texts, _ISO).all():
        try:
            filled = only(cells.texts, ~among(cells.texts, [""]))
            values = np.asarray(filled.cast(pa.timestamp("us")), dtype=STAMP)
            return Dates(values, ambiguous, ambiguous, offsets)
        except pa.ArrowInvalid:
            pass  # An impossible day: the slower path below finds which.
    texts = pc.utf8_lower(normalized(cells.texts, "NFKD"))
    texts = pc.replace_substring_regex(texts, r"\pM", "")
    # CDISC leaves out the parts of a time that are not known: T13, T13:-:20 or T-:30.
    texts = pc.replace_substring_regex(texts, r"(-\d\d)t(\d\d)(?::-.*)?$", r"\1t\2:00")
    texts = pc.replace_substring_regex(texts, r"(-\d\d)t-:.*", r"\1")
    values = np.full(len(texts), _NEVER)
    for form in _PLAIN_FORMS:
        if parts := _Parts.of(texts, form):
            values[parts.found] = parts.stamps(parts.year("y"), parts.month(), parts.number("d"))
            offsets[parts.found] = parts.offsets()
    if parts := _Parts.of(texts, _DOUBTFUL_FORM):
        values[parts.found], ambiguous[parts.found] = _ordered(parts, cells, order)
        offsets[parts.found] = parts.offsets()
    partial = np.isnat(values)
    partial[partial] = matches(texts.filter(partial), _PARTIAL)
    if np.isnat(values).all():
        # A column of months, or of years, has no better dates beside which these would mislead.
        texts = pc.replace_substring_regex(texts, f"^({_MONTH})/({_CENTURY})$", r"\2-\1")
        for unit, form in (("M", f"{_CENTURY}-{_MONTH}"), ("Y", _CENTURY)):
            if (periods := matches(texts, form)).any():
                values[periods] = np.array(texts.filter(periods).to_pylist(), f"datetime64[{unit}]")
                return Dates(values, ambiguous, partial & ~periods, offsets)
    return Dates(values, ambiguous, partial, offsets)


def _ordered(parts: "_Parts", cells: Cells, order: DateOrder | None) -> tuple[Stamps, Flags]:
    """Read in the given order, or in the only one that the column's days above 12 allow."""
    first, second, last = (parts.number(name) for name in ("first", "next", "y"))
    readings = {
        "dmy": parts.stamps(parts.year("y"), second, first),
        "mdy": parts.stamps(parts.year("y"), first, second),
        "ymd": parts.stamps(parts.year("first"), second, last),
    }
    if order:
        return readings[order], np.zeros(len(first), dtype=bool)
    if parts.says("mark", ".").all():
        del readings["mdy"]  # No country writes the month first with points.
    counts = cells.counts[parts.found]
    best = max(readings.values(), key=lambda stamps: counts[~np.isnat(stamps)].sum())
    ambiguous = np.zeros(len(best), dtype=bool)
    for rival in readings.values():
        only_best = counts[~np.isnat(best) & np.isnat(rival)].sum()
        only_rival = counts[np.isnat(best) & ~np.isnat(rival)].sum()
        disputed = ~np.isnat(rival) & (rival != best)
        # One mistyped date must not decide for hundreds.
        if only_best <= DECISIVE * only_rival + counts[disputed].sum() // 50:
            ambiguous |= disputed
    return best, ambiguous


@dataclass(frozen=True)
class _Parts:
    """The named groups of the texts that have one form."""

    found: Flags
    groups: pa.StructArray

    @classmethod
    def of(cls, texts: pa.Array, form: str) -> "_Parts | None":
        found = matches(texts, form + _CLOCK)
        if not found.any():
            return None
        return cls(found, pc.extract_regex(texts.filter(found), f"^{form}{_CLOCK}$"))

    def says(self, group: str, word: str) -> Flags:
        return flags(pc.equal(self.groups.field(group), word))

    def number(self, group: str) -> Floats:
        written = only(self.groups.field(group), ~self.says(group, ""))
        return written.cast(pa.float64()).fill_null(0).to_numpy()

    def year(self, group: str) -> Floats:
        """A two-digit year is the latest that lies no more than a year ahead."""
        year, latest = self.number(group), date.today().year + 1
        short = flags(pc.less_equal(pc.utf8_length(self.groups.field(group)), 2))
        return np.where(short, latest - (latest - year) % 100, year)

    def month(self) -> Floats:
        if self.groups.type.get_field_index("name") < 0:
            return self.number("m")
        position = pc.index_in(self.groups.field("name"), pa.array(list(_MONTHS)))
        return np.array([*_MONTHS.values(), 0.0])[position.fill_null(-1).to_numpy()]

    def offsets(self) -> Floats:
        seconds = 3600 * self.number("ahead") + 60 * self.number("and")
        signed = np.where(self.says("sign", "-"), -seconds, seconds)
        return np.where(self.says("sign", "") & self.says("utc", ""), np.nan, signed)

    def stamps(self, year: Floats, month: Floats, day: Floats) -> Stamps:
        hour, minute, second = (self.number(name) for name in ("hour", "minute", "second"))
        twelve = ~self.says("half", "")
        valid = (hour <= np.where(twelve, 12, 23)) & (minute < 60) & (second < 61)
        hour = np.where(twelve, hour % 12 + 12 * self.says("half", "pm"), hour)
        minutes = 60 * hour + minute
        months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
        days = months + (day - 1).astype("timedelta64[D]")
        valid &= (year >= 1) & (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months)
        elapsed = np.round((60 * minutes + second) * 1e6).astype("timedelta64[us]")
        return np.where(valid, days + elapsed, _NEVER)
