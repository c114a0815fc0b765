"""A sparse Gaussian process with a linear trend, tuned by leaving whole cells out.

The approximation is the deterministic training conditional: ridge regression on the covariances with a few
inducing points, penalised by the covariances among them. The outputs share the length scales, and each has
its own noise.

A cell's rows are far from independent, so the marginal likelihood would overfit. The hyperparameters minimise
the error on left-out cells instead, under a log-normal prior that counts for less the more cells there are.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve, cholesky
from scipy.optimize import minimize
from sklearn.cluster import KMeans

from offline_training.arrays import Floats, Integers
from offline_training.regressors.covariance import covariance, squared_distances
from offline_training.regressors.folds import FoldedFit
from offline_training.regressors.regressor import Process, Regressor

# Added to the inducing points' own covariance. It bounds the weights, so that they survive fixed point.
JITTER = 1e-3
_INTERCEPT_PENALTY = 1e-3
_SEARCH_WIDTH = 2.5  # each logarithm stays this close to its prior
_NOISE_PRIOR_WEIGHT = 0.25
_MAX_EVALUATIONS = 25
_UNEARNED_SHARE = 0.5
_ROWS_PER_MOVED_POINT = 16  # with fewer, moving would flatter the left-out errors


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """For standardised features and targets. `noises` are variances of a whole fold's mean, not of a row."""

    length_scales: Floats
    noises: Floats
    inducing: Floats
    optimism: Floats | float = 1.0


