"""Trains a fleet model. Every choice and every interval comes from left-out training vehicles."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from edge.errors import InputError
from edge.progress import Progress
from edge.tables.header import quoted
from offline_training.arrays import Floats, Integers
from offline_training.intervals import calibrate
from offline_training.methods.fleet.estimate import (
    complete_months,
    estimator_features,
    fit_estimator,
    mean_curve_errors_ah,
)
from offline_training.methods.fleet.forecaster import Forecaster, fit_forecasters, stage_modules
from offline_training.methods.fleet.forecasters.fleet import FEWEST_KNOWN_MONTHS, Fleet
from offline_training.methods.fleet.forecasters.own_curve import fit_curve
from offline_training.methods.fleet.model import Estimator, FleetModel
from offline_training.methods.fleet.options import ESTIMATORS, FORECASTERS, Options
from offline_training.methods.fleet.selection import select_features
from offline_training.methods.fleet.signals import FEATURES
from offline_training.methods.fleet.vehicles import Vehicle
from offline_training.metrics import rmse
from offline_training.regressors.folds import assign_folds

FEWEST_VEHICLES, FEWEST_MONTHS = 4, 6

_log = logging.getLogger(__name__)
_FOLDS = 4
_KNOWN_MONTHS = (3, 6, 12, 24, 48, 96)
_BASELINE = "mean-curve"
_LEVEL_MARGIN = 0.05


@dataclass(frozen=True, eq=False)
class Contest:
    """Forecasters fitted to the whole fleet, and their errors when each vehicle was left out."""

    fleet: Fleet
    forecasters: dict[str, Forecaster]
    errors_ah: dict[str, Floats]
    vehicles: Integers
    months_ahead: Integers
    forecasts: Integers

    def score_ah(self, name: str) -> float:
        """The mean over forecasts of each one's RMSE, which one failing pack cannot dominate."""
        squares = np.bincount(self.forecasts, self.errors_ah[name] ** 2)
        return float(np.mean(np.sqrt(squares / np.bincount(self.forecasts))))


def train(vehicles: Sequence[Vehicle], options: Options) -> FleetModel:
    with threadpool_limits(1):  # the matrices are small, and threads only get in each other's way
        return model_from(hold_contest(_usable(vehicles), options), options)


def hold_contest(vehicles: Sequence[Vehicle], options: Options) -> Contest:
    names = _entrants(options.forecaster)
    folds = assign_folds(len(vehicles), _FOLDS)
    errors_ah: dict[str, list[Floats]] = {name: [] for name in names}
    numbers, months_ahead = [], []
    with Progress("Fitting forecasters", _FOLDS + 1, delay_s=2) as progress:
        for fold in range(_FOLDS):
            others = [vehicles[number] for number in np.flatnonzero(folds != fold).tolist()]
            forecasters = fit_forecasters(names, _fleet(others, options))
            for number in np.flatnonzero(folds == fold).tolist():
                vehicle = vehicles[number]
                for known in _starts(vehicle):
                    later = vehicle.measured[vehicle.measured >= known]
                    for name, forecaster in forecasters.items():
                        forecast_ah = forecaster.forecast_ah(vehicle.first(known), len(vehicle) - known)
                        errors_ah[name].append(forecast_ah[later - known] - vehicle.capacity_ah[later])
                    numbers += [number] * len(later)
                    months_ahead.append(later - known + 1)
            progress.advance()
        fleet = _fleet(vehicles, options)
        forecasters = fit_forecasters(names, fleet)
        progress.advance()
    joined = {name: np.concatenate(errors) for name, errors in errors_ah.items()}
    forecasts = np.repeat(np.arange(len(months_ahead)), [len(months) for months in months_ahead])
    return Contest(fleet, forecasters, joined, np.array(numbers), np.concatenate(months_ahead), forecasts)


