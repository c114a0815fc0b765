"""What service may do to a cell's rests, simulated on a laboratory's window table.

A table here also has the truth: `true_soh`, `true_rul` and `true_life` in cycles, and `usual_c`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from offline_training.relaxation.options import Options

_SEED = 0
_ADC_STEP_MV, _ADC_OFFSET_MV, _ADC_NOISE_MV = 1.0, 2.0, 0.3
_FIRST_SEEN_CYCLE = 100
_SEASON_C, _SEASON_CYCLES_PER_RADIAN, _DAY_C = 4.0, 40, 4.0
# An LG HG2 cell, 600 s after a full charge (Battery Testing Consortium). 55 °C is extrapolated.
_SAG_MV = {5: 13.8, 15: 10.7, 25: 8.0, 35: 7.1, 45: 6.3, 55: 5.7}
_CHECK_CYCLES, _CHECK_ERROR = 10, 0.01


@dataclass(frozen=True)
class Scenario:
    change: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy
    options: Options = field(default_factory=Options)
    cells: str = "test"  # which of a Split's lists is asked


def through_a_front_end(rests: pd.DataFrame) -> pd.DataFrame:
    random, true_v = np.random.default_rng(_SEED), rests.filter(regex="^v_")
    offsets_mv = {cell: random.uniform(-_ADC_OFFSET_MV, _ADC_OFFSET_MV) for cell in rests["cell"].unique()}
    read_mv = (1000 * true_v).add(rests["cell"].map(offsets_mv), axis="index")
    read_mv += random.normal(0, _ADC_NOISE_MV, read_mv.shape)
    return rests.assign(**(read_mv / _ADC_STEP_MV).round() * _ADC_STEP_MV / 1000)


def as_strangers(rests: pd.DataFrame) -> pd.DataFrame:
    return rests.assign(cell=rests.index.astype(str), cycle=1)


def seen_late(rests: pd.DataFrame) -> pd.DataFrame:
    return rests[rests["cycle"] >= _FIRST_SEEN_CYCLE]


def counted_anew(rests: pd.DataFrame) -> pd.DataFrame:
    return seen_late(rests).eval(f"cycle = cycle - {_FIRST_SEEN_CYCLE - 1}")


def at_pace(rests: pd.DataFrame, pace: float) -> pd.DataFrame:
    """The same rests, `pace` times as far along in each cycle. Those between whole cycles are lost."""
    cycle = 1 + (rests["cycle"] - 1) / pace
    paced = rests.assign(cycle=cycle.astype(int), **rests[["true_rul", "true_life"]] / pace)
    return paced[cycle == paced["cycle"]]


def in_weather(rests: pd.DataFrame) -> pd.DataFrame:
    season_c = _SEASON_C * np.sin(rests["cycle"] / _SEASON_CYCLES_PER_RADIAN)
    day_c = np.random.default_rng(_SEED).uniform(-_DAY_C, _DAY_C, len(rests))
    temperature_c = (rests["usual_c"] + season_c + day_c).round(1)
    now_mv, usual_mv = np.interp([temperature_c, rests["usual_c"]], list(_SAG_MV), list(_SAG_MV.values()))
    cutoff_v = rests["cutoff_voltage_v"]
    voltages_v = {
        name: (cutoff_v - (cutoff_v - rests[name]) * now_mv / usual_mv).round(6)
        for name in rests.filter(regex="^v_")
    }
    return rests.assign(temperature_c=temperature_c, **voltages_v)


def with_checks(rests: pd.DataFrame) -> pd.DataFrame:
    measured_soh = np.random.default_rng(_SEED).normal(rests["true_soh"], _CHECK_ERROR).round(4)
    return rests.assign(measured_soh=np.where(rests["cycle"] % _CHECK_CYCLES, np.nan, measured_soh))


SCENARIOS = {
    "lab": Scenario(),
    "bms": Scenario(through_a_front_end, Options(adc_step_mv=_ADC_STEP_MV, adc_offset_mv=_ADC_OFFSET_MV)),
    "snapshot": Scenario(as_strangers, Options(snapshot=True)),
    "sparse": Scenario(lambda rests: rests.query("cycle % 10 == 1")),
    "late": Scenario(seen_late),
    "reset": Scenario(counted_anew),
    "faster": Scenario(partial(at_pace, pace=2)),
    "slower": Scenario(partial(at_pace, pace=0.5)),
    "weather": Scenario(in_weather),
    "checked": Scenario(with_checks),
    "outside": Scenario(cells="outside"),
}
