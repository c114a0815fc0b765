import numpy as np
from sklearn.preprocessing import scale
from sklearn.svm import SVR

from edge.files import container
from offline_training.regressors.svr import SupportVectors, fit_svr


def test_a_stored_svr_answers_as_scikit_learn_does(tmp_path):
    features = np.random.default_rng(0).normal([5, -300, 1], [0.1, 40, 0], (60, 3))
    targets = 100 + 7 * np.sin(features[:, 1] / 30)
    container.write(tmp_path / "m", "test", {}, fit_svr(features, targets, 3.0, 0.4, 0.1).to_arrays("svr"))
    stored = SupportVectors.from_arrays(container.read(tmp_path / "m").arrays, "svr")
    peer = SVR(C=3.0, gamma=0.4, epsilon=0.1).fit(scale(features), scale(targets))
    expected = targets.mean() + targets.std() * peer.predict(scale(features))
    np.testing.assert_allclose(stored.predict(features), expected, atol=0.02)


def test_constant_targets_need_no_vectors():
    features = np.arange(12.0).reshape(6, 2)
    np.testing.assert_allclose(fit_svr(features, np.full(6, 4.0), 1.0, 1.0, 0.1).predict(features), 4.0)
