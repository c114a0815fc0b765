"""Simulated cells to try grading on: some through their whole lives, and used ones for two cycles."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from edge.files.output import write_table
from edge.predicting.predictions import cell_numbers
from edge.predicting.windows import Windows, write_windows
from offline_training.arrays import Floats
from offline_training.simulator import NOMINAL_CAPACITY_AH, simulate_cells

_TRAINING_CELLS, _USED_CELLS = 9, 6
_LIFE_SCALE = 0.4
_CURVE_POINTS = 20
_CURVE_NOISE_AH = 0.0005


def write_example(folder: Path) -> None:
    training = simulate_cells(_TRAINING_CELLS, seed=1, life_scale=_LIFE_SCALE)
    used = simulate_cells(_USED_CELLS, seed=2, life_scale=_LIFE_SCALE)
    cells = cell_numbers(used)
    first_cycles = np.rint(np.bincount(cells) * np.linspace(0.2, 0.7, _USED_CELLS)).astype(np.int64)
    test_cycle = used.cycle - first_cycles[cells]
    used = replace(used, cycle=test_cycle).take((test_cycle == 1) | (test_cycle == 2))
    for name, windows in (("training", training), ("used", used)):
        write_windows(folder / f"simulated-{name}.csv", windows)
        lists = [" ".join(f"{q_ah:.4f}" for q_ah in curve) for curve in simulate_curves(windows)]
        columns = {"cell": windows.cell.tolist(), "cycle": windows.cycle.tolist(), "q_ah": lists}
        write_table(folder / f"simulated-{name}-curves.csv", columns)


def simulate_curves(windows: Windows) -> Floats:
    """Rows by points: charge curves that shrink with the capacity, and bow as it fades."""
    bow = 1 + 2 * (1 - windows.capacity_ah[:, None] / NOMINAL_CAPACITY_AH)
    clean_ah = 0.6 * windows.capacity_ah[:, None] * np.linspace(0, 1, _CURVE_POINTS) ** bow
    return np.random.default_rng(0).normal(clean_ah, _CURVE_NOISE_AH)
