"""A training vehicle's trend: what empirical mode decomposition leaves of its capacities."""

import numpy as np
from PyEMD import EMD

from offline_training.arrays import Floats
from offline_training.methods.fleet.vehicles import Vehicle


def trend_ah(vehicle: Vehicle) -> Floats:
    """NaN where the capacity is."""
    capacity_ah, ages = vehicle.bridged_ah(), np.arange(len(vehicle))
    # Sifting needs peaks and troughs, and steady fade hides them. So the straight line goes first.
    line_ah = np.polyval(np.polyfit(ages, capacity_ah, 1), ages)
    decomposition = EMD()
    decomposition.emd(capacity_ah - line_ah)
    return np.where(
        np.isfinite(vehicle.capacity_ah), line_ah + decomposition.get_imfs_and_residue()[1], np.nan
    )
