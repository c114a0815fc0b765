"""90 % intervals, calibrated on the errors of left-out cells."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from offline_training.arrays import Floats, Integers

COVERAGE = 0.9
_HIGHEST_LEVEL = 0.92
_GROWTH_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8)
# Not fitted: a few cells, each alone in its conditions, would blame all their error on the variance,
# and leave no width for a new cell in those same conditions.
_DOUBT = 8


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


def small_sample_factor(errors: Floats, cells: Integers) -> float:
    """How much wider an interval must be for having been measured on few cells: Student's t over the normal.

    Only the part of the error that a cell keeps from row to row is scarce, so the degrees of freedom are
    Satterthwaite's.
    """
    _, cell, rows = np.unique(cells, return_inverse=True, return_counts=True)
    kept = np.bincount(cell, errors) / rows
    kept_share = np.sum(rows * kept**2) / max(np.sum(errors**2), 1e-300)
    freedom = max(len(rows) - 1, 1) / max(kept_share, 0.1) ** 2
    tail = (1 + COVERAGE) / 2
    return float(stats.t.ppf(tail, freedom) / stats.norm.ppf(tail))


def calibrate(
    errors: Floats, cells: Integers, wear: Floats | float = 0.0, variance: Floats | float = 0.0
) -> Interval:
    """The interval that holds 90 % of these left-out errors at the least quantile loss, then widened."""
    sizes = np.abs(errors)
    mean_wear = float(np.mean(np.maximum(wear, 0)))
    widening = small_sample_factor(errors, cells)
    # As in conformal prediction, a new cell is one more than those that were ranked.
    level = min(COVERAGE * (1 + 1 / len(np.unique(cells))), _HIGHEST_LEVEL)
    candidates = []
    for share in _GROWTH_SHARES if mean_wear > 0 else (0.0,):
        form = Interval(1 - share, share / mean_wear if share else 0.0, _DOUBT)
        widths = form.half_width(wear, variance)
        scale = float(np.quantile(sizes / widths, level))
        excess = sizes - scale * widths
        loss = np.mean(np.maximum(COVERAGE * excess, (COVERAGE - 1) * excess))
        candidates.append(
            (loss, Interval(widening * scale * form.base, widening * scale * form.growth, _DOUBT))
        )
    return min(candidates, key=lambda candidate: candidate[0])[1]
