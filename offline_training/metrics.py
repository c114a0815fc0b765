"""Error measures. Rows whose truth or answer is NaN do not count."""

import numpy as np

from offline_training.arrays import Floats


def rmse(errors: Floats) -> float:
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def coverage(truth: Floats, low: Floats, high: Floats) -> float:
    """The share of true values that lie in their interval."""
    known = np.isfinite(truth + low + high)
    return float(np.mean(((low <= truth) & (truth <= high))[known])) if known.any() else np.nan


def figure(value: float, digits: int = 0) -> str:
    return "-" if np.isnan(value) else f"{value:z,.{digits}f}"
