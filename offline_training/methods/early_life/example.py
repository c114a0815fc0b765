"""Prepared tables of simulated cells, to try the commands on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from offline_training.simulator import NOMINAL_CAPACITY_AH, TEMPERATURES_C, SimulatedCell

_CYCLES = np.arange(1, 101)
_CURVE_CYCLES = (10, 55, 100)
_DEPTHS = np.linspace(0, 1, 40)
_CHARGE_RATES_C = (0.5, 1.0, 1.5, 2.0)
_LIFE_AT_1_C = 1.5  # times the simulator's own


def simulate_tables(count: int, seed: int) -> dict[str, pd.DataFrame]:
    """The tables of cells, capacities and curves. Heat and fast charging shorten life."""
    cells, capacities, curves = [], [], []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        name = f"simulated-{seed}-{index + 1:02d}"
        charge_c = _CHARGE_RATES_C[index % len(_CHARGE_RATES_C)]
        cell = SimulatedCell.draw(generator, TEMPERATURES_C[index % len(TEMPERATURES_C)])
        cell = replace(cell, life_cycles=round(cell.life_cycles * _LIFE_AT_1_C / np.sqrt(charge_c)))
        cells.append((name, cell.life_cycles, cell.temperature_c, charge_c))
        capacity_ah = generator.normal(cell.capacity_ah(_CYCLES), 0.002)
        capacities.append(pd.DataFrame({"cell": name, "cycle": _CYCLES, "capacity_ah": capacity_ah}))
        for cycle in _CURVE_CYCLES:
            drop_v = NOMINAL_CAPACITY_AH * cell.resistances_ohm(cycle)[0]
            voltage_v = generator.normal(4.19 - 0.7 * _DEPTHS - 0.7 * _DEPTHS**10 - drop_v, 0.0005)
            q_ah = _DEPTHS * cell.capacity_ah(cycle)
            curves.append(pd.DataFrame({"cell": name, "cycle": cycle, "voltage_v": voltage_v, "q_ah": q_ah}))
    return {
        "cells": pd.DataFrame(cells, columns=["cell", "cycle_life", "temperature_c", "charge_c"]),
        "capacities": pd.concat(capacities, ignore_index=True).round(4),
        "curves": pd.concat(curves, ignore_index=True).round(4),
    }
