"""Each visit's timing against its window."""

import numpy as np
import pandas as pd

from ..plots.style import CONFIRMED, ORDINARY, REFERENCE, SUSPECT, Figure, literal, new_figure
from .schedule import EARLY, LATE, ON_TIME, OVERDUE
from .settings import VisitsSettings

_MOST_VISITS, _MOST_POINTS = 30, 600
_MARKS = {
    "on time": ([ON_TIME], ".", ORDINARY),
    "early or late": ([EARLY, LATE], "o", SUSPECT),
    "overdue, as of the export": ([OVERDUE], ">", CONFIRMED),
}


def timing(table: pd.DataFrame, check: VisitsSettings, today: int) -> Figure:
    visits = check.visits
    counts = table[table["status"].isin([EARLY, LATE, OVERDUE])]["visit"].value_counts()
    worst = sorted(visits, key=lambda name: -counts.get(name, 0))[:_MOST_VISITS]
    names, random = [name for name in visits if name in worst], np.random.default_rng(0)
    figure, (axes,) = new_figure(height=max(3, 1.6 + 0.55 * len(names)))
    widest, axes.use_sticky_edges = 0, False
    for place, name in enumerate(names):
        plan, own = visits[name], table[table["visit"] == name]
        first, last = plan.reach
        widest = max(widest, -first, last)
        axes.barh(
            place,
            last - first + 1,
            0.8,
            first - 0.5,
            color=REFERENCE,
            alpha=0.15,
            label="window" * (not place),
        )
        off = own["date"].fillna(today) - own["anchor"] - plan.day
        for label, (statuses, marker, colour) in _MARKS.items():
            x = off[own["status"].isin(statuses)].sort_values().to_numpy()
            x = x[np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).astype(int)]
            y = place + random.uniform(-0.3, 0.3, len(x))
            axes.plot(x, y, marker, color=colour, ms=5, label=label * (not place))
    # A mistyped year must not squeeze the windows out of sight.
    if max(map(abs, axes.get_xlim())) > 10 * (widest + 3):
        axes.set_xscale(
            "symlog", linthresh=max(10, 10 ** np.ceil(np.log10(widest + 1))), linscale=2
        )
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_yticks(
        range(len(names)),
        [f"{literal(check.called(name), 28)} (day {visits[name].day})" for name in names],
    )
    axes.set(xlabel="Days from the planned day", ylim=(len(names) - 0.5, -0.5))
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure
