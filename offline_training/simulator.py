"""Simulated ageing cells, for the demo and for tests.

The magnitudes resemble a 3.5 Ah 18650 cell's, but nothing here is measured, and accuracy on these cells says
nothing about real ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from edge.predicting.windows import Windows, join

NOMINAL_CAPACITY_AH = 3.5
CUTOFF_VOLTAGE_V = 4.2
CUTOFF_CURRENT_A = 0.175
TEMPERATURES_C = (25.0, 35.0, 45.0)
TIMES_S = (120.0, 240.0, 360.0, 480.0, 600.0, 720.0)

_FADE_AT_END_OF_LIFE = 0.2
_CYCLES_PER_LIFE = 1.1  # cycling goes on a little past end of life
_LIFE_AT_25_C_CYCLES = 430
_LIFE_LOSS_PER_C = 0.027
_RESISTANCE_LOSS_PER_C = 0.011
# In order: the series resistance, the fast branch and the slow branch.
_NEW_RESISTANCES_OHM = np.array([0.037, 0.074, 0.123])
_RESISTANCE_GROWTH_AT_END_OF_LIFE = np.array([0.35, 0.45, 0.55])
_NEW_TIME_CONSTANTS_S = np.array([130.0, 750.0])
_TIME_CONSTANT_GROWTH_AT_END_OF_LIFE = 0.1


@dataclass(frozen=True)
class SimulatedCell:
    """One cell's physics, without noise. Its health reaches 80 % at cycle `life_cycles`."""

    temperature_c: float
    life_cycles: float
    first_capacity_ah: float = NOMINAL_CAPACITY_AH
    late_fade_share: float = 0.3
    resistance_scales: tuple[float, ...] = (1.0, 1.0, 1.0)

    @classmethod
    def draw(cls, generator: np.random.Generator, temperature_c: float, life_scale: float = 1.0) -> Self:
        """A cell off the production line, a little different from every other."""
        typical_life_cycles = _LIFE_AT_25_C_CYCLES * math.exp(-_LIFE_LOSS_PER_C * (temperature_c - 25))
        return cls(
            temperature_c=temperature_c,
            life_cycles=life_scale * typical_life_cycles * generator.uniform(0.8, 1.2),
            first_capacity_ah=NOMINAL_CAPACITY_AH * generator.normal(1, 0.008),
            late_fade_share=generator.uniform(0.25, 0.35),
            resistance_scales=tuple(generator.normal(1, 0.012, size=3)),
        )

    def soh(self, cycle: ArrayLike) -> np.ndarray:
        return 1 - _FADE_AT_END_OF_LIFE * self._wear(cycle)

    def capacity_ah(self, cycle: ArrayLike) -> np.ndarray:
        return self.first_capacity_ah * self.soh(cycle)

    def resistances_ohm(self, cycle: ArrayLike) -> np.ndarray:
        """The series, fast and slow resistances, along the last axis."""
        warmth = math.exp(-_RESISTANCE_LOSS_PER_C * (self.temperature_c - 25))
        growth = 1 + _RESISTANCE_GROWTH_AT_END_OF_LIFE * self._wear(cycle)[..., None]
        return _NEW_RESISTANCES_OHM * self.resistance_scales * warmth * growth

    def time_constants_s(self, cycle: ArrayLike) -> np.ndarray:
        """The fast and slow time constants, along the last axis."""
        return _NEW_TIME_CONSTANTS_S * (
            1 + _TIME_CONSTANT_GROWTH_AT_END_OF_LIFE * self._wear(cycle)[..., None]
        )

    def ocv_v(self, cycle: ArrayLike) -> np.ndarray:
        """Where the voltage settles: the cut-off voltage less all that the cut-off current held up."""
        return CUTOFF_VOLTAGE_V - CUTOFF_CURRENT_A * self.resistances_ohm(cycle).sum(axis=-1)

    def rest_voltages_v(self, cycle: ArrayLike, times_s: ArrayLike) -> np.ndarray:
        """The voltage at a list of times after cut-off, along the last axis."""
        branches_v = CUTOFF_CURRENT_A * self.resistances_ohm(cycle)[..., 1:, None]
        decay = np.exp(-np.asarray(times_s) / self.time_constants_s(cycle)[..., None])
        return self.ocv_v(cycle)[..., None] + (branches_v * decay).sum(axis=-2)

    def _wear(self, cycle: ArrayLike) -> np.ndarray:
        """0 when new and 1 at end of life: a fade that slows early in life, and one that speeds up late."""
        age = (np.asarray(cycle) - 1) / (self.life_cycles - 1)
        return (1 - self.late_fade_share) * age**0.8 + self.late_fade_share * age**2.5


def simulate_cells(
    count: int,
    seed: int,
    *,
    temperatures_c: Sequence[float] = TEMPERATURES_C,
    times_s: Sequence[float] = TIMES_S,
    life_scale: float = 1.0,
    noise_v: float = 0.00005,
    capacity_noise_ah: float = 0.002,
) -> Windows:
    """Every rest of `count` cells, named simulated-<seed>-<number>, which take the temperatures in turn.

    A cell depends on the seed and its number, not on how many others are simulated.
    """
    parts = []
    for index in range(count):
        generator = np.random.default_rng([seed, index])
        cell = SimulatedCell.draw(generator, temperatures_c[index % len(temperatures_c)], life_scale)
        rows = math.ceil(_CYCLES_PER_LIFE * cell.life_cycles)
        cycle = np.arange(1, rows + 1, dtype=np.int64)
        parts.append(
            Windows(
                cell=np.full(rows, f"simulated-{seed}-{index + 1:02d}", dtype=object),
                cycle=cycle,
                temperature_c=np.full(rows, cell.temperature_c, dtype=float),
                times_s=np.array(times_s, dtype=float),
                voltages_v=generator.normal(cell.rest_voltages_v(cycle, times_s), noise_v).round(6),
                cutoff_voltage_v=np.full(rows, CUTOFF_VOLTAGE_V),
                cutoff_current_a=np.full(rows, CUTOFF_CURRENT_A),
                capacity_ah=generator.normal(cell.capacity_ah(cycle), capacity_noise_ah).round(6),
            )
        )
    return join(parts)
