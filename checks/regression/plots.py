"""The picture of a regression check."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..plots.scatter import flagged_scatter
from ..plots.style import REFERENCE, literal, new_figure
from ..wording import counted
from .settings import RegressionSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def residuals_and_influence(
    check: RegressionSettings, scores: pd.DataFrame, critical: float
) -> "Figure":
    figure, (left, right) = new_figure(1, 2)
    for axes, across, upward, limits in (
        (left, "fitted", "studentized", (-critical, critical)),
        (right, "leverage", "cooks_distance", (check.max_cooks_distance,)),
    ):
        x, y = scores[across].to_numpy(), scores[upward].to_numpy()
        flagged_scatter(axes, x, y, np.abs(y) > limits[-1], scores["subject"])
        axes.locator_params(axis="x", nbins=4)
        for limit in limits:
            axes.axhline(limit, color=REFERENCE, ls="--", lw=1)
    left.set(xlabel=f"Fitted {literal(check.outcome)}", ylabel="Studentised residual")
    right.set(xlabel="Leverage", ylabel="Cook's distance")
    figure.suptitle(f"{scores['flagged'].sum():,} of {counted(len(scores), 'row')} flagged")
    return figure
