"""Support vector regression with a radial basis kernel, kept as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from sklearn.svm import SVR

from offline_training.arrays import Floats
from offline_training.regressors.covariance import squared_distances


@dataclass(frozen=True, eq=False)
class SupportVectors:
    """The answer is intercept + weights . exp(-gamma |(features - centre) / spread - vectors|**2)."""

    centre: Floats
    spread: Floats
    vectors: Floats
    weights: Floats
    gamma: Floats
    intercept: Floats

    def predict(self, features: Floats) -> Floats:
        squared = squared_distances((features - self.centre) / self.spread, self.vectors)
        return self.intercept + np.exp(-self.gamma * squared) @ self.weights

    def to_arrays(self, name: str) -> dict[str, np.ndarray]:
        return {f"{name}.{part.name}": getattr(self, part.name) for part in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], name: str) -> "SupportVectors":
        return cls(*(arrays[f"{name}.{part.name}"] for part in fields(cls)))


def fit_svr(features: Floats, targets: Floats, cost: float, gamma: float, epsilon: float) -> SupportVectors:
    """`cost`, `gamma` and `epsilon` are scikit-learn's, and apply to standardised features and targets."""
    centre, spread = features.mean(axis=0), np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1.0)
    level, scale = targets.mean(), targets.std() or 1.0
    fitted = SVR(C=cost, gamma=gamma, epsilon=epsilon)
    fitted.fit((features - centre) / spread, (targets - level) / scale)
    return SupportVectors(
        centre,
        spread,
        fitted.support_vectors_,
        scale * fitted.dual_coef_[0],
        np.array(float(gamma)),
        np.array(level + scale * fitted.intercept_[0]),
    )
