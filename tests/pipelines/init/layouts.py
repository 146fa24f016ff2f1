"""How a simulated export in the column layout of another platform is written down.

The roles are model-labelled. docs/validation/init.md gives the method.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Right:
    """A role is a column, or several that would do equally well with | between them."""

    evaluator: str = ""
    participant: str = ""
    when: str = ""
    within: str = ""
    cluster: str = ""
    test: str = ""
    duration: str = ""  # the column, or the start that it is derived from
    checked: dict[str, str] = field(default_factory=dict)  # a kind of check, by column
    withheld: tuple[str, ...] = ()
    also: tuple[str, ...] = ()  # other columns that a check may take for an outcome


LAYOUTS = {}


def layout(study, right, **writing):
    def register(columns):
        LAYOUTS[columns.__name__] = (study, columns, right, writing)

    return register


def write(name, folder):
    study, columns, _, writing = LAYOUTS[name]
    frame = pd.DataFrame(columns(study()))
    if "variable_labels" in writing:
        frame.to_stata(folder / f"{name}.dta", write_index=False, **writing)
        return folder / f"{name}.dta"
    frame.to_csv(folder / f"{name}.csv", index=False, **writing)
    return folder / f"{name}.csv"


def pick(codes, *values):
    return np.array(values)[codes]


def text(template, *columns):
    return [template.format(*row) for row in zip(*columns, strict=True)]


def courses(*names):
    return dict.fromkeys(names, "longitudinal")
