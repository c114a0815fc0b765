"""Keeps the features that go with life and do not repeat one another."""

from itertools import product

import numpy as np
from sklearn.linear_model import BayesianRidge

from offline_training.arrays import Floats
from offline_training.regressors.folds import assign_folds

TUNING_FOLDS = 5

# The least Pearson correlation with life, and the most with a feature already kept. Mildest first.
_THRESHOLDS = ((0.0, 0.999), (0.1, 0.95), (0.2, 0.8))


def select_features(features: Floats, target: Floats) -> list[int]:
    """Filter with the thresholds that give a Bayesian ridge the least error on left-out cells.

    Stricter ones must win by a standard error: a lost feature costs more than a spare one.
    """
    folds = assign_folds(len(target), TUNING_FOLDS)
    errors = np.empty((len(_THRESHOLDS), len(target)))
    for (row, thresholds), fold in product(enumerate(_THRESHOLDS), np.unique(folds)):
        out = folds == fold
        kept = features[:, filter_features(features[~out], target[~out], *thresholds)]
        errors[row, out] = np.abs(
            BayesianRidge().fit(kept[~out], target[~out]).predict(kept[out]) - target[out]
        )
    gains = errors[0] - errors
    sure_gains = gains.mean(axis=1) - gains.std(axis=1) / np.sqrt(len(target))
    return filter_features(features, target, *_THRESHOLDS[np.argmax(sure_gains)])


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
