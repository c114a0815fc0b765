"""The model of one source of features, or of both: a selection, and a mix of some regressors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from offline_training.arrays import Floats
from offline_training.methods.early_life.algorithms import ALGORITHMS, Predictor, estimate
from offline_training.methods.early_life.selection import select_features
from offline_training.regressors.inputs import Inputs, candidates

LEAST_KNOWN_SHARE = 0.5  # of a source's features, for a cell to have that source


@dataclass(frozen=True, eq=False)
class Member:
    """It works in the natural logarithm of cycle life. Half an interval is `deviations` deviations."""

    inputs: Inputs
    centre: Floats
    spread: Floats
    predictors: dict[str, Predictor]
    weights: Floats  # of the predictors
    noise_variance: float = 0.0  # what the regressors' own variance leaves of the error on left-out cells
    deviations: float = 0.0

    def can_answer(self, features: pd.DataFrame) -> np.ndarray:
        return np.isfinite(self.inputs.given(features)).mean(axis=1) >= LEAST_KNOWN_SHARE

    def each(self, features: pd.DataFrame) -> Floats:
        """The estimates and their variances, each as rows by predictors."""
        # A linear model would follow one wild feature anywhere.
        held = np.clip(self.inputs.filled(features), self.inputs.lowest, self.inputs.highest)
        scaled = (held - self.centre) / self.spread
        return np.stack([estimate(predictor, scaled) for predictor in self.predictors.values()], axis=-1)

    def estimate(self, features: pd.DataFrame) -> tuple[Floats, Floats]:
        """The logarithm of life, and its variance."""
        log_life, variance = self.each(features) @ self.weights
        return log_life, variance + self.noise_variance


def fit_member(features: pd.DataFrame, log_lives: Floats, algorithms: Sequence[str], seed: int) -> Member:
    """With equal weights and no interval. At least one feature must be a candidate."""
    pool = candidates(features)
    scaled = (pool - pool.mean()) / pool.std()
    names = pool.columns[select_features(scaled.to_numpy(), log_lives)]
    values = scaled[names].to_numpy()
    predictors = {name: ALGORITHMS[name].fit(values, log_lives, seed) for name in algorithms}
    centre, spread = pool[names].mean().to_numpy(), pool[names].std().to_numpy()
    return Member(
        Inputs.of(features[names]), centre, spread, predictors, np.full(len(algorithms), 1 / len(algorithms))
    )


def fuse(estimates: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Inverse-variance weighting: equations 3 and 4."""
    log_lives, variances = np.stack(estimates, axis=1)
    precision = np.sum(1 / variances, axis=0)
    return np.sum(log_lives / variances, axis=0) / precision, 1 / precision
