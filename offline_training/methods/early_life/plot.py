"""Each cell's predicted life and interval."""

from pathlib import Path

import numpy as np
import pandas as pd

from offline_training.plots import ESTIMATE, TRUTH, WARNING, literal, panels, save_plot

_MOST_NAMES = 50
_INCHES_PER_CELL = 0.2


def plot_predictions(predictions: pd.DataFrame, known_lives: pd.Series | None, path: str | Path) -> None:
    """The cells that got an answer, shortest life first."""
    cells = predictions.dropna(subset="life_cycles").sort_values("life_cycles")
    figure, (panel,) = panels(panel_inches=(7.0, 2 + _INCHES_PER_CELL * min(len(cells), _MOST_NAMES)))
    places = np.arange(len(cells))
    looks = ("ok", ESTIMATE, "estimate, 90 % interval"), ("out_of_range", WARNING, "out of range")
    for status, colour, label in looks:
        if (rows := (cells["status"] == status).to_numpy()).any():
            life, low, high = cells[["life_cycles", "life_low_cycles", "life_high_cycles"]][rows].to_numpy().T
            panel.errorbar(life, places[rows], xerr=[life - low, high - life], fmt=".", c=colour, label=label)
    if known_lives is not None and known_lives[cells.index].notna().any():
        panel.plot(known_lives[cells.index], places, "x", color=TRUTH, markersize=4, label="stated life")
    if len(cells) <= _MOST_NAMES:
        panel.set_yticks(places, [literal(name) for name in cells.index])
    else:
        panel.set_ylabel("cells, by predicted life")
    panel.set_xlabel("cycle life")
    if len(cells):
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save_plot(figure, path)
