"""What the iterative forecasters share: the last three capacities give the next, which then joins them."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Fleet
from offline_training.methods.fleet.vehicles import Vehicle

LAGS = 3


def training_steps(fleet: Fleet) -> tuple[Floats, Floats, Integers]:
    """Rows of the last capacities, the change that followed, and the vehicle's number."""
    runs = [sliding_window_view(vehicle.bridged_ah(), LAGS + 1) for vehicle in fleet.vehicles]
    rows = np.concatenate(runs)
    numbers = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    return rows[:, :-1], rows[:, -1] - rows[:, -2], numbers


def iterate(change_ah: Callable[[Floats], float], vehicle: Vehicle, ages: Integers) -> Floats:
    path_ah = vehicle.bridged_ah()[-LAGS:].tolist()
    for _ in ages:
        path_ah.append(path_ah[-1] + change_ah(np.array([path_ah[-LAGS:]])))
    return np.array(path_ah[LAGS:])
