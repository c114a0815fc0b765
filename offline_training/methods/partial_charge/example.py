"""Simulated sample and capacity tables."""

import numpy as np
import pandas as pd

from offline_training.simulator import SimulatedCell
from offline_training.simulator_samples import simulate_samples

_LIFE_SCALE = 0.2
_INTERVAL_S = 240.0
_NOISE_V, _CAPACITY_NOISE_AH = 0.001, 0.005
_VOLTAGE_GAIN_SPREAD = 0.01  # so that cells differ in how throughput tells capacity


def simulate_tables(cells: int, cycles: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The charges of short-lived cells, named simulated-<seed>-<number>, and their capacities."""
    samples, capacities = [], []
    numbers = range(1, cycles + 1)
    for index in range(cells):
        generator = np.random.default_rng([seed, index])
        cell, name = SimulatedCell.draw(generator, 25.0, _LIFE_SCALE), f"simulated-{seed}-{index + 1}"
        log = simulate_samples(
            [cell], numbers, int(generator.integers(2**32)), interval_s=_INTERVAL_S, noise_v=_NOISE_V
        )
        voltage_v = 4.2 - (4.2 - log.voltages_v[:, 0]) * generator.normal(1, _VOLTAGE_GAIN_SPREAD)
        columns = {"time_s": log.time_s, "voltage_v": voltage_v.round(4), "current_a": log.current_a}
        frame = pd.DataFrame({"cell": name, "cycle": log.cycle, "step": "charge", **columns})
        samples.append(frame[log.current_a > 0].assign(temperature_c=cell.temperature_c))
        capacity_ah = generator.normal(cell.capacity_ah(numbers), _CAPACITY_NOISE_AH).round(4)
        capacities.append(pd.DataFrame({"cell": name, "cycle": numbers, "capacity_ah": capacity_ah}))
    return pd.concat(samples, ignore_index=True), pd.concat(capacities, ignore_index=True)
