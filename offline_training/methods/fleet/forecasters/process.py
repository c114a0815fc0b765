"""The small Gaussian process of the forecasters."""

from offline_training.arrays import Floats, Integers
from offline_training.regressors.folds import assign_folds
from offline_training.regressors.gp import SparseGP
from offline_training.regressors.regressor import Regressor

_FOLDS = 5
_LENGTH_SCALE, _NOISE, _INDUCING_POINTS = 1.0, 0.1, 32


def fit_process(inputs: Floats, targets: Floats, vehicles: Integers) -> Regressor:
    problem = SparseGP(inputs, targets[:, None], assign_folds(vehicles.max() + 1, _FOLDS)[vehicles])
    return problem.fit(problem.tune(_LENGTH_SCALE, _NOISE, _INDUCING_POINTS)).whole
