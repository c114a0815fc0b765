"""edge.kernels.history as a graph. A history has one row for each number of layout.HISTORY."""

import numpy as np

from edge.kernels.fixed import ONE_Q15
from edge.kernels.history import _EARLY_CYCLES, _MAX_GAP_CYCLES, _MAX_RESTS, _MIN_RATE_SPAN_Q4
from edge.kernels.layout import HISTORY, LEVEL, MAX_CYCLE, MEASURES, TEMPERATURE, Record
from firmware_export.onnx_graph.arithmetic import (
    blend,
    clamp,
    column,
    divide,
    floor,
    rows,
    split,
    stack,
    top_bit,
)
from firmware_export.onnx_graph.builder import Tensor
from firmware_export.onnx_graph.circuit import Window

_SIZES = {name: HISTORY[name].itemsize // 4 for name in HISTORY.names or ()}
HISTORY_SIZE = sum(_SIZES.values())

Fields = dict[str, Tensor]


def fields_of(history: Tensor) -> Fields:
    return dict(zip(_SIZES, split(history, list(_SIZES.values())), strict=True))


def joined(fields: Fields) -> Tensor:
    return stack(*(fields[name] for name in _SIZES))


def is_in_reference(tables: Record, history: Fields) -> Tensor:
    return history["last_cycle"] - history["first_cycle"] < tables["reference_cycles"]


def _matches_reference(tables: Record, history: Fields) -> Tensor:
    return (
        abs(history["temperature_mc"] - history["reference_temperature_mc"]) <= tables["same_temperature_mc"]
    )


def _ones_at(*names: str) -> np.ndarray:
    return column(np.repeat([name in names for name in _SIZES], list(_SIZES.values())))


def remember(tables: Record, window: Window, measures_q6: Tensor, history: Tensor) -> Tensor:
    """The history with this rest in it."""
    old = fields_of(history)
    unseen = window.cycle * _ones_at("first_cycle", "last_cycle")
    unseen += window.temperature_mc * _ones_at("reference_temperature_mc")
    starts_again = old["rests"].equals(0) | (window.cycle < old["last_cycle"])
    old = fields_of(starts_again.choose(unseen, history))

    same_temperature = abs(window.temperature_mc - old["temperature_mc"]) <= tables["same_temperature_mc"]
    rests = same_temperature.choose(clamp(old["rests"] + 1, 1, _MAX_RESTS), 1)
    gap_cycles = clamp(window.cycle - old["last_cycle"], 1, _MAX_GAP_CYCLES)
    new = old | {"rests": rests, "last_cycle": window.cycle}
    new |= _smooth(tables, window, measures_q6, old, rests, gap_cycles)

    joins_reference = is_in_reference(tables, new) & _matches_reference(tables, new)
    reference_rests = clamp(old["reference_rests"] + 1, 1, _MAX_RESTS)
    weight_q15 = joins_reference.choose(floor(ONE_Q15 / reference_rests), 0)
    new["reference_rests"] = joins_reference.choose(reference_rests, old["reference_rests"])
    new["reference_q6"] = blend(old["reference_q6"], measures_q6, weight_q15)
    return joined(new)


def _smooth(
    tables: Record, window: Window, measures_q6: Tensor, old: Fields, rests: Tensor, gap_cycles: Tensor
) -> Fields:
    """All the running averages in one step."""
    fast_cycles, slow_cycles = tables["smoothing_cycles"], tables["slow_smoothing_cycles"]
    smoothing_cycles = column([*fast_cycles, fast_cycles[LEVEL], slow_cycles, slow_cycles])
    weights_q15 = floor((ONE_Q15 * gap_cycles / (gap_cycles + smoothing_cycles)).at_least(ONE_Q15 / rests))
    names = ("smoothed_q6", "temperature_mc", "slow_level_q6", "slow_lag_q4")
    starts = stack(*(old[name] for name in names[:-1]), old["slow_lag_q4"] + gap_cycles * 16)
    ends = stack(measures_q6, window.temperature_mc, rows(measures_q6, LEVEL), gap_cycles * 0)
    return dict(zip(names, split(blend(starts, ends, weights_q15), [MEASURES, 1, 1, 1]), strict=True))


def window_features(measures_q6: Tensor, temperature_mc: Tensor) -> Tensor:
    return stack(rows(measures_q6, *range(TEMPERATURE)), temperature_mc)


def later_features(history: Fields, cycle: Tensor) -> Tensor:
    """The features from LOG_CYCLE on."""
    recent_q6 = rows(history["smoothed_q6"], LEVEL) - history["slow_level_q6"]
    return stack(
        _log2_q12(clamp(cycle, 0, MAX_CYCLE) + _EARLY_CYCLES),
        history["smoothed_q6"] - history["reference_q6"],
        divide(recent_q6 * 16, history["slow_lag_q4"].at_least(0) + _MIN_RATE_SPAN_Q4),
    )


def is_tracked(tables: Record, history: Fields) -> Tensor:
    return (history["first_cycle"] <= tables["new_cycle"]) & _matches_reference(tables, history)


def _log2_q12(value: Tensor) -> Tensor:
    whole = top_bit(value)
    part_q12 = floor(value * value.graph.node("Gather", 2.0 ** (12 - np.arange(32)), whole)) - 4096
    return whole.cast(np.float64) * 4096 + part_q12 + floor(part_q12 * (4096 - part_q12) * (89 / 2**20))
