"""The trivial forecast: the training vehicles' mean capacity at that age, whatever this one has shown."""

import numpy as np

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.vehicles import Vehicle, known_mean


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    mean_ah = known_mean(fleet.capacity_ah)
    ages = np.flatnonzero(np.isfinite(mean_ah))
    return {"mean_ah": np.interp(np.arange(fleet.span), ages, mean_ah[ages])}


def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    return arrays["mean_ah"][ages]
