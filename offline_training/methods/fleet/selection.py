"""Selects features that follow capacity and not each other: Procedure 1 of Deng et al. 2023."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.signals import FEATURES, PAPER_NAMES
from offline_training.methods.fleet.vehicles import Vehicle, known_mean

_RELEVANT = {"pearson": 0.5, "grey": 0.8}
_REDUNDANT = 0.9
_DISTINGUISHING = 0.5
_FEWEST_FEATURES = 3
_FEWEST_MONTHS = 4
_FILLED_SHARE = 0.8
_PARTIAL_SHARE = 0.5  # of the samples in the vehicle's usual month

_SUMS = np.array([position for position, name in enumerate(FEATURES) if "_sum_" in name])
_MEANS = np.array([FEATURES.index(FEATURES[position].replace("_sum_", "_mean_")) for position in _SUMS])
_TABLE_2 = ("I_ave", "I_std", "Vpack_sum", "Vpack_std", "SOC_std", "Tmax_sum", "Vd_ave", "Td_sum")
PAPER_FEATURES = np.array([list(PAPER_NAMES.values()).index(symbol) for symbol in _TABLE_2])


def select_features(vehicles: Sequence[Vehicle], measure: str, whole_months: bool = False) -> Integers:
    """Positions in FEATURES, best first. If fewer than three pass the threshold, the next best make it up.

    The networks are better off without `whole_months`: they may get just three, the first one partial.
    """
    features = np.concatenate([vehicle.features[vehicle.measured] for vehicle in vehicles])
    filled = np.isfinite(features).mean(axis=0) >= _FILLED_SHARE
    if measure == "paper":
        return PAPER_FEATURES[filled[PAPER_FEATURES]]
    series = [
        np.column_stack([vehicle.capacity_ah, vehicle.features])[
            _whole_ages(vehicle) if whole_months else vehicle.measured
        ]
        for vehicle in vehicles
    ]
    correlations = known_mean(np.array([pearson(columns) for columns in series]))
    grades = np.abs(correlations)
    if measure == "grey":
        # A feature that rises as capacity falls is as telling as one that falls with it.
        directions = np.where(correlations[0] < 0, -1, 1)
        grades = known_mean(np.array([grey_grades(columns * directions) for columns in series]))
    usable = np.r_[False, filled] & np.isfinite(grades[0])
    chosen: list[int] = []
    for column in np.argsort(-grades[0], kind="stable"):
        wanted = grades[0, column] >= _RELEVANT[measure] or len(chosen) < _FEWEST_FEATURES
        if usable[column] and wanted and not np.any(grades[chosen, column] > _REDUNDANT):
            chosen.append(int(column))
    return np.array(chosen, dtype=np.int64) - 1


def _whole_ages(vehicle: Vehicle) -> Integers:
    """The measured months that were logged throughout, if there are enough.

    A log seldom begins or ends with its month. A small sum beside the highest capacity would hide that sums
    fall with capacity.
    """
    means = vehicle.features[:, _MEANS]
    samples = pd.DataFrame(vehicle.features[:, _SUMS] / np.where(means != 0, means, np.nan)).max(axis=1)
    partial = np.flatnonzero(samples < _PARTIAL_SHARE * samples.quantile(0.5))
    ages = np.setdiff1d(vehicle.measured, [0, len(vehicle) - 1, *partial])
    return ages if len(ages) >= _FEWEST_MONTHS else vehicle.measured


def pearson(columns: Floats) -> Floats:
    """Equation 2 for each pair of columns."""
    return pd.DataFrame(columns).corr(min_periods=_FEWEST_MONTHS).to_numpy()


def grey_grades(columns: Floats) -> Floats:
    """Equations 3 and 4 with each column in turn as the reference, all scaled to run from 0 to 1."""
    lowest, highest = np.fmin.reduce(columns), np.fmax.reduce(columns)
    scaled = (columns - lowest) / np.where(highest > lowest, highest - lowest, np.nan)
    distances = np.abs(scaled[:, :, None] - scaled[:, None, :])
    others = np.where(np.eye(columns.shape[1], dtype=bool), np.nan, distances)
    least, most = (extreme.reduce(others, axis=(0, 2))[:, None] for extreme in (np.fmin, np.fmax))
    allowance = _DISTINGUISHING * most + 1e-12
    return known_mean((least + allowance) / (distances + allowance))
