"""GPR II of Deng et al. 2023: the same correction, taught the modes that the trend leaves out."""

from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.forecasters.gp_of_errors import fit_correction, forecast
from offline_training.methods.fleet.forecasters.trend import trend_ah

__all__ = ["fit", "forecast"]


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    modes = [
        (vehicle, vehicle.measured, (vehicle.capacity_ah - trend_ah(vehicle))[vehicle.measured])
        for vehicle in fleet.vehicles
    ]
    return fit_correction(fleet, modes)
