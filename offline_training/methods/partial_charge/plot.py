"""The picture of the forecasts."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from offline_training import plots
from offline_training.methods.partial_charge.forecast import Forecast

MAX_PANELS = 24

_COLUMNS = 3


def plot_forecasts(forecasts: Sequence[Forecast], charges: pd.DataFrame, path: str | Path) -> None:
    """A panel for each of the first cells. Their charges after the start are drawn for comparison."""
    forecasts = forecasts[:MAX_PANELS]
    figure, axes = plots.panels(math.ceil(len(forecasts) / _COLUMNS), min(len(forecasts), _COLUMNS))
    for panel, one in zip(axes, forecasts, strict=False):
        later = charges[(charges["cell"] == one.cell) & (charges["cycle"] > one.start_cycle)]
        dots = {"marker": "o", "markersize": 2.5, "linestyle": "", "color": plots.TRUTH}
        panel.plot(one.history["cycle"], one.history["capacity_ah"], label="from charges", **dots)
        if later["capacity_ah"].notna().any():
            panel.plot(later["cycle"], later["capacity_ah"], label="later, not used", alpha=0.25, **dots)
        title = plots.literal(one.cell)
        if len(one.cycle):
            shown = one.shown()
            panel.plot(one.cycle[shown], one.capacity_ah[shown], color=plots.ESTIMATE, label="D-LSTM")
            panel.plot(
                one.cycle[shown],
                one.line_capacity_ah[shown],
                "--",
                color=plots.BASELINE,
                label="straight line",
            )
            panel.axhline(one.eol_ah, color=plots.WARNING, linewidth=1, label="end of life")
            panel.legend(frameon=False, fontsize="small")
        else:
            title += ": too little data"
        panel.set(title=title, xlabel="cycle", ylabel="capacity, Ah")
    for panel in axes[len(forecasts) :]:
        panel.set_visible(False)
    plots.save_plot(figure, path)
