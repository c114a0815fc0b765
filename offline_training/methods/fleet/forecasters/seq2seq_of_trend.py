"""Seq2Seq II of Deng et al. 2023: the same network, taught the trend instead of the capacities."""

import numpy as np

from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.forecasters.seq2seq import fit_network, forecast
from offline_training.methods.fleet.forecasters.trend import trend_ah
from offline_training.methods.fleet.vehicles import padded

__all__ = ["fit", "forecast"]


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    return fit_network(fleet, np.array([padded(trend_ah(vehicle), fleet.span) for vehicle in fleet.vehicles]))
