"""A smooth curve through scattered rests, which follows a typical one where there are none.

Both the state of charge and the voltage are noisy, and a curve may be nearly flat or nearly upright. So the
axes are turned by 45 degrees, where every rising curve is a gentle function, and a Gaussian process is
fitted.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.isotonic import isotonic_regression

from offline_training.arrays import Floats
from offline_training.gauge.curves.knots import VOLTS_PER_SOC, is_flat

_POINTS, _BIN, _ROUNDING = 2000, 0.015, 0.035
_LEVEL_DOUBT, _SHAPE_DOUBT = 0.15, 0.02
_UPRIGHT_SOC_PER_V, _KNEE_V = 0.06, 0.05
_OUTLIER_DOUBTS = 3.5


def smooth_curve(
    socs: Floats, voltages_v: Floats, doubts: Floats, typical: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """States of charge from 0 on, their voltages and those voltages' doubts. `doubts` are of `socs`."""
    typical_along, typical_across = _turned(*_continued(*typical))
    along, across = _turned(socs, voltages_v)
    departures = across - np.interp(along, typical_along, typical_across)
    kept, shortest = np.ones(len(socs), bool), 0.15 if is_flat(*typical) else 0.3
    for _ in range(2):
        process = _fit(along[kept], departures[kept], doubts[kept], shortest)
        misses = np.abs(departures - process.predict(along[:, None])) / doubts
        kept = misses <= _OUTLIER_DOUBTS * max(1.5 * np.median(misses), 1)

    grid = np.linspace(typical_along[0], typical_along[-1], _POINTS)
    departure, doubt = process.predict(grid[:, None], return_std=True)
    across = np.interp(grid, typical_along, typical_across) + departure
    fine_socs, fine_v = rising((grid + across) / 2, (grid - across) / 2 * VOLTS_PER_SOC)
    slopes = np.gradient(fine_v).clip(min=0) / np.gradient(fine_socs).clip(min=1e-5)
    wanted = (fine_socs >= min(0, socs[kept].min())) & (
        grid <= max(np.interp(1, np.maximum.accumulate(fine_socs), grid), along[kept].max())
    )
    wanted &= (fine_socs > -0.2) & (fine_socs < 1.2) & (fine_v > 1)
    return (
        fine_socs[wanted],
        fine_v[wanted],
        (doubt / 2 * (VOLTS_PER_SOC + slopes)).clip(max=0.01 if is_flat(*typical) else 0.05)[wanted],
    )


def rising(socs: Floats, voltages_v: Floats) -> tuple[Floats, Floats]:
    """Even points along the curve, with no step left in it: a step would part cells that are alike."""
    voltages_v = isotonic_regression(voltages_v)
    socs = isotonic_regression(socs - _UPRIGHT_SOC_PER_V * voltages_v) + _UPRIGHT_SOC_PER_V * voltages_v
    if is_flat(socs, voltages_v):
        # A BMS's whole percents cannot show the slope of the top end.
        knee_v = np.interp(0.85, socs, voltages_v) + _KNEE_V
        knee = np.interp(knee_v, voltages_v, socs)
        socs = np.where(voltages_v > knee_v, knee + _UPRIGHT_SOC_PER_V * (voltages_v - knee_v), socs)
    along = _turned(socs, voltages_v)[0]
    grid = np.linspace(along[0], along[-1], _POINTS)
    width = _ROUNDING / (grid[1] - grid[0])
    return rounded(np.interp(grid, along, socs), width), rounded(np.interp(grid, along, voltages_v), width)


def rounded(values: Floats, width: float) -> Floats:
    """A Gaussian average, which leaves the ends where they are."""
    margin = int(4 * width) + 1
    return gaussian_filter1d(np.pad(values, margin, "reflect", reflect_type="odd"), width)[margin:-margin]


def _turned(socs: Floats, voltages_v: Floats) -> tuple[Floats, Floats]:
    return socs + voltages_v / VOLTS_PER_SOC, socs - voltages_v / VOLTS_PER_SOC


def _continued(socs: Floats, voltages_v: Floats) -> tuple[Floats, Floats]:
    """Some cells are charged higher than the typical one."""
    if is_flat(socs, voltages_v):
        return np.append(socs, socs[-1] + 0.005), np.append(voltages_v, voltages_v[-1] + 0.25)
    return np.append(socs, socs[-1] + 0.4), np.append(voltages_v, voltages_v[-1] + 0.4)


def _fit(along: Floats, departures: Floats, doubts: Floats, shortest: float) -> GaussianProcessRegressor:
    """Rests are pooled in narrow bins, so that the work does not grow with the log."""
    weights = doubts**-2.0
    sums = (
        pd.DataFrame({"w": weights, "x": weights * along, "y": weights * departures})
        .groupby(along // _BIN)
        .sum()
    )
    kernel = (
        ConstantKernel(_LEVEL_DOUBT**2, "fixed") * RBF(2.5, "fixed")
        + ConstantKernel(_SHAPE_DOUBT**2, (1e-4, 1e-2)) * RBF(2 * shortest, (shortest, 1.0))
        + WhiteKernel(1e-5, (1e-6, 1e-3))
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a bound is a prior, and may be reached
        process = GaussianProcessRegressor(kernel, alpha=1 / sums["w"].to_numpy())
        return process.fit((sums["x"] / sums["w"]).to_numpy()[:, None], (sums["y"] / sums["w"]).to_numpy())