class SparseGP:
    """The regression problem: `tune` finds hyperparameters, and `fit` turns them into regressors.

    `targets` is rows by outputs, with NaN where a row does not teach an output.
    `trend` is the prior deviation of the linear trend over one length scale, against 1 for the process.
    """

    def __init__(
        self, features: Floats, targets: Floats, folds: Integers, kernel: str = "matern52", trend: float = 1.0
    ) -> None:
        order = np.argsort(folds, kind="stable")
        self._order, self._kernel, self._trend = order, kernel, trend
        self._folds, starts, self._fold_of_row = np.unique(
            folds[order], return_index=True, return_inverse=True
        )
        self._rows = [slice(*ends) for ends in zip(starts, [*starts[1:], len(folds)], strict=True)]
        self._x_mean, self._x_spread = features.mean(axis=0), _spread(features)
        self._y_mean, self._y_spread = np.nanmean(targets, axis=0), _spread(targets)
        self._x = ((features - self._x_mean) / self._x_spread)[order]
        self._taught = np.isfinite(targets)[order]
        self._y = np.nan_to_num((targets - self._y_mean) / self._y_spread)[order]
        self._rows_per_fold = len(folds) / len(self._folds)

    def guess(self, length_scales: ArrayLike, noise: float, inducing_points: int = 64) -> Hyperparameters:
        """Take these as they are, and place the inducing points: fewer if there are fewer distinct rows."""
        scales = np.broadcast_to(np.asarray(length_scales, dtype=float), self._x.shape[1])
        count = min(inducing_points, len(np.unique(self._x, axis=0)))
        inducing = KMeans(count, n_init=1, max_iter=20, random_state=0).fit(self._x / scales).cluster_centers_
        return Hyperparameters(scales, np.full(self._y.shape[1], noise), inducing * scales)

    def tune(self, length_scales: ArrayLike, noise: float, inducing_points: int = 64) -> Hyperparameters:
        """Search from a prior guess."""
        start = self.guess(length_scales, noise, inducing_points)
        scales, inducing = start.length_scales, start.inducing
        outputs = self._y.shape[1]
        prior = np.log(np.r_[scales, start.noises])
        prior_weights = np.r_[np.ones(len(scales)), np.full(outputs, _NOISE_PRIOR_WEIGHT)] / len(self._folds)

        def unpack(logarithms: Floats) -> Hyperparameters:
            return Hyperparameters(np.exp(logarithms[:-outputs]), np.exp(logarithms[-outputs:]), inducing)

        def objective(logarithms: Floats) -> tuple[float, Floats]:
            losses, gradient = self.left_out_losses(unpack(logarithms))
            pull = prior_weights * (logarithms - prior)
            return losses.mean() + pull @ (logarithms - prior) / 2, gradient + pull

        bounds = np.column_stack([prior - _SEARCH_WIDTH, prior + _SEARCH_WIDTH])
        options = {"maxfun": _MAX_EVALUATIONS, "ftol": 1e-3}
        best = unpack(
            minimize(objective, prior, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )
        # The search flatters the left-out error and the prior overstates it. New cells fall between the two.
        gains = self.left_out_losses(unpack(prior))[0] - self.left_out_losses(best)[0]
        return replace(best, optimism=np.exp(_UNEARNED_SHARE * np.maximum(gains, 0) / 2))

    def move_inducing(self, chosen: Hyperparameters, steps: int) -> Hyperparameters:
        """Move the points to where they fit best. That pays where they are too few for the features."""
        scaled, points = self._x / chosen.length_scales, len(chosen.inducing)
        if len(np.unique(self._x, axis=0)) < _ROWS_PER_MOVED_POINT * points or not self._y.any():
            return chosen

        def moved(anchors: Floats) -> Hyperparameters:
            return replace(chosen, inducing=anchors.reshape(points, -1) * chosen.length_scales)

        def objective(flat: Floats) -> tuple[float, Floats]:
            design, penalty, design_rates, penalty_rates = self._design(moved(flat))
            anchors, loss, by_across, by_among = flat.reshape(points, -1), 0.0, 0.0, 0.0
            for output in np.flatnonzero(self._y.any(axis=0)):
                taught, targets = design * self._taught[:, [output]], self._y[:, output]
                ridge = chosen.noises[output] * self._rows_per_fold
                weights = np.linalg.solve(taught.T @ taught + ridge * penalty, targets @ taught)
                misfits = taught @ weights - targets
                cost = misfits @ misfits + ridge * weights @ penalty @ weights
                loss += np.log(cost)
                by_across = by_across + np.outer(misfits, weights[:points]) / cost
                by_among = by_among + ridge * np.outer(weights[:points], weights[:points]) / cost
            pulls = np.vstack([by_across * design_rates, by_among * penalty_rates])
            gradient = pulls.sum(axis=0)[:, None] * anchors - pulls.T @ np.vstack([scaled, anchors])
            return loss, 4 * gradient.ravel()

        start = (chosen.inducing / chosen.length_scales).ravel()
        bounds = np.tile(np.column_stack([scaled.min(axis=0), scaled.max(axis=0)]), (points, 1))
        return moved(
            minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": steps}
            ).x
        )

    def left_out_losses(self, chosen: Hyperparameters) -> tuple[Floats, Floats]:
        """The logarithm of each output's squared error on left-out folds, and the gradient of their mean.

        The gradient is by the logarithms of the length scales and then of the noises. Each fold's weights
        solve a linear system, so one more solve, the adjoint, gives their effect on the error.
        """
        design, penalty, design_rates, penalty_rates = self._design(chosen)
        outputs, points = self._y.shape[1], len(chosen.inducing)
        own_fold = np.arange(len(design)), self._fold_of_row
        losses, by_design, by_penalty, by_noise = [], np.zeros_like(design), np.zeros_like(penalty), []
        for output in range(outputs):
            taught, targets = design * self._taught[:, [output]], self._y[:, output]
            ridge = chosen.noises[output] * self._rows_per_fold
            grams, moments = self._sums_without_each_fold(taught, targets)
            factors = [cho_factor(gram + ridge * penalty, check_finite=False) for gram in grams[:-1]]
            weights = np.array(
                [cho_solve(*pair, check_finite=False) for pair in zip(factors, moments, strict=False)]
            )
            misfits = targets[:, None] - taught @ weights.T
            errors = misfits[own_fold]
            adjoints = np.array(
                [
                    cho_solve(factor, errors[rows] @ taught[rows], check_finite=False)
                    for factor, rows in zip(factors, self._rows, strict=True)
                ]
            )
            squared_error = errors @ errors + 1e-9
            losses.append(np.log(squared_error))
            share = 2 / squared_error / outputs
            reactions = taught @ adjoints.T
            misfits[own_fold], reactions[own_fold] = 0, -errors
            by_design += share * (reactions @ weights - misfits @ adjoints)
            through_penalty = share * ridge * adjoints.T @ weights
            by_penalty += through_penalty
            by_noise.append(np.sum(through_penalty * penalty))

        scaled, anchors = self._x / chosen.length_scales, chosen.inducing / chosen.length_scales
        by_scale = -np.sum(by_design[:, points:-1] * design[:, points:-1], axis=0)
        by_scale += _through_distances(by_design[:, :points] * design_rates, scaled, anchors)
        by_scale += _through_distances(by_penalty[:points, :points] * penalty_rates, anchors, anchors)
        return np.array(losses), np.r_[by_scale, by_noise]

    def fit(self, chosen: Hyperparameters) -> FoldedFit:
        design, penalty, _, _ = self._design(chosen)
        points = len(chosen.inducing)
        ridges = chosen.noises * self._rows_per_fold
        sums = [
            self._sums_without_each_fold(design * taught[:, None], targets)
            for taught, targets in zip(self._taught.T, self._y.T, strict=True)
        ]
        regressors = []
        for fold in range(len(self._folds) + 1):
            weights = [
                np.linalg.solve(grams[fold] + ridge * penalty, moments[fold])
                for (grams, moments), ridge in zip(sums, ridges, strict=True)
            ]
            evidence = sums[0][0][fold, :points, :points] / ridges[0]
            factor = variance_factor_of(penalty[:points, :points], evidence)
            regressors.append(self._in_own_units(chosen, np.column_stack(weights), factor))
        without = dict(zip(self._folds.tolist(), regressors, strict=False))
        return FoldedFit(regressors[-1], without, chosen.optimism)

    def _design(self, chosen: Hyperparameters) -> tuple[Floats, Floats, Floats, Floats]:
        """The ridge problem's columns and penalty, and their covariances' derivatives by squared distance."""
        scaled, anchors = self._x / chosen.length_scales, chosen.inducing / chosen.length_scales
        across, design_rates = covariance(self._kernel, squared_distances(scaled, anchors))
        among, penalty_rates = covariance(self._kernel, squared_distances(anchors, anchors))
        design = np.column_stack([across, self._trend * scaled, np.ones(len(scaled))])
        penalty = np.eye(design.shape[1])
        penalty[: len(anchors), : len(anchors)] = among + JITTER * np.eye(len(anchors))
        penalty[-1, -1] = _INTERCEPT_PENALTY
        return design, penalty, design_rates, penalty_rates

    def _sums_without_each_fold(self, design: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """The two sides of the normal equations with each fold left out in turn, and last with none."""
        parts = [*self._rows, slice(0)]
        grams = np.array([design[rows].T @ design[rows] for rows in parts])
        moments = np.array([targets[rows] @ design[rows] for rows in parts])
        return grams.sum(axis=0) - grams, moments.sum(axis=0) - moments

    def _in_own_units(self, chosen: Hyperparameters, weights: Floats, variance_factor: Floats) -> Regressor:
        points = len(chosen.inducing)
        weights = weights * self._y_spread
        length_scales = chosen.length_scales * self._x_spread
        slopes = self._trend * weights[points:-1] / length_scales[:, None]
        inducing = chosen.inducing * self._x_spread + self._x_mean
        process = Process(self._kernel, length_scales, inducing, weights[:points], variance_factor)
        return Regressor(slopes, self._y_mean + weights[-1] - self._x_mean @ slopes, process)


def _spread(columns: Floats) -> Floats:
    spread = np.nanstd(columns, axis=0)
    return np.where(spread > 1e-12 * np.nanmax(np.abs(columns), axis=0), spread, 1.0)


def _through_distances(by_squared_distance: Floats, left: Floats, right: Floats) -> Floats:
    """Carry a gradient from the squared distances between scaled points to the log length scales."""
    squares = by_squared_distance.sum(axis=1) @ left**2 + by_squared_distance.sum(axis=0) @ right**2
    return -2 * (squares - 2 * np.sum((by_squared_distance @ right) * left, axis=0))


def variance_factor_of(among: Floats, evidence: Floats) -> Floats:
    """A lower triangular F with F'F = inv(among) - inv(among + evidence)."""
    explained = np.linalg.inv(among) - np.linalg.inv(among + evidence)
    explained = (explained + explained.T) / 2 + 1e-7 * np.eye(len(among))
    try:
        return cholesky(explained[::-1, ::-1])[::-1, ::-1]
    except np.linalg.LinAlgError:  # rounding, where inducing points all but coincide
        explained += (1e-7 - 2 * np.linalg.eigvalsh(explained)[0]) * np.eye(len(among))
        return cholesky(explained[::-1, ::-1])[::-1, ::-1]
