"""Made-up rests that take a model through its branches, from the model's own tables alone."""

import numpy as np

from edge.kernels.circuit import MAX_SAG_UV, MAX_VOLTAGE_UV, MIN_VOLTAGE_UV
from edge.kernels.fixed import INT32_MAX
from edge.kernels.layout import LEVEL, LOG_CYCLE, MAX_CYCLE, TEMPERATURE, UNKNOWN, WINDOW, Record
from edge.models.relaxation import Model, record_of

_RESTS_PER_CELL = 12
_SPOILT_SHARE = 0.25
_EXTREMES = {
    "temperature_mc": [-60_001, -60_000, 0, 100_000, 100_001],
    "cycle": [-1, 0, 1, 40_000, MAX_CYCLE, MAX_CYCLE + 1],
    "cutoff_uv": [MIN_VOLTAGE_UV - 1, MIN_VOLTAGE_UV, 4_100_000, MAX_VOLTAGE_UV, MAX_VOLTAGE_UV + 1],
    "cutoff_ua": [-1, 0, 1, 1_000, 150_000],
    "disturbed": [1],
}


def probe_cells(model: Model, cells: int, seed: int = 0) -> list[np.ndarray]:
    """For each cell, an array of WINDOW records. Most are like those in training, and the rest extreme."""
    random, tables = np.random.default_rng(seed), record_of(model)[0]
    lives = [ageing_cell(tables, random) for _ in range(cells)]
    for windows in lives:
        for index in np.flatnonzero(random.random(len(windows)) < _SPOILT_SHARE):
            _spoil(windows[index], tables["points"], random)
    return lives


def ageing_cell(tables: Record, random: np.random.Generator) -> np.ndarray:
    """The level falls with age, and the drop and the bend grow. The count keeps up with that, or does not."""
    low, high = tables["feature_range"][: TEMPERATURE + 1].T.astype(float)
    oldest_cycle = max(2 ** (tables["feature_range"][LOG_CYCLE, 1] / 4096), 100)
    wear = random.choice([0, 0, 0, random.uniform(0, 0.5)]) + np.cumsum(
        [0, *random.choice([0.002, 0.01, 0.1], _RESTS_PER_CELL - 1)]
    )
    shares = wear[:, None] + random.uniform(0, 0.25, TEMPERATURE)
    shares[:, LEVEL] = 1 - shares[:, LEVEL]
    measures_uv = (low + (high - low) * np.pad(shares, [(0, 0), (0, 1)]))[:, :TEMPERATURE] / 64
    shapes = tables["shape_q20"][:, : tables["points"]] / 2**20
    cutoff_uv = 0 if tables["cutoff_uv"] == UNKNOWN else tables["cutoff_uv"]
    voltages_uv = cutoff_uv + measures_uv[:, :1] + measures_uv[:, 1:] @ np.linalg.pinv(shapes[1:]).T

    windows = np.zeros(_RESTS_PER_CELL, WINDOW)
    windows["voltages_uv"][:, : tables["points"]] = voltages_uv + random.normal(0, 50, voltages_uv.shape)
    windows["temperature_mc"] = random.choice([low[TEMPERATURE], high[TEMPERATURE]])
    windows["temperature_mc"] += random.choice([0, 0, 0, 700, -2_500, 3_000], _RESTS_PER_CELL)
    windows["cycle"] = 1 + (wear - random.choice([0, wear[0]])) * oldest_cycle * random.uniform(0.2, 1.2)
    windows["cutoff_uv"] = windows["cutoff_ua"] = UNKNOWN
    return windows


def _spoil(window: Record, points: int, random: np.random.Generator) -> None:
    voltages_uv = window["voltages_uv"][:points]
    anything = [UNKNOWN, INT32_MAX, int(random.integers(UNKNOWN, INT32_MAX))]
    kind = random.choice([*_EXTREMES, "one voltage", "steep", "steep", "jagged"])
    if kind in _EXTREMES:
        window[kind] = random.choice(_EXTREMES[kind] + anything)
    elif kind == "one voltage":
        voltages_uv[random.integers(points)] = random.choice([0, voltages_uv[0] + 9_000, *anything])
    else:
        largest_uv = random.choice([1, 100, 30_000, MAX_SAG_UV, MAX_SAG_UV + 1])
        sags_uv = random.integers(0, largest_uv + 1, points - 2)
        last_uv = random.choice([MIN_VOLTAGE_UV, voltages_uv[-1], MAX_VOLTAGE_UV - largest_uv])
        voltages_uv[:] = last_uv + np.array(
            [largest_uv, *(sags_uv if kind == "jagged" else -np.sort(-sags_uv)), 0]
        )
