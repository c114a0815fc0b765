"""The plots of a survey."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.interpolate import interp1d

from offline_training.arrays import Floats
from offline_training.gauge.survey import Survey
from offline_training.plots import BASELINE, ESTIMATE, TRUTH, WARNING, panels

COLOURS = {"none": ESTIMATE, "leaking": WARNING, "weak": "#cc79a7", "unbalanced": "#e69f00"}

_WIDE_INCHES = (9.4, 3.4)
_MOST_LABELS, _MOST_RESTS = 12, 600
_PLATEAU_SOCS = (0.2, 0.97)


def draw_ranking(axes: Axes, survey: Survey) -> None:
    """By capacity, or by relative capacity where the pack's own is not known."""
    cells = pd.DataFrame(survey.columns)
    known = cells["capacity_ah"].notna().any()
    column, scale = ("capacity_ah", 1) if known else ("relative_capacity", 100)
    cells = cells.dropna(subset=column).sort_values(column).reset_index(drop=True)
    if known:
        low, high = cells["capacity_low_ah"], cells["capacity_high_ah"]
        axes.vlines(cells.index, low, high, color=ESTIMATE, alpha=0.2, lw=2, label="90 % interval")
    for finding, rows in cells.groupby("finding"):
        label = "no finding" if finding == "none" else finding
        axes.plot(rows.index, scale * rows[column], "o", ms=4.5, color=COLOURS[finding], label=label)
    named = cells[(cells["finding"] != "none") | (cells.index == 0)].head(_MOST_LABELS)
    if len(cells) <= 2 * _MOST_LABELS:
        axes.set_xticks(cells.index, cells["cell"])
    else:
        axes.set_xticks([])
        for order, (rank, row) in enumerate(named.iterrows()):
            place, offset = (rank, scale * row[column]), (0, 7 if order % 2 else -13)
            axes.annotate(row["cell"], place, offset, textcoords="offset points", ha="center", size=8)
    axes.set(
        xlabel="Cells, smallest first", ylabel="Capacity, Ah" if known else "Capacity, % of the median cell's"
    )
    _legend(axes)


def draw_drift(axes: Axes, survey: Survey) -> None:
    socs = _cell_socs(survey)
    medians = np.ma.median(np.ma.masked_invalid(socs), axis=1).filled(np.nan)
    shown = np.flatnonzero(_is_telling(survey, medians))
    shown = shown[:: len(shown) // _MOST_RESTS + 1]
    times, leads = _times(axes, survey)[shown], 100 * (socs - medians[:, None])[shown]
    if not survey.curve.info["flat"]:
        # A lone rest may hold stale voltages.
        leads = pd.DataFrame(leads).rolling(3, min_periods=1, center=True).median().to_numpy()
    findings = survey.columns["finding"]
    axes.plot(times, leads, color=BASELINE, alpha=0.35, lw=0.6)
    for order, cell in enumerate(np.flatnonzero(findings != "none")):
        if (read := np.isfinite(leads[:, cell])).any():
            colour = COLOURS[findings[cell]]
            axes.plot(times[read], leads[read, cell], color=colour, lw=1.2)
            if order < _MOST_LABELS:
                end = times[read][-1], np.median(leads[read, cell][-5:])
                axes.annotate(
                    str(cell + 1),
                    end,
                    (4 + 14 * (order % 2), 0),
                    textcoords="offset points",
                    va="center",
                    size=8,
                    color=colour,
                )
    axes.set(ylabel="Charge less the median cell's, %")
    colours = {"no finding": BASELINE} | {
        name: COLOURS[name] for name in COLOURS if name != "none" and name in findings
    }
    _legend(axes, [Line2D([], [], color=colour, label=name) for name, colour in colours.items()])


def draw_curve(axes: Axes, survey: Survey) -> None:
    curve = survey.curve
    voltages_v = np.ma.median(np.ma.masked_invalid(survey.rest_voltages_v), axis=1).filled(np.nan)
    if np.isfinite(survey.rest_socs).any():
        socs, label = survey.rest_socs, "rests, at the BMS's state of charge"
    else:
        socs, label = np.interp(voltages_v, curve.voltages_v, curve.socs), "rests, where the curve puts them"
    axes.plot(100 * socs, voltages_v, ".", color=ESTIMATE, alpha=0.6, label=label)
    axes.plot(100 * curve.socs, curve.voltages_v, color=TRUTH, lw=1.2, label="curve")
    axes.set(xlabel="State of charge, %", ylabel="Rested voltage of the median cell, V")
    axes.set_ylim(bottom=np.nanmin([*voltages_v, np.interp(0.1, curve.socs, curve.voltages_v)]) - 0.1)
    _legend(axes)


def draw_capacity(axes: Axes, survey: Survey) -> None:
    times, (middle_ah, low_ah, high_ah) = _times(axes, survey), survey.rest_capacities_ah.T
    axes.fill_between(
        times, low_ah, high_ah, step="post", color=ESTIMATE, alpha=0.18, lw=0, label="90 % interval"
    )
    axes.plot(
        times, middle_ah, ".-", ms=3, drawstyle="steps-post", color=ESTIMATE, label="estimate at the time"
    )
    if survey.capacity_ah:
        axes.axhline(survey.capacity_ah, color=BASELINE, ls="--", label="rated")
    axes.set(ylabel="Capacity of the median cell, Ah")
    _legend(axes)


def drawn(draw: Callable[[Axes, Survey], None], survey: Survey) -> Figure:
    figure, (axes,) = panels(panel_inches=_WIDE_INCHES)
    draw(axes, survey)
    return figure


def _cell_socs(survey: Survey) -> Floats:
    curve = survey.curve
    line = interp1d(curve.voltages_v, curve.socs, bounds_error=False, fill_value="extrapolate")
    return line(survey.rest_voltages_v)


def _is_telling(survey: Survey, socs: Floats) -> np.ndarray:
    """A plateau turns a millivolt of noise into many points of charge."""
    on_plateau = survey.curve.info["flat"] & (socs > _PLATEAU_SOCS[0]) & (socs < _PLATEAU_SOCS[1])
    return np.isfinite(socs) & ~on_plateau


def _times(axes: Axes, survey: Survey) -> np.ndarray:
    if not survey.log.has_dates:
        axes.set(xlabel="Days from the log's start")
        return (survey.rest_times_s - survey.span_s[0]) / 86400
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator := AutoDateLocator()))
    axes.xaxis.set_major_locator(locator)
    return survey.rest_times_s.astype("datetime64[s]")


def _legend(axes: Axes, handles: list[Line2D] | None = None) -> None:
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, fontsize=9)
