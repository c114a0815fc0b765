"""A simulated BMS: it keeps the cells within their voltage limits, and logs them imperfectly while awake."""

import math

import numpy as np
import pandas as pd

from pack_simulation.chemistry import Chemistry, Floats
from pack_simulation.series import Series

DAY_S = 86_400

_DERATING = 0.8
_CUTOFF_C_RATE = 0.025
_EMPTY_MARGIN_V = 0.5
_VOLTAGE_NOISE_V = 0.0004
_CURRENT_NOISE_C_RATE = 0.0005
_CURRENT_OFFSET_C_RATES = (0.001, 0.002)
_SOC_GAIN_ERROR = 0.015
_SOC_WANDER = 0.01


class Bms:
    """Currents are in rated capacities an hour. A row's current has flowed since the row before."""

    def __init__(
        self, chemistry: Chemistry, series: Series, interval_s: float, rng: np.random.Generator
    ) -> None:
        self.time_s = 0.0
        self.interval_s = interval_s
        self._chemistry, self._series, self._rng = chemistry, series, rng
        self._daily_c = rng.uniform(15, 25) + rng.normal(0, 3, 32)
        self._rows: list[tuple[float, float, float, Floats, Floats]] = []

    @property
    def soc(self) -> float:
        return float(self._series.soc.mean())

    def sleep_until(self, time_s: float) -> None:
        duration_s = round(time_s - self.time_s)
        if duration_s > 0:
            self._series.step(0, duration_s, self._temperature_c())
            self.time_s += duration_s

    def hold(self, c_rate: float, duration_s: float) -> None:
        for _ in range(math.ceil(duration_s / self.interval_s)):
            self.draw(c_rate)

    def charge(self, c_rate: float, soc: float = math.inf) -> None:
        """Up to `soc`, or until the highest cell has tapered the current to the cut-off."""
        while self.soc < soc and c_rate > _CUTOFF_C_RATE:
            c_rate = self.draw(c_rate)

    def draw(self, c_rate: float) -> float:
        """Log one sample at this current, or at as much of it as the cells allow, and return that."""
        chemistry, temperature_c = self._chemistry, self._temperature_c()
        while True:
            voltages_v = self._series.preview(c_rate * chemistry.rated_ah, self.interval_s, temperature_c)
            if c_rate > 0:
                allowed = voltages_v.max() <= chemistry.full_v
            else:
                allowed = c_rate == 0 or voltages_v.min() >= chemistry.empty_v + _EMPTY_MARGIN_V
            if allowed:
                break
            c_rate = _DERATING * c_rate if abs(c_rate) > _CUTOFF_C_RATE else 0
        self._series.accept()
        self.time_s += self.interval_s
        self._rows.append((self.time_s, c_rate, temperature_c, self._series.soc, voltages_v))
        return c_rate

    def log(self) -> pd.DataFrame:
        rng = self._rng
        time_s, c_rate, temperature_c, soc, voltages_v = map(np.array, zip(*self._rows, strict=True))
        offset = rng.choice([-1, 1]) * rng.uniform(*_CURRENT_OFFSET_C_RATES)
        read_c_rate = c_rate + rng.normal(offset, _CURRENT_NOISE_C_RATE, len(c_rate))
        days = np.arange(0, time_s[-1] / DAY_S + 2, 2)
        wander = np.interp(time_s / DAY_S, days, rng.normal(0, _SOC_WANDER, len(days)))
        read_soc = 1 - (1 - np.median(soc, axis=1)) * rng.normal(1, _SOC_GAIN_ERROR) + wander
        read_v = rng.normal(voltages_v, _VOLTAGE_NOISE_V).round(3)
        return pd.DataFrame(
            {
                "time_s": time_s,
                "current_a": (read_c_rate * self._chemistry.rated_ah).round(1),
                "temperature_c": temperature_c.round(),
                "soc": read_soc.clip(0, 1).round(2),
            }
            | {f"cell_{number}_v": column for number, column in enumerate(read_v.T, 1)}
        )

    def _temperature_c(self) -> float:
        day, part = divmod(self.time_s / DAY_S, 1)
        today_c, tomorrow_c = self._daily_c.take([int(day), int(day) + 1], mode="wrap")
        return today_c + part * (tomorrow_c - today_c) - 3 * math.cos(2 * math.pi * (part - 0.15))
