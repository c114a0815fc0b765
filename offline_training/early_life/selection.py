"""Keeps the features that go with life and do not repeat one another."""

import numpy as np
from sklearn.linear_model import BayesianRidge

from offline_training.regressors.covariance import Floats
from offline_training.regressors.folds import assign_folds

TUNING_FOLDS = 5

# The least Pearson correlation with life, and the most with a feature already kept. Strictest first.
_THRESHOLDS = ((0.2, 0.8), (0.1, 0.95), (0.0, 0.999))


def select_features(features: Floats, target: Floats) -> list[int]:
    """Filter with the thresholds that give a Bayesian ridge the least error on left-out cells."""
    folds = assign_folds(len(target), TUNING_FOLDS)

    def left_out_error(thresholds: tuple[float, float]) -> float:
        error = 0.0
        for fold in np.unique(folds):
            out = folds == fold
            kept = features[:, filter_features(features[~out], target[~out], *thresholds)]
            estimates = BayesianRidge().fit(kept[~out], target[~out]).predict(kept[out])
            error += np.sum((estimates - target[out]) ** 2)
        return error

    return filter_features(features, target, *min(_THRESHOLDS, key=left_out_error))


def filter_features(features: Floats, target: Floats, least: float, most: float) -> list[int]:
    """Columns from most to least correlated with the target. The best is always kept."""
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.abs(np.corrcoef(features, target, rowvar=False)))
    relevance = correlations[-1, :-1].round(12)
    best, *others = np.argsort(-relevance, kind="stable").tolist()
    kept = [best]
    for column in others:
        if relevance[column] > least and correlations[column, kept].max() < most:
            kept.append(column)
    return kept
