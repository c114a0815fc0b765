"""Draws each vehicle's measured capacity, forecast and threshold."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from offline_training.methods.fleet.outlook import Outlook, crossing_text, most_urgent
from offline_training.plots import BASELINE, ESTIMATE, TRUTH, WARNING, literal, panels

_MOST_PANELS, _COLUMNS = 24, 4


def plot_outlooks(outlooks: Sequence[Outlook]) -> Figure:
    shown = most_urgent(outlooks, _MOST_PANELS)
    columns = min(math.ceil(math.sqrt(len(shown))), _COLUMNS)
    figure, axes = panels(math.ceil(len(shown) / columns), columns, (4.4, 3.2) if columns > 1 else (7.0, 4.5))
    for panel, outlook in zip(axes, shown, strict=False):
        _draw(panel, outlook)
    for panel in axes[len(shown) :]:
        panel.remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    if len(shown) < len(outlooks):
        figure.suptitle(f"The {len(shown)} of {len(outlooks):,} vehicles that reach their threshold first")
    return figure


def _draw(panel: Any, outlook: Outlook) -> None:
    vehicle, known = outlook.vehicle, len(outlook.vehicle)
    months = (
        (vehicle.first_month + np.arange(len(outlook.status))).astype("datetime64[M]").astype("datetime64[D]")
    )
    future, forecast_ah = months[known:], outlook.capacity_ah[known:]
    panel.plot(
        months[:known], vehicle.capacity_ah, "o", color=TRUTH, markersize=3, label="measured", zorder=3
    )
    panel.plot(
        months[:known], outlook.capacity_ah[:known], "x", color=BASELINE, label="estimate from features"
    )
    panel.plot(
        future,
        np.where(outlook.status[known:] == "ok", forecast_ah, np.nan),
        color=ESTIMATE,
        label="forecast",
    )
    panel.plot(future, forecast_ah, ":", color=ESTIMATE, label="forecast, out of range")
    bounds_ah = outlook.low_ah[known:], outlook.high_ah[known:]
    panel.fill_between(future, *bounds_ah, color=ESTIMATE, alpha=0.18, linewidth=0, label="90 % interval")
    panel.axhline(outlook.threshold_ah, color=WARNING, linestyle="--", linewidth=1, label="threshold")
    panel.set_xlim(months[0] - np.timedelta64(20, "D"), months[-1] + np.timedelta64(20, "D"))
    panel.set_title(f"{literal(vehicle.name[:40])}\n{crossing_text(outlook)}", fontsize=10)
    panel.set_ylabel("capacity (Ah)")
    locator = AutoDateLocator(minticks=3, maxticks=7)
    panel.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
