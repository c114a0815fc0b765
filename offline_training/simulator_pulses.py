"""Simulated check-ups of the cells of offline_training.simulator: pauses at several states of charge."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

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


def simulate_paused_charge(cycles: Sequence[int] = (100, 200, 300, 400)) -> Iterator[dict[str, Any]]:
    """The live loop's samples of one charge with three pauses. The cells have these ages."""
    cell, time_s, soc = SimulatedCell(25.0, 430), 0.0, SOCS[0] - 0.05
    for paused_soc in SOCS:
        charging_s = round((paused_soc - soc) * NOMINAL_CAPACITY_AH * 3600 / CURRENT_A)
        charge = [(CURRENT_A, value, 0) for value in np.linspace(soc, paused_soc, charging_s)]
        pause = [(0.0, paused_soc, rested_s) for rested_s in range(1, round(TIMES_S[-1]) + 5)]
        soc = paused_soc
        for current_a, now_soc, rested_s in (*charge, *pause):
            time_s += 1
            both_v = [pause_voltages_v(cell, cycle, now_soc, CURRENT_A, [rested_s]) for cycle in cycles]
            voltages_v = [
                round(loaded_v if current_a else float(rest_v[0]), 4) for loaded_v, rest_v in both_v
            ]
            yield {
                "time_s": time_s,
                "current_a": current_a,
                "temperature_c": cell.temperature_c,
                "soc": round(float(now_soc), 3),
                "voltages_v": voltages_v,
            }
