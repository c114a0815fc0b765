"""Each cell's share of life used, cycle by cycle."""

import math
from pathlib import Path

import pandas as pd

from offline_training.plots import ESTIMATE, WARNING, literal, panels, save_plot

_MOST_CELLS = 12
_COLUMNS = 3


def plot_predictions(predictions: pd.DataFrame, path: str | Path) -> None:
    cells = list(predictions.groupby("cell", sort=False))
    shown = cells[:_MOST_CELLS]
    figure, axes = panels(math.ceil(len(shown) / _COLUMNS), min(len(shown), _COLUMNS))
    for panel, (cell, unsorted) in zip(axes, shown, strict=False):
        rows = unsorted.sort_values("cycle")
        low, share, high = (100 * rows[name] for name in ("life_used_low", "life_used", "life_used_high"))
        unusual = rows["status"] == "out_of_range"
        panel.vlines(rows["cycle"], low, high, color=ESTIMATE, alpha=0.3, label="90 % interval")
        panel.plot(rows["cycle"][~unusual], share[~unusual], ".", color=ESTIMATE, label="estimate")
        panel.plot(rows["cycle"][unusual], share[unusual], "x", color=WARNING, label="out of range")
        panel.set(title=literal(cell), xlabel="cycle", ylabel="life used (%)")
    for panel in axes[len(shown) :]:
        panel.set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    if len(cells) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(cells)} cells")
    save_plot(figure, path)
