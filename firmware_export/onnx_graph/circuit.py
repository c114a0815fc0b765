"""edge.kernels.circuit as a graph, for fixed time constants."""

from dataclasses import dataclass

import numpy as np

from edge.kernels.circuit import (
    MAX_SAG_UV,
    MAX_TEMPERATURE_MC,
    MAX_VOLTAGE_UV,
    MIN_TEMPERATURE_MC,
    MIN_VOLTAGE_UV,
)
from edge.kernels.fixed import INT32_MAX
from edge.kernels.layout import MAX_CYCLE, UNKNOWN, Record
from firmware_export.onnx_graph.arithmetic import (
    all_within,
    clamp,
    column,
    divide,
    rounded,
    rows,
    split,
    stack,
)
from firmware_export.onnx_graph.builder import Tensor


@dataclass(frozen=True)
class Window:
    """Like layout.WINDOW, but a cut-off that was not given is the model's usual one already."""

    voltages_uv: Tensor
    temperature_mc: Tensor
    cycle: Tensor
    cutoff_uv: Tensor
    cutoff_ua: Tensor


def read_window(tables: Record, voltages_v: Tensor, *conditions: Tensor) -> Window:
    """From the graph's inputs, in the order of Window's fields."""
    points = int(tables["points"])
    temperature_c, cycle, cutoff_v, cutoff_a = (
        value.then("Unsqueeze", np.array([0])) for value in conditions
    )
    given = stack(voltages_v.then("Transpose"), temperature_c, cycle, cutoff_v, abs(cutoff_a))
    integers = clamp(rounded(given * column([*[1e6] * points, 1e3, 1, 1e6, 1e6])), -INT32_MAX, INT32_MAX)
    if_missing = column([*[UNKNOWN] * (points + 2), tables["cutoff_uv"], tables["cutoff_ua"]])
    return Window(*split(given.then("IsNaN").choose(if_missing, integers), [points, 1, 1, 1, 1]))


def _last_uv(tables: Record, window: Window) -> Tensor:
    return rows(window.voltages_uv, tables["points"] - 1)


def _sags_uv(tables: Record, window: Window) -> Tensor:
    return window.voltages_uv - _last_uv(tables, window)


def is_relaxation(tables: Record, window: Window) -> Tensor:
    points = int(tables["points"])
    possible_uv = (MIN_VOLTAGE_UV, MAX_VOLTAGE_UV)
    each = np.eye(points)
    # Four times each rise, less the whole fall.
    excess_rises = (4 * np.diff(each, axis=0) - (each[0] - each[-1])) @ window.voltages_uv
    checks = [
        (window.temperature_mc, [(MIN_TEMPERATURE_MC, MAX_TEMPERATURE_MC)]),
        (window.voltages_uv, [possible_uv] * points),
        (_sags_uv(tables, window), [(1, MAX_SAG_UV), *[(-MAX_SAG_UV, MAX_SAG_UV)] * (points - 1)]),
        (excess_rises, [(-(2**40), 4 * int(tables["noise_uv"]))] * (points - 1)),
        (window.cutoff_uv.equals(UNKNOWN).choose(MIN_VOLTAGE_UV, window.cutoff_uv), [possible_uv]),
    ]
    if tables["uses_history"]:
        checks.append((window.cycle, [(0, MAX_CYCLE)]))
    values, ranges = zip(*checks, strict=True)
    return all_within(stack(*values), np.concatenate(ranges))


def measure(tables: Record, window: Window) -> Tensor:
    """LEVEL, DROP, BEND and LAST."""
    level_uv = _last_uv(tables, window)
    if tables["cutoff_uv"] != UNKNOWN:
        level_uv = level_uv - window.cutoff_uv
    shape = np.pad(tables["shape_q20"][:, : tables["points"]], ((0, 1), (0, 0))) / 2**14
    return rounded(shape @ _sags_uv(tables, window)) + level_uv * column([64, 0, 0, 64])


def describe_circuit(tables: Record, window: Window) -> Tensor:
    """OCV, Ro, Re, Rc, Ce and Cc in the units of layout.ANSWER, with NaN for UNKNOWN."""
    circuit = tables["circuit_q12"][:, : tables["points"]] / 2**12
    terms_uv = clamp(rounded(circuit @ _sags_uv(tables, window)), -(2**23), 2**23)
    above_last_uv, fast_uv, slow_uv = split(terms_uv, [1, 1, 1])
    ocv_uv = _last_uv(tables, window) + above_last_uv
    ohmic_uv = abs(window.cutoff_uv - ocv_uv) - fast_uv - slow_uv

    resistances_uohm = divide(stack(ohmic_uv, fast_uv, slow_uv) * 1e6, window.cutoff_ua.at_least(1))
    ohmic_uohm, branches_uohm = split((window.cutoff_ua > 0).choose(resistances_uohm, np.nan), [1, 2])
    chargeable = (branches_uohm > 0) & (branches_uohm < INT32_MAX)
    capacitances_mf = divide(column(tables["time_constants_ms"]) * 1e6, chargeable.choose(branches_uohm, 1))
    return stack(
        ocv_uv,
        window.cutoff_uv.equals(UNKNOWN).choose(np.nan, ohmic_uohm),
        branches_uohm,
        chargeable.choose(capacitances_mf, np.nan),
    )
