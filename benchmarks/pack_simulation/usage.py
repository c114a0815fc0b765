"""How the simulated cells are used: a car's day, a home battery's day, and a laboratory's stepped test."""

import numpy as np
import pandas as pd

from pack_simulation.bms import DAY_S, Bms
from pack_simulation.series import Member, Model, Series

_HOUR_S = 3600
_WAKING_C_RATES = (-0.015, -0.004)


def car_day(bms: Bms, day: int, rng: np.random.Generator) -> None:
    """Up to three drives, then a charge if the battery is low. One charge in five is full."""
    for hour in (7, 12, 17):
        if rng.random() < 0.7 and bms.soc > 0.18:
            _wake(bms, day, hour + rng.uniform(0, 2), rng)
            for _ in range(rng.integers(1, 3)):
                mean_c_rate = rng.uniform(0.12, 0.4)
                _load(bms, mean_c_rate, 0.9, rng.uniform(0.15, 0.6), 0.1, rng)
                _sometimes_rest(bms, rng)
    if bms.soc < rng.uniform(0.2, 0.55):
        _wake(bms, day, rng.uniform(20, 22), rng)
        c_rate = rng.choice([0.15, 0.6], p=[0.75, 0.25])
        bms.charge(c_rate, np.inf if rng.random() < 0.2 else rng.uniform(0.65, 0.9))
        _sometimes_rest(bms, rng)


def home_day(bms: Bms, day: int, rng: np.random.Generator) -> None:
    """A morning's load, as much charge as the sun gives, and an evening's load. It is full once a week."""
    reserve_soc = rng.uniform(0.08, 0.2)
    _wake(bms, day, rng.uniform(6, 7), rng)
    _load(bms, rng.uniform(0.05, 0.15), 0.4, rng.uniform(0.5, 1.5), reserve_soc, rng)
    _sometimes_rest(bms, rng)
    _wake(bms, day, rng.uniform(9.5, 11), rng)
    sunny_soc = min(bms.soc + rng.uniform(0.15, 0.7), 0.9)
    bms.charge(rng.uniform(0.15, 0.3), np.inf if day % 7 == 2 else sunny_soc)
    _sometimes_rest(bms, rng)
    _wake(bms, day, rng.uniform(17.5, 19), rng)
    _load(bms, rng.uniform(0.08, 0.2), 0.4, rng.uniform(2, 4), reserve_soc, rng)
    _sometimes_rest(bms, rng)


def stepped_test(model: Model, resistance_ohm: float) -> pd.DataFrame:
    """The new cell from full to empty in a hundred steps at C/10, with two hours' rest around each."""
    chemistry, interval_s, temperature_c = model.chemistry, 30.0, 25.0
    series = Series(model, [Member(chemistry.new_cell, 1.0, resistance_ohm)])
    rest_a, step_a = [0.0] * 240, [-chemistry.rated_ah / 10] * 12
    currents_a = rest_a + 100 * (step_a + rest_a)
    voltages_v = [series.step(current_a, interval_s, temperature_c)[0] for current_a in currents_a]
    return pd.DataFrame(
        {
            "time_s": interval_s * np.arange(len(currents_a)),
            "current_a": currents_a,
            "temperature_c": temperature_c,
            "voltage_v": np.round(voltages_v, 4),
        }
    )


def _wake(bms: Bms, day: int, hour: float, rng: np.random.Generator) -> None:
    bms.sleep_until(day * DAY_S + hour * _HOUR_S)
    bms.hold(rng.uniform(*_WAKING_C_RATES), rng.uniform(20, 120))


def _load(
    bms: Bms, mean_c_rate: float, variation: float, hours: float, reserve_soc: float, rng: np.random.Generator
) -> None:
    end_s = bms.time_s + hours * _HOUR_S
    while bms.time_s < end_s and bms.soc > reserve_soc:
        bms.hold(-mean_c_rate * rng.normal(1, variation), bms.interval_s * rng.integers(1, 5))


def _sometimes_rest(bms: Bms, rng: np.random.Generator) -> None:
    if rng.random() < 0.3:
        bms.hold(0, rng.uniform(300, 1500))
