"""A float regressor in ONNX: a linear trend, plus a sparse Gaussian process if it has one.

It computes in double, since the weights of a process nearly cancel.
"""

from typing import Protocol

import numpy as np

from firmware_export.onnx_graph.builder import Tensor

_LAST_AXIS = np.array([1])


class Process(Protocol):
    """The arrays of a trained process, such as a Regressor's `process`."""

    @property
    def kernel(self) -> str: ...
    @property
    def length_scales(self) -> np.ndarray: ...
    @property
    def inducing(self) -> np.ndarray: ...  # points by features
    @property
    def weights(self) -> np.ndarray: ...  # points by outputs
    @property
    def variance_factor(self) -> np.ndarray: ...


def regress(
    features: Tensor, slopes: np.ndarray, intercepts: np.ndarray, process: Process | None = None
) -> tuple[Tensor, Tensor]:
    """The prediction and the variance, for a graph that has more before or after them."""
    trend = features @ slopes + intercepts
    if process is None:
        return trend, features @ np.zeros(len(slopes))
    centre = process.inducing.mean(axis=0)
    inducing = (process.inducing - centre) / process.length_scales
    scaled = (features - centre) / process.length_scales
    squares = (scaled * scaled).then("ReduceSum", _LAST_AXIS) + np.sum(inducing**2, axis=1)
    covariances = _covariance(process.kernel, (squares + scaled @ (-2 * inducing.T)).at_least(0))
    explained = covariances @ process.variance_factor.T
    variance = 1 - (explained * explained).then("ReduceSum", _LAST_AXIS, keepdims=0)
    return trend + covariances @ process.weights, variance.at_least(0)


def _covariance(kernel: str, squared: Tensor) -> Tensor:
    distance = (squared * {"exponential": 1, "matern32": 3, "matern52": 5}[kernel]).then("Sqrt")
    decay = distance.then("Neg").then("Exp")
    if kernel == "exponential":
        return decay
    if kernel == "matern32":
        return (1 + distance) * decay
    return (1 + distance + squared * (5 / 3)) * decay
