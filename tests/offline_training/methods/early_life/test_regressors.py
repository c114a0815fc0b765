import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from offline_training.methods.early_life.algorithms import ALGORITHMS, estimate
from offline_training.methods.early_life.calibration import stack_weights
from offline_training.methods.early_life.forest import fit_forest
from offline_training.methods.early_life.member import fuse
from offline_training.methods.early_life.selection import filter_features


@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_learns_a_slope(name):
    known, new = np.random.default_rng(0).normal(size=(2, 60, 2))
    answers, variances = estimate(ALGORITHMS[name].fit(known, 6 + known[:, 0], 0), new)
    assert np.std(answers - new[:, 0]) < 0.5
    assert answers.mean() == pytest.approx(6, abs=0.3)
    assert variances.any() == (name in ("br", "rf"))


def test_a_stored_tree_answers_as_scikit_learns():
    known, target, new = np.random.default_rng(0).normal(size=(3, 200, 1))
    forest = fit_forest(known, target[:, 0], seed=0)
    tree = DecisionTreeRegressor().fit(known, target[:, 0], forest.draws[7])
    assert forest.tree_answers(new)[:, 7] == pytest.approx(tree.predict(new), abs=1e-6)


def test_the_jackknife_finds_the_variance_of_a_mean():
    target = np.random.default_rng(0).normal(size=40)
    featureless = np.zeros((40, 1))
    variance = fit_forest(featureless, target, seed=0).estimate(featureless[:1])[1]
    assert variance == pytest.approx(target.var() / 40, rel=0.3)


def test_selection_drops_the_weak_and_the_repeated():
    first, second, noise = np.random.default_rng(0).normal(size=(3, 500))
    features = np.column_stack([noise, first + 0.3 * noise, second, first, np.ones(500)])
    assert filter_features(features, 2 * first + second, least=0.2, most=0.8) == [3, 2]


def test_fusion_and_stacking_weigh_by_inverse_variance():
    fused, variance = fuse([(np.array([1.0]), np.array([1.0])), (np.array([6.0]), np.array([4.0]))])
    assert (fused[0], variance[0]) == pytest.approx((2.0, 0.8))
    errors = np.random.default_rng(0).normal(size=(5000, 2)) * [1, 2]
    assert stack_weights(errors) == pytest.approx([0.8, 0.2], abs=0.02)
