from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from offline_training.regressors import gp
from offline_training.regressors.gp import Hyperparameters, SparseGP, variance_factor_of

SMOOTHNESS = {"exponential": 0.5, "matern32": 1.5, "matern52": 2.5}


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def problem(rows=60, folds=6):
    generator = np.random.default_rng(0)
    features = standardised(generator.normal(size=(rows, 3)))
    targets = np.column_stack([np.sin(2 * features[:, 0]), features[:, 0] * features[:, 1]])
    return features, standardised(targets + generator.normal(0, 0.05, targets.shape)), np.arange(rows) % folds


@pytest.mark.parametrize("kernel", SMOOTHNESS)
def test_with_every_row_inducing_it_is_scikit_learns_exact_process(kernel, monkeypatch):
    monkeypatch.setattr(gp, "JITTER", 1e-9)
    monkeypatch.setattr(gp, "_INTERCEPT_PENALTY", 1e9)
    features, targets, folds = problem()
    scales, noise = np.array([0.8, 1.5, 3.0]), 0.01
    chosen = Hyperparameters(scales, np.full(2, noise), features)
    ours = SparseGP(features, targets, folds, kernel, trend=0).fit(chosen)
    new = np.random.default_rng(1).normal(size=(40, 3))
    for regressor, rows in ((ours.whole, folds >= 0), (ours.without[2], folds != 2)):
        peer = GaussianProcessRegressor(Matern(scales, "fixed", SMOOTHNESS[kernel]), alpha=10 * noise)
        mean, deviation = peer.fit(features[rows], targets[rows]).predict(new, return_std=True)
        assert regressor.predict(new) == pytest.approx(mean, abs=1e-4)
        assert regressor.variance(new) == pytest.approx(deviation[:, 0] ** 2, abs=1e-4)


@pytest.mark.parametrize("kernel", SMOOTHNESS)
def test_the_loss_is_that_of_refitting_and_its_gradient_matches_differences(kernel):
    features, targets, folds = problem()
    targets[folds == 1, 1] = np.nan
    regression = SparseGP(features, targets, folds, kernel)
    chosen = Hyperparameters(np.array([0.8, 1.5, 3.0]), np.array([0.01, 0.03]), features[:12] + 0.1)
    losses, gradient = regression.left_out_losses(chosen)
    errors = (regression.fit(chosen).left_out(features, folds) - targets) / np.nanstd(targets, axis=0)
    assert losses == pytest.approx(np.log(np.nansum(errors**2, axis=0)))

    def loss_at(step):
        moved = replace(
            chosen, length_scales=chosen.length_scales * step[:3], noises=chosen.noises * step[3:]
        )
        return regression.left_out_losses(moved)[0].mean()

    differences = [(loss_at(np.exp(step)) - loss_at(np.exp(-step))) / 2e-4 for step in 1e-4 * np.eye(5)]
    assert gradient == pytest.approx(differences, abs=1e-3)


def test_tuning_stretches_the_feature_that_does_not_matter():
    features, targets, folds = problem(rows=400, folds=10)
    scales = SparseGP(features, targets, folds).tune(2.0, 0.01, inducing_points=32).length_scales
    assert scales[2] > 2 * scales[:2].max()


def test_the_variance_factor_survives_evidence_that_rounding_made_negative():
    factor = variance_factor_of(np.eye(2), np.diag([1.0, -1e-5]))
    np.testing.assert_allclose(factor.T @ factor, np.diag([0.5, 0]), atol=1e-4)


def test_moved_inducing_points_fit_new_rows_better_but_few_rows_move_none():
    features, targets, folds = problem(900)
    process = SparseGP(features[:600], targets[:600], folds[:600])
    placed = process.guess([1, 1, 1], 0.001, 12)
    errors = [
        np.std(process.fit(chosen).whole.predict(features[600:]) - targets[600:])
        for chosen in (placed, process.move_inducing(placed, 30))
    ]
    assert errors[1] < 0.7 * errors[0]
    assert SparseGP(features[:60], targets[:60], folds[:60]).move_inducing(placed, 30) is placed
