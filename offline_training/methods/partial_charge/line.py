"""The straight line from a charge to capacity, its errors on left-out cells, and its baselines'.

`rows` are measured charges with a true `capacity_ah`, by cell and cycle.
"""

import numpy as np
import pandas as pd

from offline_training.arrays import Floats, Integers
from offline_training.regressors.folds import assign_folds

_LONE_CELL_FOLDS = 4


def fit_line(feature: Floats, capacity_ah: Floats) -> tuple[float, float]:
    """Slope and intercept by least squares. A robust fit gives up on worn cells, where the line bends."""
    centred = feature - feature.mean()
    slope = float(centred @ (capacity_ah - capacity_ah.mean()) / (centred @ centred or 1))
    return slope, float(capacity_ah.mean() - slope * feature.mean())


def folds_of(rows: pd.DataFrame) -> Integers:
    """Whole cells, or the quarters of a lone cell's life."""
    cell, names = pd.factorize(rows["cell"])
    if len(names) == 1:
        return np.arange(len(rows)) * _LONE_CELL_FOLDS // len(rows)
    return assign_folds(len(names))[cell]


def left_out_ah(rows: pd.DataFrame, feature: pd.Series) -> Floats:
    """Each row's capacity by a line on `feature` that was fitted without its fold."""
    values, capacity_ah, folds = feature.to_numpy(), rows["capacity_ah"].to_numpy(), folds_of(rows)
    estimate_ah = np.empty(len(rows))
    for fold in np.unique(folds):
        out = folds == fold
        estimate_ah[out] = np.polyval(fit_line(values[~out], capacity_ah[~out]), values[out])
    return estimate_ah


def charge_hours(rows: pd.DataFrame) -> pd.Series:
    """The paper's own feature, which is a baseline here."""
    return rows["throughput_ah"] / rows["current_a"]


def mean_at_cycle_ah(known: pd.DataFrame, cycles: pd.Series) -> Floats:
    """The baseline that sees no charge."""
    means_ah = known.groupby("cycle")["capacity_ah"].mean()
    return np.interp(cycles, means_ah.index, means_ah)


def left_out_mean_ah(rows: pd.DataFrame) -> Floats:
    folds, estimate_ah = folds_of(rows), np.empty(len(rows))
    for fold in np.unique(folds):
        estimate_ah[folds == fold] = mean_at_cycle_ah(rows[folds != fold], rows["cycle"][folds == fold])
    return estimate_ah
