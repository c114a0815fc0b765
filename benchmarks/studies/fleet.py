"""Deng et al. 2023: capacity forecasts for 20 taxis, in ten folds of two consecutive vehicles.

Errors are percentages of the nominal capacity, taken for each vehicle and then averaged.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from edge.progress import Progress
from offline_training.arrays import Floats
from offline_training.methods.fleet.estimate import (
    complete_months,
    estimate_ah,
    estimator_features,
    fit_estimator,
    inputs_of,
)
from offline_training.methods.fleet.options import ESTIMATORS, FORECASTERS, Options
from offline_training.methods.fleet.outlook import outlook_of
from offline_training.methods.fleet.train import hold_contest, model_from
from offline_training.methods.fleet.vehicles import Vehicle, known_mean, padded, read_vehicles
from offline_training.metrics import coverage, rmse
from offline_training.regressors.folds import assign_folds
from results import Result

NOMINAL_AH = 145.0
FOLDS = 10
KNOWN_MONTHS = (3, 6, 12)
# MAE and RMSE, by forecaster and known months.
PAPER = {
    ("auto", 3): (1.24, 1.53),
    ("auto", 6): (1.21, 1.52),
    ("seq2seq", 6): (1.34, 1.66),
    ("seq2seq-gp", 3): (1.24, 1.53),
    ("seq2seq-gp", 6): (1.21, 1.52),
    ("seq2seq-emd", 6): (1.32, 1.72),
    ("seq2seq-emd-gp", 6): (1.31, 1.71),
    ("iterative-gp", 6): (2.34, 3.34),
    ("iterative-lstm", 6): (2.56, 3.23),
}
PAPER_ESTIMATES = {"gp": (1.07, 1.41), "svr": (1.16, 1.55)}


def run(data: Path) -> list[Result]:
    vehicles = read_vehicles([data / "fleet" / "taxis_monthly.parquet"])
    with threadpool_limits(1):
        return _forecasts(vehicles) + _estimates(vehicles)


def _splits(vehicles: Sequence[Vehicle]) -> list[tuple[list[Vehicle], list[Vehicle]]]:
    folds = np.sort(assign_folds(len(vehicles), FOLDS))
    return [
        (list(compress(vehicles, folds != fold)), list(compress(vehicles, folds == fold)))
        for fold in range(FOLDS)
    ]


def _forecasts(vehicles: Sequence[Vehicle]) -> list[Result]:
    errors_ah: dict[tuple[str, int], list[Floats]] = defaultdict(list)
    bounds_ah: dict[tuple[str, int], list[Floats]] = defaultdict(list)
    winners: Counter[str] = Counter()
    estimates_ah = []
    with Progress("Fleet folds", FOLDS) as progress:
        for training, tested in _splits(vehicles):
            contest = hold_contest(training, Options())
            models = {name: model_from(contest, Options(name)) for name in ("auto", "mean-curve")}
            winners[models["auto"].forecaster.name] += 1
            for vehicle in tested:
                whole = outlook_of(models["auto"], vehicle, 1)
                estimates_ah.append(np.array([vehicle.capacity_ah, whole.low_ah[:-1], whole.high_ah[:-1]]))
                for known in KNOWN_MONTHS:
                    start, truth_ah = vehicle.first(known), vehicle.capacity_ah[known:]
                    for name, forecaster in contest.forecasters.items():
                        errors_ah[name, known].append(forecaster.forecast_ah(start, len(truth_ah)) - truth_ah)
                    outlooks = {
                        name: outlook_of(model, start, len(truth_ah)) for name, model in models.items()
                    }
                    errors_ah["auto", known].append(outlooks["auto"].capacity_ah[known:] - truth_ah)
                    for name, seen in outlooks.items():
                        bounds_ah[name, known].append(
                            np.array([truth_ah, seen.low_ah[known:], seen.high_ah[known:]])
                        )
            progress.advance()
    _print_forecasters(errors_ah, winners)

    results = [Result("fleet_estimate_coverage", coverage(*np.hstack(estimates_ah)))]
    for known in KNOWN_MONTHS:
        ours, baseline = (
            _scores(errors_ah[name, known]) | _interval_scores(np.hstack(bounds_ah[name, known]))
            for name in ("auto", "mean-curve")
        )
        paper = dict(zip(("mae_pct", "rmse_pct"), PAPER.get(("auto", known), ()), strict=False))
        prefix = "fleet" if known == KNOWN_MONTHS[0] else f"fleet_{known}_months"
        results += [Result(f"{prefix}_{key}", ours[key], paper.get(key), baseline[key]) for key in ours]
    return results


def _estimates(vehicles: Sequence[Vehicle]) -> list[Result]:
    """As the product does it, against the mean at that age; and without the age, against the overall mean."""
    results = []
    for suffix, measure, with_age in (
        ("", "pearson", True),
        ("_grey", "grey", True),
        ("_paper", "paper", True),
        ("_no_age", "pearson", False),
        ("_paper_no_age", "paper", False),
    ):
        errors_ah: dict[str, list[Floats]] = defaultdict(list)
        columns = slice(None if with_age else -1)
        for training, tested in _splits(vehicles):
            selected = estimator_features(training, measure)
            months = complete_months(training, selected)
            for name in ESTIMATORS:
                arrays = fit_estimator(name, months._replace(features=months.features[:, columns])).arrays
                for vehicle in tested:
                    answers_ah = estimate_ah(name, arrays, inputs_of(vehicle, selected)[:, columns])
                    errors_ah[name].append(answers_ah - vehicle.capacity_ah)
            for vehicle in tested:
                by_age_ah = known_mean(
                    np.array([padded(other.capacity_ah, len(vehicle)) for other in training])
                )
                errors_ah["mean"].append(
                    (by_age_ah if with_age else months.capacity_ah.mean()) - vehicle.capacity_ah
                )
        baseline = _scores(errors_ah["mean"])
        for name in ESTIMATORS:
            ours = _scores(errors_ah[name])
            for key, paper in zip(("mae_pct", "rmse_pct"), PAPER_ESTIMATES[name], strict=True):
                results.append(
                    Result(f"fleet_estimate_{name}{suffix}_{key}", ours[key], paper, baseline[key])
                )
    return results


def _scores(errors_ah: Sequence[Floats]) -> dict[str, float]:
    errors_pct = [100 * errors / NOMINAL_AH for errors in errors_ah]
    return {
        "mae_pct": float(np.mean([np.nanmean(np.abs(errors)) for errors in errors_pct])),
        "rmse_pct": float(np.mean([rmse(errors) for errors in errors_pct])),
        "pooled_rmse_pct": rmse(np.concatenate(errors_pct)),
    }


def _interval_scores(bounds_ah: Floats) -> dict[str, float]:
    truth_ah, low_ah, high_ah = bounds_ah
    width_pct = float(100 * np.mean(high_ah - low_ah) / NOMINAL_AH)
    return {"coverage": coverage(truth_ah, low_ah, high_ah), "interval_width_pct": width_pct}


def _print_forecasters(errors_ah: dict[tuple[str, int], list[Floats]], winners: Counter[str]) -> None:
    print(
        f"\n{'MAE / RMSE % (paper)':<22}{'folds won':>10}"
        + "".join(f"{n:>14} months known" for n in KNOWN_MONTHS)
    )
    for name in ("auto", *FORECASTERS):
        if (name, KNOWN_MONTHS[0]) not in errors_ah:
            continue
        cells = []
        for known in KNOWN_MONTHS:
            scores = _scores(errors_ah[name, known])
            paper = " ({:.2f} / {:.2f})".format(*PAPER[name, known]) if (name, known) in PAPER else ""
            cells.append(f"{scores['mae_pct']:.2f} / {scores['rmse_pct']:.2f}{paper}")
        print(f"{name:<22}{winners[name] or '':>10}" + "".join(f"{cell:>27}" for cell in cells))
