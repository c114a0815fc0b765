"""Adds a drift from how the vehicle has been charged so far, compared with others of its age.

For each number of known months, a ridge regression takes a vehicle's mean features to the size of its drift.
"""

import numpy as np
from sklearn.linear_model import RidgeCV

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.vehicles import Vehicle, known_mean

_PENALTIES = np.logspace(0, 4, 9)
_MOST_DEVIATIONS = 3.0


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    usual = known_mean(fleet.features)
    spread = np.sqrt(known_mean((fleet.features - usual) ** 2))
    arrays = {"usual": usual, "spread": spread, "slopes": np.zeros(usual.shape)}
    for known in range(1, fleet.span):
        habits, drifts = [], []
        misses = (fleet.miss(earlier, vehicle, known) for vehicle in fleet.vehicles)
        for vehicle, ages, misses_ah in filter(None, misses):
            shape = _shape(ages, known)
            habits.append(_habits(arrays, vehicle.first(known)))
            drifts.append(shape @ misses_ah / (shape @ shape))
        if len(drifts) > 2:
            arrays["slopes"][known] = RidgeCV(_PENALTIES, fit_intercept=False).fit(habits, drifts).coef_
    return arrays


def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    return _shape(ages, len(vehicle)) * (_habits(arrays, vehicle) @ arrays["slopes"][len(vehicle)])


def _habits(arrays: Arrays, vehicle: Vehicle) -> Floats:
    usual, spread = arrays["usual"][: len(vehicle)], arrays["spread"][: len(vehicle)]
    deviations = (vehicle.features - usual) / np.where(spread > 1e-9 * np.abs(usual), spread, np.nan)
    return np.nan_to_num(known_mean(np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)))


def _shape(ages: Integers, known: int) -> Floats:
    return np.sqrt(ages - known + 1.0)
