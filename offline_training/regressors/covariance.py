"""Covariance functions of the squared distance, measured in length scales."""

import numpy as np

from offline_training.arrays import Floats

KERNELS = ("exponential", "matern32", "matern52")  # model files hold the position


def squared_distances(left: Floats, right: Floats) -> Floats:
    squares = np.sum(left**2, axis=1)[:, None] + np.sum(right**2, axis=1)
    return np.maximum(squares - 2 * left @ right.T, 0)


def covariance(kernel: str, squared: Floats) -> tuple[Floats, Floats]:
    """The covariance, which is 1 at distance 0, and its derivative by the squared distance."""
    if kernel == "exponential":
        distance = np.sqrt(squared)
        decay = np.exp(-distance)
        return decay, np.where(distance > 1e-6, -decay / (2 * np.maximum(distance, 1e-6)), 0)
    if kernel == "matern32":
        distance = np.sqrt(3 * squared)
        decay = np.exp(-distance)
        return (1 + distance) * decay, -1.5 * decay
    if kernel == "matern52":
        distance = np.sqrt(5 * squared)
        decay = np.exp(-distance)
        return (1 + distance + distance**2 / 3) * decay, -5 / 6 * (1 + distance) * decay
    raise ValueError(f"the kernel must be one of {', '.join(KERNELS)}, not {kernel!r}")
