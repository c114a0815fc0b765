"""The paper's iterative baseline with a Gaussian process."""

import numpy as np

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.forecasters.process import fit_process
from offline_training.methods.fleet.forecasters.steps import iterate, training_steps
from offline_training.methods.fleet.vehicles import Vehicle
from offline_training.regressors.storage import from_arrays, to_arrays


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    lags_ah, changes_ah, vehicles = training_steps(fleet)
    return to_arrays(fit_process(_level_and_changes(lags_ah), changes_ah, vehicles), "gp")


def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    process = from_arrays(arrays, "gp")
    return iterate(lambda lags_ah: process.predict(_level_and_changes(lags_ah)).item(), vehicle, ages)


def _level_and_changes(lags_ah: Floats) -> Floats:
    """Successive capacities are all but equal, which would hide their differences from the kernel."""
    return np.column_stack([lags_ah[:, -1], np.diff(lags_ah)])
