"""The picture of a regression check."""

import numpy as np
import pandas as pd

from ..plots.scatter import flagged_scatter
from ..plots.style import Figure, literal, new_figure
from ..wording import counted


def residuals_and_influence(
    scores: pd.DataFrame, outcome: str, critical: float, max_cooks_distance: float
) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    for axes, across, upward, limits in (
        (left, "fitted", "studentized", (-critical, critical)),
        (right, "leverage", "cooks_distance", (max_cooks_distance,)),
    ):
        x, y = scores[across].to_numpy(), scores[upward].to_numpy()
        flagged_scatter(axes, x, y, np.abs(y) > limits[-1], scores["subject"], limits)
        axes.locator_params(axis="x", nbins=4)
    left.set(xlabel=f"Fitted {literal(outcome)}", ylabel="Studentised residual")
    right.set(xlabel="Leverage", ylabel="Cook's distance")
    figure.suptitle(f"{scores['flagged'].sum():,} of {counted(len(scores), 'row')} flagged")
    return figure
