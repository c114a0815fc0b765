"""Estimates a month's capacity from its selected features and the vehicle's age, by a GP or an SVR."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import sem
from sklearn.linear_model import Ridge

from offline_training.arrays import Floats, Integers
from offline_training.methods.fleet.selection import select_features
from offline_training.methods.fleet.vehicles import Vehicle
from offline_training.metrics import rmse
from offline_training.regressors.folds import assign_folds
from offline_training.regressors.gp import SparseGP
from offline_training.regressors.storage import from_arrays, to_arrays
from offline_training.regressors.svr import SupportVectors, fit_svr

_FOLDS = 5
_LENGTH_SCALE, _NOISE = 3.0, 0.02
_SVR_COSTS, _SVR_GAMMAS, _SVR_EPSILON = (1.0, 4.0, 16.0), (0.1, 0.4), 0.1
_LEAST_GAIN = 0.02  # of the error; it must also exceed its standard error among the vehicles
_MOST_SVR_ROWS = 2_000  # its time grows with the square


class Months(NamedTuple):
    """The months that have a capacity and every selected feature."""

    features: Floats  # the last is the age
    capacity_ah: Floats
    vehicles: Integers


class Fitted(NamedTuple):
    arrays: dict[str, np.ndarray]
    left_out_errors_ah: Floats


def inputs_of(vehicle: Vehicle, selected: Integers) -> Floats:
    return np.column_stack([vehicle.features[:, selected], np.arange(len(vehicle))])


def complete_months(vehicles: Sequence[Vehicle], selected: Integers) -> Months:
    features = np.concatenate([inputs_of(vehicle, selected) for vehicle in vehicles])
    capacity_ah = np.concatenate([vehicle.capacity_ah for vehicle in vehicles])
    numbers = np.repeat(np.arange(len(vehicles)), [len(vehicle) for vehicle in vehicles])
    complete = np.isfinite(capacity_ah + features.sum(axis=1))
    return Months(
        features[complete], capacity_ah[complete], np.unique(numbers[complete], return_inverse=True)[1]
    )


def estimator_features(vehicles: Sequence[Vehicle], selection: str) -> Integers:
    selected = select_features(vehicles, selection, whole_months=True)
    return selected if selection == "paper" else _with_helpers(vehicles, selected)


def _with_helpers(vehicles: Sequence[Vehicle], selected: Integers) -> Integers:
    """Add, one at a time, the features that surely lower a linear model's error on left-out vehicles.

    Some tell capacity only beside another, which no correlation shows: the spread of voltage does so over
    the spread of state of charge.
    """
    months = complete_months(vehicles, selected)
    if not len(selected) or len(np.unique(months.vehicles)) < _FOLDS:
        return selected
    features = np.concatenate([vehicle.features[vehicle.measured] for vehicle in vehicles])
    features = features[np.isfinite(features[:, selected]).all(axis=1)]
    spread = features.std(axis=0)
    scaled = (features - features.mean(axis=0)) / np.where(spread > 0, spread, np.nan)
    usable, chosen = np.flatnonzero(np.isfinite(scaled).all(axis=0)).tolist(), selected.tolist()
    scaled = np.nan_to_num(scaled)
    errors_ah = _linear_errors_ah(scaled[:, chosen], months)
    while trials := {
        more: _linear_errors_ah(scaled[:, [*chosen, more]], months) for more in usable if more not in chosen
    }:
        best = min(trials, key=lambda more: trials[more].mean())
        gains_ah = errors_ah - trials[best]
        if gains_ah.mean() <= max(_LEAST_GAIN * errors_ah.mean(), sem(gains_ah)):
            break
        chosen, errors_ah = [*chosen, best], trials[best]
    return np.array(chosen)


def fit_estimator(name: str, months: Months) -> Fitted:
    return {"gp": _fit_gp, "svr": _fit_svr}[name](months, _folds(months))


def mean_curve_errors_ah(months: Months) -> Floats:
    """The trivial estimate's, on the same folds: the mean capacity of the others at that age."""
    folds, ages, errors_ah = _folds(months), months.features[:, -1], np.empty(len(months.vehicles))
    for fold in np.unique(folds):
        own = folds == fold
        seen, places = np.unique(ages[~own], return_inverse=True)
        mean_ah = np.bincount(places, months.capacity_ah[~own]) / np.bincount(places)
        errors_ah[own] = np.interp(ages[own], seen, mean_ah) - months.capacity_ah[own]
    return errors_ah


def estimate_ah(name: str, arrays: Mapping[str, np.ndarray], features: Floats) -> Floats:
    if name == "svr":
        return SupportVectors.from_arrays(arrays, "estimator").predict(features)
    return from_arrays(arrays, "estimator").predict(features)[:, 0]


def _folds(months: Months) -> Integers:
    return assign_folds(months.vehicles.max() + 1, _FOLDS)[months.vehicles]


def _linear_errors_ah(scaled: Floats, months: Months) -> Floats:
    """Each vehicle's RMSE under a ridge regression that did not see it."""
    folds, errors_ah = _folds(months), np.empty(len(scaled))
    for fold in np.unique(folds):
        own = folds == fold
        line = Ridge().fit(scaled[~own], months.capacity_ah[~own])
        errors_ah[own] = line.predict(scaled[own]) - months.capacity_ah[own]
    return np.sqrt(np.bincount(months.vehicles, errors_ah**2) / np.bincount(months.vehicles))


def _fit_gp(months: Months, folds: Integers) -> Fitted:
    problem = SparseGP(months.features, months.capacity_ah[:, None], folds)
    fit = problem.fit(problem.tune(_LENGTH_SCALE, _NOISE))
    errors_ah = (fit.left_out(months.features, folds)[:, 0] - months.capacity_ah) * fit.optimism
    return Fitted(to_arrays(fit.whole, "estimator"), errors_ah)


def _fit_svr(months: Months, folds: Integers) -> Fitted:
    sampled = np.random.default_rng(0).permutation(len(folds)) < _MOST_SVR_ROWS

    def fit(rows: np.ndarray, cost: float, gamma: float) -> SupportVectors:
        features = months.features[rows]
        return fit_svr(features, months.capacity_ah[rows], cost, gamma / features.shape[1], _SVR_EPSILON)

    errors_ah = {}
    for setting in product(_SVR_COSTS, _SVR_GAMMAS):
        answers_ah = np.empty(len(folds))
        for fold in np.unique(folds):
            left_out = folds == fold
            answers_ah[left_out] = fit(sampled & ~left_out, *setting).predict(months.features[left_out])
        errors_ah[setting] = answers_ah - months.capacity_ah
    best = min(errors_ah, key=lambda setting: rmse(errors_ah[setting]))
    return Fitted(fit(sampled, *best).to_arrays("estimator"), errors_ah[best])
