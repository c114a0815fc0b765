"""A simulated pack in ordinary use, for trying the gauge. Nothing here is measured."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.signal import lfilter

from offline_training.arrays import Floats

RATED_AH = 100.0
SLOPING_CURVE = PchipInterpolator(
    [0, 0.05, 0.15, 0.4, 0.6, 0.8, 1], [3.0, 3.38, 3.52, 3.65, 3.79, 3.98, 4.18]
)
FLAT_CURVE = PchipInterpolator(
    [0, 0.04, 0.1, 0.3, 0.6, 0.96, 0.99, 1], [2.6, 3.0, 3.19, 3.27, 3.3, 3.33, 3.38, 3.55]
)

_INTERVAL_S = 30
_DAY_S = 86400
_OHMIC_OHM, _SLOW_OHM, _SLOW_S = 6e-4, 4e-4, 400
_WAKING_A = -1.5


class PackCell(NamedTuple):
    capacity_ah: float
    imbalance: float = 0.0
    leak_per_month: float = 0.0


def example_cells() -> list[PackCell]:
    """Sixteen worn cells, of which the 4th is weak, the 9th leaks and the 13th lies low."""
    generator = np.random.default_rng(0)
    cells = [PackCell(generator.normal(92, 0.5), generator.normal(0, 0.003)) for _ in range(16)]
    cells[3], cells[8], cells[12] = PackCell(85.5), PackCell(92.0, 0.0, 0.03), PackCell(92.3, -0.045)
    return cells


def simulate_pack_log(
    cells: Sequence[PackCell],
    days: int = 21,
    *,
    curve: PchipInterpolator = SLOPING_CURVE,
    lowest_socs: tuple[float, float] = (0.3, 0.55),
    highest_socs: tuple[float, float] = (0.8, 0.95),
    seed: int = 0,
) -> pd.DataFrame:
    """Each day two drives and a charge, with a sleep after each in which nothing is logged."""
    generator = np.random.default_rng(seed)
    capacities_ah, imbalances, leaks = np.array(cells).T
    middle_ah = float(np.median(capacities_ah))
    currents_a = np.zeros(days * _DAY_S // _INTERVAL_S)
    awake = np.zeros(len(currents_a), bool)
    for start_s, trip_a in _trips(generator, days, middle_ah, lowest_socs, highest_socs):
        rows = slice(start_s // _INTERVAL_S, start_s // _INTERVAL_S + len(trip_a))
        currents_a[rows], awake[rows] = trip_a, True

    times_s = _INTERVAL_S * np.arange(len(currents_a), dtype=float)
    drawn_ah = middle_ah * (1 - highest_socs[1]) - np.cumsum(currents_a) * _INTERVAL_S / 3600
    kept = np.exp(-_INTERVAL_S / _SLOW_S)
    loaded_v = _OHMIC_OHM * currents_a + _SLOW_OHM * lfilter([1 - kept], [1, -kept], currents_a)
    socs = (
        1 + imbalances - drawn_ah[awake, None] / capacities_ah - leaks * times_s[awake, None] / (30 * _DAY_S)
    )
    voltages_v = curve(socs) + loaded_v[awake, None] + generator.normal(0, 3e-4, socs.shape)
    log = {
        "time_s": times_s[awake],
        "current_a": currents_a[awake].round(1),
        "temperature_c": (20 + 4 * np.sin(times_s[awake] / _DAY_S * 2 * np.pi)).round(),
        "soc": (1 - drawn_ah[awake] / middle_ah).round(2),
    }
    return pd.DataFrame(
        log | {f"cell_{number}_v": column for number, column in enumerate(voltages_v.round(3).T, 1)}
    )


def _trips(
    generator: np.random.Generator,
    days: int,
    capacity_ah: float,
    lowest_socs: tuple[float, float],
    highest_socs: tuple[float, float],
) -> Iterator[tuple[int, Floats]]:
    """When each begins, and its currents."""
    soc = highest_socs[1]
    for day in range(days):
        lowest = generator.uniform(*lowest_socs)
        for hour, target in ((6, (soc + lowest) / 2), (13, lowest), (18, generator.uniform(*highest_socs))):
            moved_ah = (target - soc) * capacity_ah
            rows = max(round(abs(moved_ah) / 30 * 3600 / _INTERVAL_S), 1)
            shape = generator.normal(1, 0.7 if moved_ah < 0 else 0, rows)
            trip_a = shape * moved_ah * 3600 / _INTERVAL_S / shape.sum()
            soc = target + 3 * _WAKING_A * _INTERVAL_S / 3600 / capacity_ah
            yield day * _DAY_S + hour * 3600, np.r_[[_WAKING_A] * 3, trip_a, 0]
