"""Weighs a member's regressors and sizes its interval, by their errors on left-out cells."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from offline_training.arrays import Floats
from offline_training.intervals import calibrate
from offline_training.methods.early_life.member import Member, fit_member
from offline_training.regressors.folds import assign_folds
from offline_training.regressors.inputs import candidates

FOLDS = 5
LOG_MARGIN = 1.0  # no answer lies further than this from the lives of training

_LEAST_NOISE_SHARE = 0.25  # of the squared error: a jackknife variance of 0 must not claim certainty
_EVEN_WEIGHT_CELLS = 2  # the pull towards equal weights counts as much as this many cells


def fit_calibrated(
    features: pd.DataFrame,
    log_lives: Floats,
    algorithms: Sequence[str],
    seed: int,
    advance: Callable[[], None] = lambda: None,
) -> tuple[Member, pd.DataFrame]:
    """The member, and each cell's estimate by regressors that were selected, tuned and fitted without it."""
    folds = np.random.default_rng(seed).permutation(assign_folds(len(log_lives), FOLDS))
    each = np.zeros((2, len(log_lives), len(algorithms)))
    for fold in range(FOLDS):
        out = folds == fold
        if candidates(features[~out]).empty:
            each[0, out] = log_lives[~out].mean()
        else:
            each[:, out] = fit_member(features[~out], log_lives[~out], algorithms, seed).each(features[out])
        advance()
    each[0] = np.clip(each[0], log_lives.min() - LOG_MARGIN, log_lives.max() + LOG_MARGIN)
    weights = stack_weights(each[0] - log_lives[:, None])
    estimates, variances = each @ weights
    squared_error = max(np.mean((estimates - log_lives) ** 2), 1e-8)
    noise_variance = float(max(squared_error - variances.mean(), _LEAST_NOISE_SHARE * squared_error))
    variances += noise_variance
    member = replace(
        fit_member(features, log_lives, algorithms, seed),
        weights=weights,
        noise_variance=noise_variance,
        deviations=half_width_deviations(estimates - log_lives, variances),
    )
    advance()
    return member, pd.DataFrame({"log_life": estimates, "variance": variances}, features.index)


def stack_weights(errors: Floats) -> Floats:
    """The shares, one for each column of errors, whose mix has the least squared error."""
    count = errors.shape[1]
    scaled = errors / max(np.sqrt(np.mean(errors**2)), 1e-12)
    # The last row asks for a sum of 1. How firmly changes only the weights' scale.
    rows = np.vstack([scaled, np.sqrt(_EVEN_WEIGHT_CELLS) * np.eye(count), np.ones(count)])
    weights = nnls(rows, np.r_[np.zeros(len(rows) - 1), 1])[0]
    return weights / weights.sum()


def half_width_deviations(errors: Floats, variances: Floats) -> float:
    return calibrate(errors / np.sqrt(variances), np.arange(len(errors))).base