def model_from(contest: Contest, options: Options) -> FleetModel:
    fleet = contest.fleet
    scores_ah = {name: contest.score_ah(name) for name in contest.forecasters}
    name = min(scores_ah, key=scores_ah.__getitem__) if options.forecaster == "auto" else options.forecaster
    interval = calibrate(contest.errors_ah[name], contest.vehicles, np.sqrt(contest.months_ahead))
    estimator, estimator_text = _estimator(fleet, options)
    summary = [
        ["Trained on", f"{len(fleet.vehicles)} vehicles, to an age of {fleet.span} months"],
        ["Features", _names(fleet.selected)],
        ["Forecaster", name],
        ["Forecast RMSE on left-out vehicles", _ranking(scores_ah)],
        ["Estimator", estimator.name if estimator else "none, for want of features"],
        *([["Estimator's features", _names(estimator.selected)]] if estimator else []),
        *([["Estimate RMSE on left-out vehicles", estimator_text]] if estimator else []),
        *([["Note", options.note]] if options.note else []),
    ]
    return FleetModel(contest.forecasters[name], interval, _limits_ah(fleet), estimator, summary)


def _usable(vehicles: Sequence[Vehicle]) -> list[Vehicle]:
    usable = [vehicle for vehicle in vehicles if len(vehicle.measured) >= FEWEST_MONTHS]
    if len(usable) < FEWEST_VEHICLES:
        raise InputError(
            f"Training needs {FEWEST_VEHICLES} vehicles that have a capacity in {FEWEST_MONTHS} months "
            f"or more, but only {len(usable)} of these {len(vehicles)} do. Add vehicles or months."
        )
    if short := [quoted(vehicle.name) for vehicle in vehicles if len(vehicle.measured) < FEWEST_MONTHS]:
        shown = ", ".join(short[:10]) + (f" and {len(short) - 10} more" if len(short) > 10 else "")
        _log.warning(f"Left out, with a capacity in fewer than {FEWEST_MONTHS} months: {shown}.")
    return usable


def _entrants(choice: str) -> list[str]:
    if choice != "auto":
        stage_modules(choice)
        return list(dict.fromkeys([_BASELINE, choice]))
    names, refusals = [], []
    for name in FORECASTERS:
        try:
            stage_modules(name)
            names.append(name)
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        _log.warning(f"Comparing only {', '.join(names)}. {refusals[0]}")
    return names


def _fleet(vehicles: Sequence[Vehicle], options: Options) -> Fleet:
    return Fleet(vehicles, select_features(vehicles, options.selection), options.seed)


def _starts(vehicle: Vehicle) -> list[int]:
    """The numbers of known months from which a left-out vehicle is forecast."""
    earliest = int(vehicle.measured[FEWEST_KNOWN_MONTHS - 1]) + 1
    return sorted({max(known, earliest) for known in _KNOWN_MONTHS if known <= vehicle.measured[-1]})


def _estimator(fleet: Fleet, options: Options) -> tuple[Estimator | None, str]:
    choice, selected = options.estimator, estimator_features(fleet.vehicles, options.selection)
    months = complete_months(fleet.vehicles, selected)
    if not len(selected) or len(np.unique(months.vehicles)) < 2:
        return None, ""
    fits = {name: fit_estimator(name, months) for name in (ESTIMATORS if choice == "auto" else [choice])}
    scores_ah = {name: rmse(fit.left_out_errors_ah) for name, fit in fits.items()}
    name = min(scores_ah, key=scores_ah.__getitem__)
    half_width_ah = calibrate(fits[name].left_out_errors_ah, months.vehicles).base
    limits = np.array([months.features.min(axis=0), months.features.max(axis=0)])
    estimator = Estimator(name, selected, limits, half_width_ah, fits[name].arrays)
    return estimator, _ranking(scores_ah | {"the mean at that age": rmse(mean_curve_errors_ah(months))})


def _limits_ah(fleet: Fleet) -> Floats:
    curve_ah = fit_curve(fleet)["curve_ah"]
    ratios = fleet.capacity_ah / curve_ah
    lowest, highest = np.nanquantile(ratios, [0.01, 0.99])
    return np.outer([lowest - _LEVEL_MARGIN, highest + _LEVEL_MARGIN], curve_ah)


def _names(selected: Integers) -> str:
    return ", ".join(FEATURES[position] for position in selected) or "none"


def _ranking(scores_ah: dict[str, float]) -> str:
    return ", ".join(
        f"{name} {scores_ah[name]:.2f} Ah" for name in sorted(scores_ah, key=scores_ah.__getitem__)
    )
