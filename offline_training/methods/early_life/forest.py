"""A random forest as plain arrays, with the infinitesimal jackknife (Wager, Hastie and Efron 2014)."""

from dataclasses import dataclass

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from offline_training.arrays import Floats

TREES = 300

_FEATURE_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees by nodes, padded with leaves. A row goes left if its feature is at most the threshold."""

    left: np.ndarray  # -1 at a leaf
    right: np.ndarray
    feature: np.ndarray
    value: np.ndarray  # float32: the threshold, or a leaf's answer
    draws: np.ndarray  # trees by training cells: how often the cell was in the tree's bootstrap sample

    def tree_answers(self, features: Floats) -> Floats:
        """Rows by trees."""
        rounded = features.astype(np.float32)  # as the trees saw them in training
        rows, trees = np.arange(len(features))[:, None], np.arange(len(self.left))
        nodes = np.zeros((len(features), len(trees)), dtype=int)
        while (branching := self.left[trees, nodes] >= 0).any():
            goes_left = rounded[rows, self.feature[trees, nodes]] <= self.value[trees, nodes]
            children = np.where(goes_left, self.left[trees, nodes], self.right[trees, nodes])
            nodes = np.where(branching, children, nodes)
        return self.value[trees, nodes].astype(float)

    def estimate(self, features: Floats) -> tuple[Floats, Floats]:
        """The mean, and its jackknife variance less the bias of having few trees (their equation 7)."""
        answers = self.tree_answers(features)
        spread = answers - answers.mean(axis=1, keepdims=True)
        variance = np.sum((spread @ self.influence) ** 2, axis=1) - self.bias * np.sum(spread**2, axis=1)
        return answers.mean(axis=1), np.maximum(variance, 0)

    @property
    def influence(self) -> Floats:
        return (self.draws - 1.0) / len(self.draws)

    @property
    def bias(self) -> float:
        trees, cells = self.draws.shape
        return cells / trees**2


def fit_forest(features: Floats, target: Floats, seed: int) -> Forest:
    """Bagged here, since scikit-learn's forest takes three times as long over trees this small."""
    cells = len(target)
    draws = np.random.default_rng(seed).multinomial(cells, np.full(cells, 1 / cells), TREES)
    rounded, randomness = np.ascontiguousarray(features, np.float32), np.random.RandomState(seed)
    with config_context(skip_parameter_validation=True, assume_finite=True):
        trees = [
            DecisionTreeRegressor(max_features=_FEATURE_SHARE, random_state=randomness)
            .fit(rounded, target, counts.astype(float), check_input=False)
            .tree_
            for counts in draws
        ]
    shape = TREES, max(tree.node_count for tree in trees)
    left, right = np.full((2, *shape), -1, np.min_scalar_type(-shape[1]))
    feature, value = np.zeros(shape, np.min_scalar_type(features.shape[1])), np.zeros(shape, np.float32)
    for index, tree in enumerate(trees):
        nodes = index, slice(tree.node_count)
        left[nodes], right[nodes] = tree.children_left, tree.children_right
        feature[nodes] = np.maximum(tree.feature, 0)
        value[nodes] = np.where(tree.children_left < 0, tree.value[:, 0, 0], _round_down(tree.threshold))
    return Forest(left, right, feature, value, draws.astype(np.uint8))


def _round_down(thresholds: Floats) -> np.ndarray:
    """To float32, such that every float32 stays on its side."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)
