"""Saxena et al.'s measures of one cell's life predictions, which are in order of cycle."""

import numpy as np

from offline_training.arrays import Floats

ALPHA = 0.2  # of the true remaining life
LAMBDAS = (0.25, 0.5, 0.75)
HORIZON_ALPHA = 0.1  # of the true total life


def in_cone(true_cycles: Floats, predicted_cycles: Floats) -> np.ndarray:
    return np.abs(predicted_cycles - true_cycles) <= ALPHA * true_cycles


def alpha_lambda(true_cycles: Floats, predicted_cycles: Floats, share: float) -> bool:
    """Whether the latest prediction is in the cone, `share` of the way from the first one to end of life."""
    latest = np.flatnonzero(true_cycles >= (1 - share) * true_cycles[0])[-1]
    return bool(in_cone(true_cycles, predicted_cycles)[latest])


def horizon_cycles(true_cycles: Floats, predicted_cycles: Floats, life_cycles: float) -> float:
    """How long before end of life the predictions enter the band around the truth for good, or 0."""
    inside = np.abs(predicted_cycles - true_cycles) <= HORIZON_ALPHA * life_cycles
    stays = np.logical_and.accumulate(inside[::-1])[::-1]
    return float(true_cycles[stays].max(initial=0))
