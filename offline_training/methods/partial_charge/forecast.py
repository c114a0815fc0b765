"""One cell's capacity to end of life, by the D-LSTM and by a straight line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edge.models.charge import ChargeModel
from offline_training.arrays import Floats, Integers
from offline_training.methods.partial_charge.dlstm import STEPS_AHEAD, WINDOW, DynamicLstm
from offline_training.regressors.networks import seeded

MIN_CHARGES = WINDOW + STEPS_AHEAD + 5

_MAX_POINTS = 100  # a longer history is averaged over several cycles, which bounds the training time
_HISTORIES_AHEAD = 3
_MAX_CYCLES_AHEAD = 20_000
_SHOWN_PAST_END = 0.1


@dataclass(frozen=True, eq=False)
class Forecast:
    """`cycle` runs on from `start_cycle`. It is empty, like the capacities, if there were too few charges."""

    cell: str
    start_cycle: int
    history: pd.DataFrame  # the measured charges up to the start
    eol_ah: float
    cycle: Integers
    capacity_ah: Floats
    line_capacity_ah: Floats

    def eol_cycle(self, capacity_ah: Floats) -> int | None:
        """Where one of the forecasts first reaches `eol_ah`, or since when the cell has been past it."""
        if not len(self.cycle):
            return None
        past = np.logical_and.accumulate(self.history["capacity_ah"].to_numpy()[::-1] <= self.eol_ah)[::-1]
        cycles = np.append(self.history["cycle"].to_numpy()[past], self.cycle[capacity_ah <= self.eol_ah])
        return int(cycles[0]) if len(cycles) else None

    def shown(self) -> slice:
        """The cycles worth showing: until a little after both forecasts have reached end of life."""
        ends = [self.eol_cycle(self.capacity_ah), self.eol_cycle(self.line_capacity_ah)]
        if None in ends:
            return slice(None)
        last = max(self.start_cycle, *(end or 0 for end in ends))
        return slice(last - self.start_cycle + math.ceil(_SHOWN_PAST_END * last))


def forecast_cell(
    model: ChargeModel,
    charges: pd.DataFrame,
    start_cycle: int | None = None,
    *,
    eol: float = 0.8,
    eol_ah: float | None = None,
    seed: int = 0,
    relative: bool = True,
) -> Forecast:
    """Forecast from one cell's rows of `measure_charges`. Those after `start_cycle` are not used."""
    cell, last_cycle = charges["cell"].iloc[0], int(charges["cycle"].max())
    start_cycle = last_cycle if start_cycle is None else min(start_cycle, last_cycle)
    history = charges[charges["cycle"] <= start_cycle].dropna(subset="throughput_ah").sort_values("cycle")
    if len(history) < MIN_CHARGES:
        return Forecast(cell, start_cycle, history, math.nan, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    if eol_ah is None:
        eol_ah = eol * float((history["capacity_ah"] / history["soh"]).iloc[-1])

    known_cycles, series_ah = even_series(history)
    stride = known_cycles[1] - known_cycles[0]
    ahead_cycles = known_cycles[-1] + stride * np.arange(1, _HISTORIES_AHEAD * len(series_ah) + 1)
    with seeded(seed):
        ahead_ah = DynamicLstm(series_ah, relative).forecast(len(ahead_cycles))
    end_cycle = min(max(ahead_cycles[-1], start_cycle), start_cycle + _MAX_CYCLES_AHEAD)
    cycle = np.arange(start_cycle + 1, end_cycle + 1)
    throughput_ah = np.interp(cycle, [known_cycles[-1], *ahead_cycles], [series_ah[-1], *ahead_ah])
    line_ah = np.polyval(np.polyfit(history["cycle"], history["capacity_ah"], 1), cycle).clip(0)
    return Forecast(cell, start_cycle, history, eol_ah, cycle, capacity_of(model, throughput_ah), line_ah)


def even_series(history: pd.DataFrame) -> tuple[Integers, Floats]:
    """Evenly spaced cycles that end with the last measured one, and the throughput at each."""
    first, last = history["cycle"].iloc[[0, -1]]
    stride = math.ceil((last - first + 1) / _MAX_POINTS)
    means = history.groupby((history["cycle"] - last + stride // 2) // stride)[
        ["cycle", "throughput_ah"]
    ].mean()
    cycles = np.arange(last, first - 1, -stride)[::-1]
    return cycles, np.interp(cycles, means["cycle"], means["throughput_ah"])


def capacity_of(model: ChargeModel, throughput_ah: Floats) -> Floats:
    return (model.tables["intercept_uah"] / 1e6 + model.tables["slope_q16"] / 2**16 * throughput_ah).clip(0)


def forecast_table(forecasts: Sequence[Forecast]) -> dict[str, list]:
    """A row for each forecast cycle, or one blank row for a cell that has none."""
    rows: list[tuple] = []
    for one in forecasts:
        if not len(one.cycle):
            rows.append((one.cell, None, None, None, None, None, "too_little_data"))
        ends = one.eol_cycle(one.capacity_ah), one.eol_cycle(one.line_capacity_ah)
        columns = (one.cycle, one.capacity_ah.round(6), one.line_capacity_ah.round(6))
        shown = (values[one.shown()].tolist() for values in columns)
        rows += [(one.cell, *numbers, *ends, "ok") for numbers in zip(*shown, strict=True)]
    names = ("cell", "cycle", "capacity_ah", "line_capacity_ah", "eol_cycle", "line_eol_cycle", "status")
    return {name: [row[index] for row in rows] for index, name in enumerate(names)}


def describe_forecast(one: Forecast) -> str:
    if len(one.history) < MIN_CHARGES:
        return (
            f"{one.cell}: no forecast. It needs {MIN_CHARGES} measured charges by cycle {one.start_cycle}, "
            f"and there are {len(one.history)}."
        )
    if not len(one.cycle):
        return (
            f"{one.cell}: no forecast. Its last measured charge is too long before cycle {one.start_cycle}."
        )
    lstm, line = (
        f"not by cycle {one.cycle[-1]}" if end is None else f"at cycle {end}"
        for end in (one.eol_cycle(one.capacity_ah), one.eol_cycle(one.line_capacity_ah))
    )
    return (
        f"{one.cell}, from cycle {one.start_cycle}: reaches {one.eol_ah:.4g} Ah {lstm} (D-LSTM), "
        f"{line} (straight line)."
    )
