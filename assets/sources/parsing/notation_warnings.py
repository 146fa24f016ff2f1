"""Says how a column was read, where its cells left room for another reading."""

from ....checks.column_rules import ColumnRules
from ....checks.wording import counted
from .cells import matches
from .quantities import past_limits
from .reading import Reading


def notation_warnings(reading: Reading, rules: ColumnRules) -> list[str]:
    if rules.type in ("number", "integer"):
        notes = _of_numbers(reading)
    elif rules.type == "date":
        notes = _of_dates(reading)
    else:
        notes = _of_text(reading)
    return [f"Column '{reading.purpose.name}' {note}" for note in notes]


def _of_numbers(reading: Reading) -> list[str]:
    cells, notes = reading.cells, []
    below, above = map(cells.count, reading.censored)
    if below:
        notes.append(
            f"has {counted(below, 'result')} below a limit of detection. Each is read as that "
            "limit divided by the square root of 2, so <1 is 0.71."
        )
    if above:
        notes.append(f"has {counted(above, 'result')} above a limit. Each is read as that limit.")
    if reading.coded.any() and past_limits(cells.texts.filter(reading.coded))[0].any():
        notes.append(
            "has results below a limit of detection that `missing` leaves out. That makes the "
            "remaining results look too high: take them off the list."
        )
    if reading.clocks is not None:
        two_parts = matches(cells.texts, r"\d+:\d\d").any() and not reading.purpose.metadata.clock
        doubt = " If 6:40 means hours and minutes, the numbers are minutes." * bool(two_parts)
        notes.append(f"holds times, which are read as seconds: 0:06:40 is 400.{doubt}")
    if reading.lists_choices:
        notes.append(
            "is read as numbers with a decimal comma, but its values could be lists of ticked "
            'choices, such as 1,3. Set the source\'s `decimal` to "," to confirm the numbers.'
        )
    return notes


def _of_dates(reading: Reading) -> list[str]:
    if not (partial := reading.cells.count(reading.dates.partial)):
        return []
    return [
        f"has {counted(partial, 'partial date')}, such as a month without its day. They are "
        "valid, but name no day, so they are empty in the clean table."
    ]


def _of_text(reading: Reading) -> list[str]:
    purpose = reading.purpose
    if purpose.settings.type or purpose.identifies or not reading.lists_choices:
        return []
    if reading.words.any():  # 1,2,3 settles it.
        return []
    return [
        "is read as lists of ticked choices, such as 1,3. If these are numbers with a decimal "
        'comma, set the source\'s `decimal` to ",".'
    ]
