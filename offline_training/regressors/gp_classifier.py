"""Binary classification with the sparse Gaussian process, by Laplace's approximation.

A latent function has the regression's prior, and its logistic is the probability of "yes". As there, a
whole fold counts as one observation, and the noise is the inverse of the latent function's prior variance.
"""

import numpy as np
from scipy.special import expit

from offline_training.arrays import Floats, Integers
from offline_training.regressors.folds import FoldedFit
from offline_training.regressors.gp import Hyperparameters, SparseGP, variance_factor_of
from offline_training.regressors.regressor import Regressor

# Stronger than the regression's: where all rows answer alike, nothing else bounds the intercept.
_INTERCEPT_PENALTY = 0.1
_MAX_STEPS = 50
_TOLERANCE = 1e-7


class SparseClassifier(SparseGP):
    """Questions about one set of rows. `guess` gives the hyperparameters that `learn` takes."""

    def __init__(self, features: Floats, folds: Integers, trend: float = 1.0) -> None:
        super().__init__(features, np.zeros((len(features), 1)), folds, trend=trend)

    def learn(self, answers: Floats, chosen: Hyperparameters) -> FoldedFit:
        """The latent function for these answers: 1 for yes, 0 for no, NaN where a row is not asked."""
        design, penalty, _, _ = self._design(chosen)
        penalty[-1, -1] = _INTERCEPT_PENALTY
        answers, points = answers[self._order], len(chosen.inducing)
        ridge = chosen.noises[0] * self._rows_per_fold

        def fit(rows: np.ndarray, start: Floats) -> tuple[Regressor, Floats]:
            weights, curvature = _mode(design[rows], answers[rows], ridge * penalty, start)
            factor = variance_factor_of(penalty[:points, :points], curvature[:points, :points] / ridge)
            return self._in_own_units(chosen, weights[:, None], factor), weights

        asked = np.isfinite(answers)
        whole, weights = fit(asked, np.zeros(len(penalty)))
        without = {
            fold: fit(asked & (self._fold_of_row != index), weights)[0]
            for index, fold in enumerate(self._folds.tolist())
        }
        return FoldedFit(whole, without)


def probability(latent: Regressor, features: Floats, noise: float) -> Floats:
    """Of "yes", averaged over the process's uncertainty by MacKay's approximation."""
    variance = latent.variance(features) / noise
    return expit(latent.predict(features)[:, 0] / np.sqrt(1 + np.pi * variance / 8))


def _mode(design: Floats, answers: Floats, penalty: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The most probable weights by Newton's method, and the likelihood's curvature there."""

    def loss(weights: Floats) -> float:
        latent = design @ weights
        return float(np.sum(np.logaddexp(0, latent) - answers * latent) + weights @ penalty @ weights / 2)

    for _ in range(_MAX_STEPS):
        yes = expit(design @ weights)
        curvature = (design.T * (yes * (1 - yes))) @ design
        downhill = design.T @ (answers - yes) - penalty @ weights
        step = np.linalg.solve(curvature + penalty, downhill)
        if step @ downhill < _TOLERANCE:
            break
        before = loss(weights)
        while loss(weights + step) > before:
            step /= 2
        weights = weights + step
    return weights, curvature
