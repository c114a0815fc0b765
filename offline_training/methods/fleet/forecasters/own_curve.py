"""The fleet's curve and seasons, plus what the vehicle's departure from them so far says of the future.

A departure is a Gaussian process over age: an offset, a rate, a random walk, a wobble that fades, and noise.
Vehicles are independent draws of it, so its variances can be had by maximum likelihood. A vehicle counts
for less the further it strays, as in a geometric median, so that one failing pack does not bend the curve.
"""

from collections import defaultdict

import numpy as np
from scipy.optimize import minimize

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.forecasters.fleet import Arrays, Earlier, Fleet
from offline_training.methods.fleet.vehicles import Vehicle, known_mean

_WOBBLE_MONTHS = 6.0  # stored variances rest on it
_REWEIGHTINGS, _MOST_WEIGHT = 5, 3.0
_BEND_PENALTY, _SEASON_PENALTY, _OFFSET_PENALTY = 1.0, 1.0, 1.0
_LOG_VARIANCE_BOUNDS = (-9.0, 3.0)  # against the variance of all departures


def fit(fleet: Fleet, earlier: Earlier) -> Arrays:
    ages, weights = np.arange(fleet.span), np.ones(len(fleet.vehicles))
    for _ in range(_REWEIGHTINGS):
        arrays = fit_curve(fleet, weights)
        departures_ah = fleet.capacity_ah - [
            _expected_ah(arrays, vehicle, ages) for vehicle in fleet.vehicles
        ]
        distances_ah = np.sqrt(known_mean(departures_ah.T**2)) + 1e-9
        weights = np.nan_to_num(np.nanmedian(distances_ah) / distances_ah).clip(max=_MOST_WEIGHT)
    return {**arrays, "variances": _fit_variances(departures_ah * np.sqrt(weights)[:, None])}


def forecast(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    known = vehicle.measured
    departures_ah = vehicle.capacity_ah[known] - _expected_ah(arrays, vehicle, known)
    across, among = (np.tensordot(arrays["variances"], _parts(rows, known), 1) for rows in (ages, known))
    return _expected_ah(arrays, vehicle, ages) + across @ np.linalg.solve(among, departures_ah)


def fit_curve(fleet: Fleet, weights: Floats | float = 1.0) -> Arrays:
    """Least squares with an offset for each vehicle, so that the curve does not jump where one drops out."""
    span, level_ah = fleet.span, np.nanmean(fleet.capacity_ah)
    bends = np.diff(np.eye(span), 2, axis=0)
    gram, moments = _SEASON_PENALTY * np.eye(span + 12), np.zeros(span + 12)
    gram[:span, :span] = _BEND_PENALTY * bends.T @ bends
    for vehicle, weight in zip(fleet.vehicles, np.broadcast_to(weights, len(fleet.vehicles)), strict=True):
        ages = vehicle.measured[vehicle.measured < span]
        design = np.column_stack([np.eye(span)[ages], np.eye(12)[vehicle.calendar(ages)]])
        without_offset = design - design.sum(axis=0) / (len(ages) + _OFFSET_PENALTY)
        gram += weight * without_offset.T @ design
        moments += weight * without_offset.T @ (vehicle.capacity_ah[ages] - level_ah)
    solution = np.linalg.solve(gram, moments)
    return {"curve_ah": level_ah + solution[:span], "season_ah": solution[span:]}


def _expected_ah(arrays: Arrays, vehicle: Vehicle, ages: Integers) -> Floats:
    return arrays["curve_ah"][ages] + arrays["season_ah"][vehicle.calendar(ages)]


def _parts(rows: Integers, columns: Integers) -> Floats:
    """The five covariances between two sets of ages."""
    left, right = np.meshgrid(rows, columns, indexing="ij")
    wobble = np.exp(-np.abs(left - right) / _WOBBLE_MONTHS)
    return np.array(
        [np.ones_like(wobble), left * right / 24**2, np.minimum(left, right) / 24, wobble, left == right]
    )


def _fit_variances(departures_ah: Floats) -> Floats:
    unit = np.nanvar(departures_ah) + 1e-9
    alike = defaultdict(list)
    for row in departures_ah / np.sqrt(unit):
        alike[tuple(np.flatnonzero(np.isfinite(row)))].append(row[np.isfinite(row)])
    groups = [
        (_parts(np.array(ages), np.array(ages)), np.array(rows)) for ages, rows in alike.items() if ages
    ]

    def deviance(logarithms: Floats) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(len(logarithms))
        for parts, rows in groups:
            covariance = np.tensordot(np.exp(logarithms), parts, 1)
            inverse = np.linalg.inv(covariance)
            weights = rows @ inverse
            total += len(rows) * np.linalg.slogdet(covariance)[1] + np.sum(weights * rows)
            gradient += np.tensordot(parts, len(rows) * inverse - weights.T @ weights)
        return total, gradient * np.exp(logarithms)

    found = minimize(
        deviance, np.full(5, -2.0), jac=True, method="L-BFGS-B", bounds=[_LOG_VARIANCE_BOUNDS] * 5
    )
    return unit * np.exp(found.x)
