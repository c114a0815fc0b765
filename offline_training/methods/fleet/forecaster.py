"""Puts stages together into a forecaster, and carries it past the ages that it was trained on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType

import numpy as np

from edge.errors import import_extra
from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import FEWEST_KNOWN_MONTHS, Arrays, Fleet
from offline_training.methods.fleet.forecasters.own_curve import fit_curve
from offline_training.methods.fleet.options import FORECASTERS
from offline_training.methods.fleet.vehicles import Vehicle

_LATE_MONTHS = 12


@dataclass(frozen=True, eq=False)
class Forecaster:
    name: str
    span: int
    late_ah_per_month: float
    stages: Mapping[str, Arrays]

    def forecast_ah(self, vehicle: Vehicle, months: int) -> Floats:
        """For the months after the vehicle's last. Past the span it goes on at the fleet's last rate."""
        known = len(vehicle)
        path_ah = np.r_[vehicle.capacity_ah, np.full(max(months, self.span - known), np.nan)]
        if known < self.span:
            path_ah[known : self.span] = _sum_of(self.name, self.stages, vehicle, np.arange(known, self.span))
        drift_ah = self.late_ah_per_month * np.arange(len(path_ah))
        last = np.flatnonzero(np.isfinite(path_ah))[-FEWEST_KNOWN_MONTHS:]
        onward_ah = drift_ah + np.median((path_ah - drift_ah)[last])
        return np.where(np.isfinite(path_ah), path_ah, onward_ah)[known : known + months]


def fit_forecasters(names: Iterable[str], fleet: Fleet) -> dict[str, Forecaster]:
    """A stage that several of them begin with is fitted once."""
    late_ah_per_month = float(np.mean(np.diff(fit_curve(fleet)["curve_ah"])[-_LATE_MONTHS:]))
    fitted: dict[str, Arrays] = {}
    forecasters = {}
    for name in names:
        stages: dict[str, Arrays] = {}
        for stage, module in stage_modules(name).items():
            if stage not in fitted:
                fitted[stage] = module.fit(fleet, partial(_sum_of, name, dict(stages)))
            stages[stage] = fitted[stage]
        forecasters[name] = Forecaster(name, fleet.span, late_ah_per_month, stages)
    return forecasters


def stage_modules(name: str) -> dict[str, ModuleType]:
    """Raises an InputError that names the extra, if one is missing."""
    return {
        stage: import_extra(f"offline_training.methods.fleet.forecasters.{stage}", f"The forecaster {name}")
        for stage in FORECASTERS[name]
    }


def _sum_of(name: str, stages: Mapping[str, Arrays], vehicle: Vehicle, ages: Integers) -> Floats:
    modules = stage_modules(name)
    return np.sum(
        [modules[stage].forecast(arrays, vehicle, ages) for stage, arrays in stages.items()], axis=0
    )
