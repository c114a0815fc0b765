"""90 % intervals, calibrated on the errors of left-out cells."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

from offline_training.regressors.covariance import Floats

COVERAGE = 0.9
# The left-out cells also chose the hyperparameters, so their errors are a little too small.
_SELECTION_ALLOWANCE = 1.1
_GROWTH_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8)
_DOUBTS = (4, 16, 64)


@dataclass(frozen=True)
class Interval:
    """Half an interval is (base + growth * wear) * (1 + doubt * variance).

    `wear` is whatever the errors tend to grow with, and `variance` is a Gaussian process's own.
    """

    base: float
    growth: float
    doubt: int

    def half_width(self, wear: Floats | float = 0.0, variance: Floats | float = 0.0) -> Floats:
        return (self.base + self.growth * np.maximum(wear, 0)) * (1 + self.doubt * variance)


def small_sample_factor(cells: int) -> float:
    """How much wider an interval must be when its spread was measured on so few cells: Student's t."""
    tail = (1 + COVERAGE) / 2
    return float(stats.t.ppf(tail, cells) / stats.norm.ppf(tail))


def calibrate(
    errors: Floats, cells: int, wear: Floats | float = 0.0, variance: Floats | float = 0.0
) -> Interval:
    """The interval that holds 90 % of these left-out errors at the least quantile loss, then widened."""
    sizes = np.abs(errors)
    mean_wear = float(np.mean(np.maximum(wear, 0)))
    widening = _SELECTION_ALLOWANCE * small_sample_factor(cells)
    candidates = []
    for share, doubt in product(_GROWTH_SHARES if mean_wear > 0 else (0.0,), _DOUBTS):
        form = Interval(1 - share, share / mean_wear if share else 0.0, doubt)
        widths = form.half_width(wear, variance)
        scale = float(np.quantile(sizes / widths, COVERAGE))
        excess = sizes - scale * widths
        loss = np.mean(np.maximum(COVERAGE * excess, (COVERAGE - 1) * excess))
        candidates.append(
            (loss, Interval(widening * scale * form.base, widening * scale * form.growth, doubt))
        )
    return min(candidates, key=lambda candidate: candidate[0])[1]
