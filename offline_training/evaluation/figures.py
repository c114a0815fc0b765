"""The plots of an evaluation. Cells' names stay out of them, as the fonts lack many scripts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from offline_training.plots import BASELINE, ESTIMATE, TRUTH, WARNING, panels

QUANTITIES = {"soh": ("Health, %", 100), "rul": ("Remaining life, cycles", 1)}

_CIRCUIT = {
    "ocv_v": ("Open-circuit voltage, V", 1),
    "ro_ohm": ("Ohmic resistance Ro, mΩ", 1000),
    "re_ohm": ("Fast resistance Re, mΩ", 1000),
    "ce_f": ("Fast capacitance Ce, F", 1),
    "rc_ohm": ("Slow resistance Rc, mΩ", 1000),
    "cc_f": ("Slow capacitance Cc, F", 1),
}
_COLOURS = (ESTIMATE, "#009e73", "#e69f00", "#cc79a7", WARNING, "#56b4e9")
_MOST_DOTS = 20_000


def draw_history(axes: Axes, cell: pd.DataFrame, key: str) -> None:
    """One cell's soh or rul over its cycles."""
    title, scale = QUANTITIES[key]
    answered = cell[cell[key].notna()]
    marker = "." if len(answered) < 30 else None
    low, high = scale * answered[f"{key}_low"], scale * answered[f"{key}_high"]
    axes.fill_between(answered.cycle, low, high, color=ESTIMATE, alpha=0.18, lw=0, label="90 % interval")
    axes.plot(answered.cycle, scale * answered[key], color=ESTIMATE, lw=1.4, marker=marker, label="estimate")
    true = (scale * cell[f"{key}_true"]).where(lambda values: values >= 0)
    axes.plot(cell.cycle, true, color=TRUTH, lw=1.2, marker=marker, label="truth")
    baseline = scale * answered[f"{key}_baseline"]
    axes.plot(answered.cycle, baseline, "--", color=BASELINE, lw=1.2, label="cycle-count baseline")
    if len(flagged := answered[answered.status != "ok"]):
        axes.plot(flagged.cycle, scale * flagged[key], ".", color=WARNING, ms=3, label="status not ok")
    axes.set(xlabel="Cycle", ylabel=title)


def history(cell: pd.DataFrame, keys: Sequence[str], eol: float) -> Figure:
    figure, axes = panels(1, len(keys), (5.0, 2.8))
    for panel, key in zip(axes, keys, strict=True):
        draw_history(panel, cell, key)
    if cell.rul_true.notna().any():
        axes[0].axhline(100 * eol, color=TRUTH, lw=0.7, ls=":")
    axes[0].legend(frameon=False, fontsize=8, loc="upper right")
    return figure


def predicted_against_true(rows: pd.DataFrame, keys: Sequence[str]) -> Figure:
    figure, axes = panels(1, len(keys), (5.0, 4.2))
    for panel, key in zip(axes, keys, strict=True):
        title, scale = QUANTITIES[key]
        _scatter(panel, rows[rows.scored], f"{key}_true", key, scale, scale)
        limits = [
            min(panel.get_xlim()[0], panel.get_ylim()[0]),
            max(panel.get_xlim()[1], panel.get_ylim()[1]),
        ]
        panel.plot(limits, limits, color=TRUTH, lw=0.8)
        panel.set(title=title, xlabel="True", ylabel="Predicted", xlim=limits, ylim=limits)
    _legend(axes[0])
    return figure


def circuit_against_age(rows: pd.DataFrame) -> Figure:
    """Resistances and capacitances are left out where the cut-off current is unknown."""
    known = [name for name in _CIRCUIT if rows[name].notna().any()]
    columns = min(len(known), 3)
    figure, axes = panels(-(-len(known) // columns), columns, (3.35, 2.7))
    for panel, name in zip(axes, known, strict=False):
        title, scale = _CIRCUIT[name]
        _scatter(panel, rows, "cycle", name, 1, scale)
        # One nearly flat window gives a capacitance that would squash all others.
        low, high = scale * rows[name].quantile([0.005, 0.995])
        if high > low:
            panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
        panel.set(xlabel="Cycle", ylabel=title)
    for panel in axes[len(known) :]:
        panel.set_visible(False)
    _legend(axes[0])
    return figure


def importance(entries: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> Figure:
    figure, axes = panels(1, len(keys), (5.0, 0.9 + 0.24 * len(entries)))
    for panel, key in zip(axes, keys, strict=True):
        shares = [100 * entry[key] for entry in entries]
        panel.barh([entry["feature"] for entry in entries], shares, color=ESTIMATE, zorder=2)
        panel.invert_yaxis()
        panel.set(title=QUANTITIES[key][0].partition(",")[0], xlabel="Share of importance, %")
    return figure


def _scatter(axes: Axes, rows: pd.DataFrame, x: str, y: str, x_scale: float, y_scale: float) -> None:
    stride = len(rows) // _MOST_DOTS + 1
    groups = rows.groupby("temperature_c")
    colours = (
        _COLOURS if len(groups) <= len(_COLOURS) else colormaps["plasma"](np.linspace(0, 0.9, len(groups)))
    )
    for colour, (temperature_c, own) in zip(colours, groups, strict=False):
        dots = x_scale * own[x].iloc[::stride], y_scale * own[y].iloc[::stride]
        size = np.clip(200 / np.sqrt(len(rows)), 2.5, 7)
        axes.plot(*dots, ".", ms=size, mew=0, alpha=0.7, color=colour, label=f"{temperature_c:g} °C")


def _legend(axes: Axes) -> None:
    for handle in filter(None, axes.legend(frameon=False, fontsize=8).legend_handles):
        handle.set(markersize=10, alpha=1)
