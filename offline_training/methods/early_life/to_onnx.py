"""Converts stored regressors with skl2onnx, by dressing their arrays as scikit-learn estimators again."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from onnx import helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.svm import SVR

from firmware_export.onnx_graph.builder import Tensor
from firmware_export.onnx_graph.files import OPSET
from offline_training.methods.early_life.algorithms import Linear, Predictor
from offline_training.methods.early_life.forest import Forest
from offline_training.regressors.svr import SupportVectors

ML_OPSET = helper.make_opsetid("ai.onnx.ml", 1)

_LAST_AXIS = np.array([1])


def estimate_in_graph(predictor: Predictor, features: Tensor) -> tuple[Tensor, Tensor]:
    """The twin of algorithms.estimate."""
    if isinstance(predictor, Forest):
        return _forest(predictor, features)
    if isinstance(predictor, SupportVectors):
        return _support_vectors(predictor, features), features @ np.zeros(len(predictor.centre))
    return _linear(predictor, features), _sum(features @ predictor.covariance * features)


def _linear(linear: Linear, features: Tensor) -> Tensor:
    estimator = LinearRegression()
    estimator.coef_, estimator.intercept_ = linear.weights, float(linear.intercept)
    return _sum(_apply(features, *_convert(estimator, len(linear.weights))))


def _support_vectors(svr: SupportVectors, features: Tensor) -> Tensor:
    estimator = SVR()
    # ONNX needs a vector even where all lives were equal, and one of weight 0 changes nothing.
    estimator.support_vectors_ = np.vstack([svr.vectors, np.zeros(len(svr.centre))])
    estimator.dual_coef_ = np.r_[svr.weights, 0][None]
    estimator.support_ = np.arange(len(estimator.support_vectors_))
    estimator.intercept_, estimator._gamma = np.array([svr.intercept]), float(svr.gamma)
    return _sum(_apply((features - svr.centre) / svr.spread, *_convert(estimator, len(svr.centre))))


def _forest(forest: Forest, features: Tensor) -> tuple[Tensor, Tensor]:
    trees = len(forest.left)
    estimator = RandomForestRegressor()
    estimator.n_outputs_ = 1
    estimator.estimators_ = [
        SimpleNamespace(
            tree_=SimpleNamespace(
                node_count=1 + 2 * np.count_nonzero(left >= 0),
                children_left=left.astype(int),
                children_right=right.astype(int),
                feature=feature.astype(int),
                threshold=value.astype(float),
                value=value.astype(float)[:, None, None],
            )
        )
        for left, right, feature, value in zip(
            forest.left, forest.right, forest.feature, forest.value, strict=True
        )
    ]
    operator, attributes = _convert(estimator, int(forest.feature.max()) + 1)
    # The jackknife needs every tree's own answer, so each gets an output. They come divided by `trees`.
    attributes |= {"n_targets": trees, "target_ids": attributes["target_treeids"]}
    shares = _apply(features, operator, attributes)
    spread = shares * trees - shares.then("ReduceSum", _LAST_AXIS)
    covariances = spread @ forest.influence
    variance = _sum(covariances * covariances) - forest.bias * _sum(spread * spread)
    return _sum(shares), variance.at_least(0)


def _convert(estimator: Any, feature_count: int) -> tuple[str, dict[str, Any]]:
    """The machine-learning operator that skl2onnx makes of an estimator, and its attributes."""
    converted = convert_sklearn(
        estimator,
        initial_types=[("features", FloatTensorType([None, feature_count]))],
        target_opset={"": OPSET, ML_OPSET.domain: ML_OPSET.version},
    )
    (node,) = (node for node in converted.graph.node if node.domain == ML_OPSET.domain)
    return node.op_type, {
        attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute
    }


def _apply(features: Tensor, operator: str, attributes: dict[str, Any]) -> Tensor:
    return features.cast(np.float32).then(operator, domain=ML_OPSET.domain, **attributes).cast(np.float64)


def _sum(rows: Tensor) -> Tensor:
    return rows.then("ReduceSum", _LAST_AXIS, keepdims=0)
