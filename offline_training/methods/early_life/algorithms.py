"""The paper's four regressors, on standardised features. Each is tuned on the cells that it is fitted to."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import BayesianRidge, ElasticNetCV
from sklearn.model_selection import PredefinedSplit

from offline_training.arrays import Floats
from offline_training.methods.early_life.forest import Forest, fit_forest
from offline_training.methods.early_life.selection import TUNING_FOLDS
from offline_training.regressors.folds import assign_folds
from offline_training.regressors.svr import SupportVectors, fit_svr

_NET_PENALTIES = np.geomspace(0.3, 0.002, 8)  # in deviations of the target
_NET_L1_SHARES = [0.1, 0.9]
_SVR_COSTS, _SVR_GAMMAS, _SVR_EPSILON = (3.0, 30.0), (0.03, 0.3), 0.1  # gamma is shared among the features


@dataclass(frozen=True, eq=False)
class Linear:
    weights: Floats
    intercept: Floats
    covariance: Floats  # of the weights; zero where the algorithm gives none


Predictor = Linear | SupportVectors | Forest


def estimate(predictor: Predictor, features: Floats) -> tuple[Floats, Floats]:
    """The answer, and the variance that comes of the limited training set, if the algorithm knows it."""
    if isinstance(predictor, Forest):
        return predictor.estimate(features)
    if isinstance(predictor, SupportVectors):
        return predictor.predict(features), np.zeros(len(features))
    variance = np.sum(features @ predictor.covariance * features, axis=1)
    return features @ predictor.weights + predictor.intercept, variance


def _elastic_net(features: Floats, target: Floats, seed: int) -> Linear:
    folds = PredefinedSplit(assign_folds(len(target), TUNING_FOLDS))
    penalties = _NET_PENALTIES * (target.std() or 1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the weakest penalties, on collinear features
        net = ElasticNetCV(l1_ratio=_NET_L1_SHARES, alphas=penalties, cv=folds, tol=1e-3).fit(
            features, target
        )
    return Linear(net.coef_, np.array(net.intercept_), np.zeros((len(net.coef_),) * 2))


def _bayesian_ridge(features: Floats, target: Floats, seed: int) -> Linear:
    ridge = BayesianRidge().fit(features, target)
    # scikit-learn's own covariance leaves out the directions that no training cell varies in.
    precision = ridge.lambda_ * np.eye(features.shape[1]) + ridge.alpha_ * features.T @ features
    return Linear(ridge.coef_, np.array(ridge.intercept_), np.linalg.inv(precision))


def _support_vectors(features: Floats, target: Floats, seed: int) -> SupportVectors:
    folds = assign_folds(len(target), TUNING_FOLDS)

    def fit(rows: np.ndarray, cost: float, gamma: float) -> SupportVectors:
        return fit_svr(features[rows], target[rows], cost, gamma / features.shape[1], _SVR_EPSILON)

    def left_out_error(settings: tuple[float, float]) -> float:
        outs = (folds == fold for fold in np.unique(folds))
        return sum(np.sum((fit(~out, *settings).predict(features[out]) - target[out]) ** 2) for out in outs)

    return fit(folds >= 0, *min(product(_SVR_COSTS, _SVR_GAMMAS), key=left_out_error))


@dataclass(frozen=True)
class Algorithm:
    title: str
    fit: Callable[[Floats, Floats, int], Predictor]
    stored_as: type[Predictor]


ALGORITHMS = {
    "en": Algorithm("elastic net", _elastic_net, Linear),
    "br": Algorithm("Bayesian ridge", _bayesian_ridge, Linear),
    "svr": Algorithm("support vector regression", _support_vectors, SupportVectors),
    "rf": Algorithm("random forest", fit_forest, Forest),
}
