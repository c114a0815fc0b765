"""Simulated discharges, to try the commands on."""

import numpy as np
import pandas as pd

from offline_training.simulator import NOMINAL_CAPACITY_AH, SimulatedCell

_LOAD_A = NOMINAL_CAPACITY_AH
_LOAD_SAMPLES = 60
_REST_S = np.array([30.0, 60.0, 90.0])
_NOISE_V = 0.001


def simulate_discharges(count: int, seed: int, curves_per_cell: int = 25) -> pd.DataFrame:
    """A sample table of cells at 25 C, with discharges spread evenly over each one's life."""
    tables = []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        cell = SimulatedCell.draw(generator, 25.0)
        for cycle in np.linspace(1, cell.life_cycles, curves_per_cell).round().astype(int):
            samples = _discharge(cell, cycle, generator)
            tables.append(
                pd.DataFrame({"cell": f"simulated-{seed}-{index + 1:02d}", "cycle": cycle} | samples)
            )
    return pd.concat(tables, ignore_index=True).round(4)


def _discharge(cell: SimulatedCell, cycle: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
    series_ohm, fast_ohm, _ = cell.resistances_ohm(cycle)
    fast_s = cell.time_constants_s(cycle)[0]
    depth = np.linspace(0, 1, _LOAD_SAMPLES)
    load_s = depth * cell.capacity_ah(cycle) / _LOAD_A * 3600
    open_v = 4.19 - 0.85 * depth + 0.15 * depth**2 - 0.35 * depth**14
    load_v = open_v - _LOAD_A * (series_ohm - fast_ohm * np.expm1(-load_s / fast_s))
    rest_v = open_v[-1] - _LOAD_A * fast_ohm * np.exp(-_REST_S / fast_s)
    warming_c = -60 * (series_ohm + fast_ohm) * np.expm1(-load_s / 1500)
    current_a = np.r_[0, np.full(_LOAD_SAMPLES, -_LOAD_A), 0 * _REST_S]
    return {
        "step": np.where(current_a < 0, "discharge", "rest"),
        "time_s": np.r_[0, 1 + load_s, 1 + load_s[-1] + _REST_S],
        "voltage_v": generator.normal(np.r_[open_v[0], load_v, rest_v], _NOISE_V),
        "current_a": current_a,
        "temperature_c": generator.normal(
            cell.temperature_c + np.r_[0, warming_c, warming_c[-1] * np.exp(-_REST_S / 1500)], 0.1
        ),
    }
