"""Simulated cells as an instrument would record them: a cycler's log, or a pack's live samples.

A cycle is a charge at constant current and then constant voltage, a rest, a full discharge and another rest.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from offline_training.simulator import CUTOFF_CURRENT_A, CUTOFF_VOLTAGE_V, NOMINAL_CAPACITY_AH, SimulatedCell

EMPTY_VOLTAGE_V = 2.65

_CHARGE_CURRENT_A = NOMINAL_CAPACITY_AH / 2
_DISCHARGE_CURRENT_A = NOMINAL_CAPACITY_AH
_CONSTANT_VOLTAGE_SHARE = 0.15
_REST_WHEN_EMPTY_S = 600.0
_RESTED_EMPTY_VOLTAGE_V = 3.2
_AS_NCA_CELLS = 0.8  # at this share of their resistance, the cells relax as the bundled nca model expects
_TAPER_S = 1400  # the time constant of the current at the end of a charge, as in Zhu et al.'s raw logs
_DISCHARGE_CURVE = ([0.0, 0.1, 0.5, 0.85, 0.95, 1.0], [4.05, 3.92, 3.6, 3.3, 3.05, EMPTY_VOLTAGE_V])


class Samples(NamedTuple):
    time_s: np.ndarray
    current_a: np.ndarray
    voltages_v: np.ndarray  # samples by cells
    cycle: np.ndarray


@dataclass(frozen=True)
class Device:
    """How a charger ends a full charge, and how a BMS reports that and the rest. The defaults are ideal."""

    interval_s: float = 1.0
    missed_s: float = 0.0  # from the last sample of the charge to the cut-off
    cutoff_a: float = CUTOFF_CURRENT_A
    noise_a: float = 0.0
    spike_a: float = 0.0  # in one sample, five minutes into the rest
    ramp_s: float = 0.0  # the charger's ramp down, whose middle is the cut-off
    filter_s: float = 0.0  # the current sensor's time constant
    renewal_s: float = 0.0  # the voltages are repeated between renewals
    resolution_v: float = 1e-6
    wakes_s: Sequence[float] = ()  # if any, the BMS sleeps from a second after the cut-off but for these

    def record(
        self, rests_v: Callable[[np.ndarray], np.ndarray], seed: int = 0, rest_s: float = 840
    ) -> Samples:
        """`rests_v` gives the cells' voltages, samples by cells, at times after the cut-off."""
        random = np.random.default_rng(seed)
        steps = np.arange(-max(300 // self.interval_s, 10), rest_s // self.interval_s + 2)
        time_s = (steps * self.interval_s - self.missed_s).round(3)
        if len(self.wakes_s):
            time_s = np.append(time_s[time_s <= 1], self.wakes_s)

        def flowing(at_s: np.ndarray) -> np.ndarray:
            return np.clip(0.5 - at_s / self.ramp_s, 0, 1) if self.ramp_s else 1.0 * (at_s <= 0)

        sensed = np.exp(-np.maximum(time_s, 0) / self.filter_s) if self.filter_s else flowing(time_s)
        current_a = random.normal(self.cutoff_a * np.exp(-time_s / _TAPER_S) * sensed, self.noise_a)
        current_a[np.searchsorted(time_s, 300)] += self.spike_a
        read_s = time_s
        if self.renewal_s:
            read_s = time_s - (time_s - random.uniform(0, self.renewal_s)) % self.renewal_s
        sags_v = (CUTOFF_VOLTAGE_V - rests_v(np.maximum(read_s.round(3), 0))) * (1 - flowing(read_s))[:, None]
        voltages_v = np.round((CUTOFF_VOLTAGE_V - sags_v) / self.resolution_v) * self.resolution_v
        return Samples(time_s, current_a, voltages_v, np.ones(len(time_s), int))


def simulate_samples(
    cells: Sequence[SimulatedCell],
    cycles: Sequence[int],
    seed: int = 0,
    *,
    interval_s: float = 10.0,
    rest_s: float = 900.0,
    noise_v: float = 0.00005,
) -> Samples:
    """These cycles of cells in series, one after another. Each step's last moment is among the samples."""
    parts, start_s = [], 0.0
    for cycle in cycles:
        for time_s, current_a, voltages_v in _steps(cells, cycle, interval_s, rest_s):
            voltages_v = np.broadcast_to(voltages_v.T, (len(cells), len(time_s))).T
            parts.append((start_s + time_s, current_a, voltages_v, np.full(len(time_s), cycle)))
            start_s += time_s[-1]
    time_s, current_a, voltages_v, numbers = map(np.concatenate, zip(*parts, strict=True))
    voltages_v = np.random.default_rng(seed).normal(voltages_v, noise_v)
    return Samples(time_s.round(3), current_a.round(5), voltages_v.round(6), numbers)


def simulate_live_samples(
    cells: int = 4, cycles: int = 3, seed: int = 0, *, temperature_c: float = 25.0, interval_s: float = 10.0
) -> Iterator[dict[str, Any]]:
    """The first cycles of a new pack, as the objects that `restvolt run` reads."""
    pack = [SimulatedCell.draw(np.random.default_rng([seed, index]), temperature_c) for index in range(cells)]
    pack = [replace(c, resistance_scales=tuple(_AS_NCA_CELLS * np.array(c.resistance_scales))) for c in pack]
    samples = simulate_samples(pack, range(1, cycles + 1), seed, interval_s=interval_s)
    for time_s, current_a, voltages_v, _ in zip(*(column.tolist() for column in samples), strict=True):
        yield {
            "time_s": time_s,
            "current_a": current_a,
            "temperature_c": temperature_c,
            "voltages_v": voltages_v,
        }


def _steps(
    cells: Sequence[SimulatedCell], cycle: int, interval_s: float, rest_s: float
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each step's times from its start, currents, and voltages: one column for each cell, or one for all."""

    def times_s(duration_s: float) -> np.ndarray:
        return np.append(np.arange(interval_s, duration_s - 0.01, interval_s), duration_s)

    charge_as = 3600 * min(float(cell.capacity_ah(cycle)) for cell in cells)

    time_s = times_s((1 - _CONSTANT_VOLTAGE_SHARE) * charge_as / _CHARGE_CURRENT_A)
    rising_v = np.interp(time_s / time_s[-1], [0, 0.1, 1], [3.35, 3.55, CUTOFF_VOLTAGE_V])
    yield time_s, np.full_like(time_s, _CHARGE_CURRENT_A), rising_v

    taper_s = _CONSTANT_VOLTAGE_SHARE * charge_as / (_CHARGE_CURRENT_A - CUTOFF_CURRENT_A)
    time_s = times_s(taper_s * np.log(_CHARGE_CURRENT_A / CUTOFF_CURRENT_A))
    yield time_s, _CHARGE_CURRENT_A * np.exp(-time_s / taper_s), np.full_like(time_s, CUTOFF_VOLTAGE_V)

    time_s = times_s(rest_s)
    yield time_s, np.zeros_like(time_s), np.column_stack([c.rest_voltages_v(cycle, time_s) for c in cells])

    time_s = times_s(charge_as / _DISCHARGE_CURRENT_A)
    yield (
        time_s,
        np.full_like(time_s, -_DISCHARGE_CURRENT_A),
        np.interp(time_s / time_s[-1], *_DISCHARGE_CURVE),
    )

    time_s = times_s(_REST_WHEN_EMPTY_S)
    recovering_v = _RESTED_EMPTY_VOLTAGE_V - 0.3 * np.exp(-time_s / 100)
    yield time_s, np.zeros_like(time_s), recovering_v
