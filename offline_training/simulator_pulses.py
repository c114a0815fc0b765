"""Simulated check-ups of the cells of offline_training.simulator: pauses at several states of charge."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from edge.predicting.windows import Windows, join
from offline_training.simulator import NOMINAL_CAPACITY_AH, SimulatedCell
from offline_training.simulator_pack import SLOPING_CURVE

TIMES_S = (1.0, 3.0, 8.0, 15.0, 30.0, 60.0)
SOCS = (0.2, 0.5, 0.8)
CURRENT_A = NOMINAL_CAPACITY_AH / 2

_CHECK_UPS = 12
_RESISTANCE_SHARE, _TIME_SHARE = 0.2, 0.03  # of those at the end of a full charge


def pause_voltages_v(
    cell: SimulatedCell, cycle: float, soc: float, current_a: float, times_s: Sequence[float]
) -> tuple[float, np.ndarray]:
    """The voltage as a steady current stops, and at these times after that."""
    drops_v = current_a * _RESISTANCE_SHARE * cell.resistances_ohm(cycle) * (1 + (soc - 0.6) ** 2)
    decays = np.exp(-np.asarray(times_s) / (_TIME_SHARE * cell.time_constants_s(cycle)[:, None]))
    return float(SLOPING_CURVE(soc) + drops_v.sum()), SLOPING_CURVE(soc) + drops_v[1:] @ decays


def simulate_check_ups(count: int, seed: int, *, retired: bool = False) -> Windows:
    """Each cell is paused in both directions at each state of charge. A retired one has a single check-up."""
    parts = []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        cell = SimulatedCell.draw(generator, 25.0)
        ages = [generator.uniform(0.3, 1.6)] if retired else np.linspace(0, 1.2, _CHECK_UPS)
        cycles = 1 + np.round(np.multiply(ages, cell.life_cycles))
        cycle, soc, current_a = np.transpose([*product(cycles, SOCS, (CURRENT_A, -CURRENT_A))])
        cutoffs_v, voltages_v = zip(
            *(pause_voltages_v(cell, *rest, TIMES_S) for rest in zip(cycle, soc, current_a, strict=True)),
            strict=True,
        )
        parts.append(
            Windows(
                cell=np.full(len(cycle), f"simulated-{seed}-{index + 1:02d}", dtype=object),
                cycle=np.ones(len(cycle), np.int64) if retired else cycle.astype(np.int64),
                temperature_c=np.full(len(cycle), cell.temperature_c),
                times_s=np.array(TIMES_S),
                voltages_v=np.round(generator.normal(np.array(voltages_v), 0.0002), 4),
                cutoff_voltage_v=np.array(cutoffs_v).round(4),
                cutoff_current_a=current_a,
                capacity_ah=cell.capacity_ah(cycle).round(4),
                soc=soc,
            )
        )
    return join(parts)
