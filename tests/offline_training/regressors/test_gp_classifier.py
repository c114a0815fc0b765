import numpy as np
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from offline_training.regressors.gp_classifier import SparseClassifier, probability

GENERATOR = np.random.default_rng(0)
FEATURES = GENERATOR.normal(size=(60, 2))
ANSWERS = (np.hypot(*FEATURES.T) + GENERATOR.normal(0, 0.2, 60) > 1.1).astype(float)


def learn(answers, folds, noise=0.1, points=60):
    problem = SparseClassifier(FEATURES, folds, trend=0.0)
    return problem.learn(answers, problem.guess(1.5, noise, points))


def test_with_every_row_an_inducing_point_it_is_the_exact_classifier():
    latent = learn(ANSWERS, np.arange(60)).whole
    kernel = ConstantKernel(10) * Matern(1.5 * FEATURES.std(axis=0), nu=2.5)
    kernel += ConstantKernel(100)  # the intercept
    exact = GaussianProcessClassifier(kernel, optimizer=None).fit(FEATURES, ANSWERS)
    asked = np.random.default_rng(1).normal(0, 0.7, (50, 2))
    np.testing.assert_allclose(probability(latent, asked, 0.1), exact.predict_proba(asked)[:, 1], atol=0.03)


def test_a_left_out_fold_does_not_teach():
    folds = np.arange(60) % 3
    plain, flipped = (
        learn(answers, folds, 0.01, 16) for answers in (ANSWERS, np.where(folds == 1, 1 - ANSWERS, ANSWERS))
    )
    np.testing.assert_allclose(
        plain.without[1].predict(FEATURES), flipped.without[1].predict(FEATURES), atol=1e-2
    )
    assert np.abs(plain.whole.predict(FEATURES) - flipped.whole.predict(FEATURES)).max() > 0.5


def test_one_answer_gives_that_answer_and_none_gives_even_odds():
    always, never_asked = (
        learn(np.full(60, answer), np.arange(60) % 6, points=8).whole for answer in (1, np.nan)
    )
    assert (probability(always, FEATURES, 0.1) > 0.8).all()
    np.testing.assert_allclose(probability(never_asked, FEATURES, 0.1), 0.5)
