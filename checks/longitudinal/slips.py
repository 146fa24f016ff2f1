"""Names the slip that would turn a value in the expected range into the one that was recorded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...detectors.arrays import Floats
from ...detectors.longitudinal.shared_faults import looks_like_code
from ..context import FILE, ROW, Context
from ..wording import with_unit
from .sample import Visits

_POUND, _INCH = 0.45359237, 2.54
_WEIGHT, _LENGTH = r"weight|(\b|_)(wt|kg)(\b|_|\d)", r"height|length|circumf|(\b|_)(ht|cm)(\b|_|\d)"


@dataclass(frozen=True)
class _Mixup:
    """A value in `wrong` units, times `factor` plus `offset`, is in the column's own."""

    units: tuple[str, ...]  # how the column's unit may be spelled
    wrong: str
    right: str
    factor: float
    offset: float = 0
    # For a column without a unit: what its name would hold, and what it would then measure.
    names: str | None = None
    quantity: str | None = None


_MIXUPS = (
    _Mixup(("kg", "kilograms"), "pounds", "kilograms", _POUND, 0, _WEIGHT, "a weight"),
    _Mixup(("lb", "lbs", "pounds"), "kilograms", "pounds", 1 / _POUND, 0, _WEIGHT),
    _Mixup(("kg", "kilograms"), "grams", "kilograms", 0.001),
    _Mixup(("g", "grams"), "kilograms", "grams", 1000),
    _Mixup(("cm",), "inches", "centimetres", _INCH, 0, _LENGTH, "a length"),
    _Mixup(("in", "inches"), "centimetres", "inches", 1 / _INCH, 0, _LENGTH),
    _Mixup(("cm",), "metres", "centimetres", 100),
    _Mixup(("m",), "centimetres", "metres", 0.01),
    _Mixup(
        ("c", "°c", "celsius"), "Fahrenheit", "Celsius", 5 / 9, -160 / 9, "temp", "a temperature"
    ),
    _Mixup(("f", "°f", "fahrenheit"), "Celsius", "Fahrenheit", 9 / 5, 32, "temp"),
)


@dataclass(frozen=True)
class Slip:
    sentence: str
    meant: float
    guess: bool = False  # it supposes what the column measures
    conversion: str | None = None  # such as "pounds instead of kilograms"


@dataclass(frozen=True)
class Slips:
    visits: Visits
    step: float
    frame: pd.DataFrame
    context: Context

    def of_visit(self, visit: int, low: float, high: float) -> Slip | None:
        value = float(self.visits.outcome[visit])
        if looks_like_code(value) and (value < 0 < low or abs(value) > 3 * max(-low, high)):
            return Slip("It may be a code for a missing value.", np.nan)
        if swapped := self._swapped_columns(visit, low, high):
            return swapped
        slips = [*self._rescaled(value, low, high), *self._swapped_digits(value, low, high)]
        return _best(slips, low, high)

    def of_level(self, mean: float, low: float, high: float) -> Slip | None:
        return _best(list(self._rescaled(mean, low, high)), low, high)

    def conversion(self, value: float, low: float, high: float) -> str | None:
        """The units that would explain `value`, if the column's unit or name allows them."""
        return next((s.conversion for s in self._rescaled(value, low, high) if s.conversion), None)

    @cached_property
    def decimals(self) -> int | None:
        """Of the values as they are recorded; None for computed values."""
        return len(f"{self.step:f}".rstrip("0").partition(".")[2]) if self.step else None

    def _shown(self, value: float) -> str:
        number = f"{value:z,.4g}" if self.decimals is None else f"{value:z,.{self.decimals}f}"
        return with_unit(number, self.visits.unit)

    def _rescaled(self, value: float, low: float, high: float) -> Iterator[Slip]:
        unit, name = self.visits.unit.strip().lower(), self.visits.check.outcome
        for mixup in _MIXUPS:
            meant = value * mixup.factor + mixup.offset
            # A conversion seldom comes close by chance, so a near miss of a narrow range counts.
            margin = min((high - low) / 4, abs(value - meant) / 50)
            if not low - margin <= meant <= high + margin:
                continue
            conversion = f"{mixup.wrong} instead of {mixup.right}"
            rest = f"may be in {conversion}, which would make it {self._shown(meant)}."
            if unit in mixup.units or (not unit and re.search(mixup.names or "$^", name.lower())):
                yield Slip(f"It {rest}", meant, conversion=conversion)
            elif not unit and mixup.quantity and high < 1.3 * low:
                yield Slip(f"If {name} is {mixup.quantity}, it {rest}", meant, guess=True)
        # A range that reaches toward zero would take in almost any value over a thousand.
        if low * high > 0 and max(high / low, low / high) < 5:
            for meant in (value * 10.0**places for places in (-1, 1, -2, 2, -3, 3)):
                if low <= meant <= high:
                    fits = self._shown(meant)
                    yield Slip(f"The decimal point may have moved: {fits} would fit.", meant)

    def _swapped_digits(self, value: float, low: float, high: float) -> Iterator[Slip]:
        if self.decimals is None:
            return
        # The zero in front is for 70.3 typed as 07.3.
        digits = f"0{round(abs(value) * 10**self.decimals)}"
        for at in range(len(digits) - 1):
            place = 10.0 ** (len(digits) - 1 - at - self.decimals)
            swapped = digits[:at] + digits[at + 1] + digits[at] + digits[at + 2 :]
            meant = float(np.copysign(int(swapped) / 10**self.decimals, value))
            # In a wider range, some swap would often fit by chance.
            if low <= meant <= high <= low + 1.5 * place:
                yield Slip(f"Two digits may be swapped: {self._shown(meant)} would fit.", meant)

    def _swapped_columns(self, visit: int, low: float, high: float) -> Slip | None:
        """Another column holds a value that fits here, and this value fits there far better."""
        visits = self.visits
        row, value = visits.row[visit], visits.outcome[visit]
        for name, column in self._others.items():
            if not low <= column[row] <= high or name == visits.columns[visits.column[visit]]:
                continue
            own = visits.of(visits.participants.codes[visit])
            elsewhere = column[np.setdiff1d(visits.row[own], row)]
            if not np.isfinite(elsewhere).any():
                elsewhere = column[:: 1 + len(column) // 2000]
            elsewhere = elsewhere[np.isfinite(elsewhere)]
            if not len(elsewhere):
                continue
            usual = np.median(elsewhere)
            spread = np.median(np.abs(elsewhere - usual))
            if abs(column[row] - usual) > 3 * max(abs(value - usual), spread):
                held = f"{column[row]:z,.8g}"
                return Slip(f"It may be swapped with {name}, which holds {held}.", column[row])
        return None

    @cached_property
    def _others(self) -> dict[str, Floats]:
        check = self.visits.check
        barred = {FILE, ROW, check.time, *check.participant, *self.context.withheld}
        return {
            str(name): column.to_numpy(dtype=np.float64, na_value=np.nan)
            for name, column in self.frame.items()
            if name not in barred and column.dtype.kind in "iuf"
        }


def _best(slips: list[Slip], low: float, high: float) -> Slip | None:
    """Of equals the first, so that grams for kilograms is not called a moved decimal point."""
    return min(
        slips,
        key=lambda slip: (slip.guess, round(abs(slip.meant - (low + high) / 2) / (high - low), 6)),
        default=None,
    )
