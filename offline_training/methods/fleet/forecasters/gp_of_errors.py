"""GPR I of Deng et al. 2023: the network's errors as a function of age and the two mean temperatures.

A future month's temperatures are taken to be the training fleet's mean for that month of the year.
"""

from collections.abc import Sequence

import numpy as np

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import FEWEST_KNOWN_MONTHS, Arrays, Earlier, Fleet, Miss
from offline_training.methods.fleet.forecasters.process import fit_process
from offline_training.methods.fleet.signals import FEATURES
from offline_training.methods.fleet.vehicles import Vehicle, known_mean
from offline_training.regressors.storage import from_arrays, to_arrays

_TEMPERATURES = [FEATURES.index("max_temperature_mean_c"), FEATURES.index("min_temperature_mean_c")]


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    misses = []
    for vehicle in fleet.vehicles:
        known = int(vehicle.measured[0]) + FEWEST_KNOWN_MONTHS
        if miss := fleet.miss(earlier, vehicle, known):
            misses.append(miss)
    return fit_correction(fleet, misses)


def fit_correction(fleet: Fleet, misses: Sequence[Miss]) -> Arrays:
    """`misses` has vehicles, their ages, and what is to be added at those."""
    climate_c = _climate_c(fleet)
    inputs = []
    for vehicle, ages, _ in misses:
        own_c = vehicle.features[ages][:, _TEMPERATURES]
        inputs.append(
            np.column_stack([ages, np.where(np.isfinite(own_c), own_c, climate_c[vehicle.calendar(ages)])])
        )
    numbers = np.repeat(np.arange(len(inputs)), [len(rows) for rows in inputs])
    process = fit_process(np.concatenate(inputs), np.concatenate([miss[2] for miss in misses]), numbers)
    return {"climate_c": climate_c, **to_arrays(process, "gp")}


def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    inputs = np.column_stack([ages, arrays["climate_c"][vehicle.calendar(ages)]])
    return from_arrays(arrays, "gp").predict(inputs)[:, 0]


def _climate_c(fleet: Fleet) -> Floats:
    """Months of the year by temperatures. Without any readings it is constant, and age alone counts."""
    readings_c = np.concatenate([vehicle.features[:, _TEMPERATURES] for vehicle in fleet.vehicles])
    calendar = np.concatenate([vehicle.calendar(np.arange(len(vehicle))) for vehicle in fleet.vehicles])
    climate_c = np.array([known_mean(readings_c[calendar == month]) for month in range(12)])
    return np.where(np.isfinite(climate_c), climate_c, np.nan_to_num(known_mean(readings_c)))
