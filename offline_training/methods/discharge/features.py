"""The 53 features of a discharge curve (Jiang and Song, section 3.1).

The curve is resampled to evenly spaced times first. On raw samples, many features would measure the logger's
sampling rate, which drifts with the cycle number in most NASA cells. The paper names about half of its
features; the rest here are of the same families.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import signal, stats
from scipy.ndimage import gaussian_filter1d

from offline_training.arrays import Floats
from offline_training.logs.discharge_curves import Curve

POINTS = 100
_SLOPE_SOCS_PCT = (10, 20, 30, 50, 70, 80, 90)
_LEVEL_SOCS_PCT = (10, 30, 50, 70, 90)
_OCCUPIED_SHARE = 0.99
_ENTROPY_BINS = 16
_SSIM_WINDOW_POINTS, _SSIM_C1, _SSIM_C2 = 1.5, 1e-4, 9e-4  # the usual constants, for a range of 1 V


def resampled(curves: Sequence[Curve], signal_name: str = "voltage_v") -> Floats:
    """Curves by POINTS."""
    rows = [
        np.interp(np.linspace(0, curve.time_s[-1], POINTS), curve.time_s, getattr(curve, signal_name))
        for curve in curves
    ]
    return np.reshape(rows, (-1, POINTS))


def compute_features(curves: Sequence[Curve], fresh_v: Floats) -> pd.DataFrame:
    """One row for each curve. `fresh_v` is a new cell's resampled discharge, to compare with."""
    voltage_v = resampled(curves)
    duration_s = np.array([curve.time_s[-1] for curve in curves])
    return pd.DataFrame(
        _electrical(curves, voltage_v, duration_s)
        | _thermal(resampled(curves, "temperature_c"))
        | _statistical(voltage_v)
        | _temporal(voltage_v, duration_s)
        | _spectral(voltage_v, duration_s)
        | _warping(voltage_v)
        | _likeness(voltage_v, np.broadcast_to(fresh_v, voltage_v.shape))
    )


def feature_names() -> list[str]:
    ramp = np.linspace(1, 2, POINTS)
    return list(compute_features([Curve(ramp - 1, 5 - ramp, ramp, ramp, np.nan, np.nan)], ramp))


def _electrical(curves: Sequence[Curve], voltage_v: Floats, duration_s: Floats) -> dict[str, Floats]:
    load_a, discharged_ah = resampled(curves, "load_a"), resampled(curves, "discharged_ah")
    capacity_ah = discharged_ah[:, -1]
    rest_before_v = np.array([curve.rest_before_v for curve in curves])
    recovered_v = np.array([curve.recovered_v for curve in curves])
    pairs = list(zip(discharged_ah / capacity_ah[:, None], voltage_v, strict=True))

    def at(soc_pct: float) -> Floats:
        return np.array([np.interp(1 - soc_pct / 100, depth, volts) for depth, volts in pairs])

    step_ah = np.diff(discharged_ah, axis=1)
    return {
        "duration_s": duration_s,
        "capacity_ah": capacity_ah,
        "energy_wh": np.sum(step_ah * (voltage_v[:, 1:] + voltage_v[:, :-1]) / 2, axis=1),
        "load_a": load_a.mean(axis=1),
        "rest_before_v": rest_before_v,
        "begin_v": voltage_v[:, 0],
        "end_v": voltage_v[:, -1],
        "recovered_v": recovered_v,
        "onset_ohm": (rest_before_v - voltage_v[:, 0]) / load_a[:, 0],
        "recovery_ohm": (recovered_v - voltage_v[:, -1]) / load_a[:, -1],
        **{f"soc{soc}_v": at(soc) for soc in _LEVEL_SOCS_PCT},
        **{f"slope_soc{soc}_v": (at(soc + 5) - at(soc - 5)) / 0.1 for soc in _SLOPE_SOCS_PCT},
    }


def _thermal(temperature_c: Floats) -> dict[str, Floats]:
    return {
        "begin_c": temperature_c[:, 0],
        "mean_c": temperature_c.mean(axis=1),
        "highest_c": temperature_c.max(axis=1),
        "rise_c": temperature_c.max(axis=1) - temperature_c[:, 0],
    }


def _statistical(voltage_v: Floats) -> dict[str, Floats]:
    mean_v, rms_v = voltage_v.mean(axis=1), np.sqrt(np.mean(voltage_v**2, axis=1))
    counts = np.array([np.histogram(volts, _ENTROPY_BINS)[0] for volts in voltage_v])
    return {
        "mean_v": mean_v,
        "rms_v": rms_v,
        "deviation_v": voltage_v.std(axis=1, ddof=1),
        "mean_deviation_v": np.abs(voltage_v - mean_v[:, None]).mean(axis=1),
        "interquartile_v": stats.iqr(voltage_v, axis=1),
        "range_v": np.ptp(voltage_v, axis=1),
        "skewness": stats.skew(voltage_v, axis=1),
        "kurtosis": stats.kurtosis(voltage_v, axis=1, fisher=False),
        "crest_factor": voltage_v.max(axis=1) / rms_v,
        "shape_factor": rms_v / mean_v,
        "entropy": stats.entropy(counts, axis=1),
    }


def _temporal(voltage_v: Floats, duration_s: Floats) -> dict[str, Floats]:
    """Sums and rates count as if the voltage were sampled once a second."""
    middle_v = (voltage_v.max(axis=1) + voltage_v.min(axis=1)) / 2
    lowest_yet_v = np.minimum.accumulate(voltage_v, axis=1)
    shares = np.linspace(0, 1, POINTS)
    crossing = [
        np.interp(-level, -volts, shares) for level, volts in zip(middle_v, lowest_yet_v, strict=True)
    ]
    above_mean = voltage_v > voltage_v.mean(axis=1, keepdims=True)
    return {
        "root_sum_squares_v": np.sqrt(np.mean(voltage_v**2, axis=1) * duration_s),
        "zero_crossing_hz": np.count_nonzero(np.diff(above_mean, axis=1), axis=1) / duration_s,
        "mid_level_v": middle_v,
        "mid_crossing_s": np.array(crossing) * duration_s,
    }


def _spectral(voltage_v: Floats, duration_s: Floats) -> dict[str, Floats]:
    per_point, power = signal.periodogram(voltage_v, scaling="spectrum", axis=1)
    hertz = (POINTS - 1) / duration_s
    shares = power / power.sum(axis=1, keepdims=True)
    cumulated = np.cumsum(shares, axis=1)

    def below(share: float) -> Floats:
        return np.array([np.interp(share, row, per_point) for row in cumulated]) * hertz

    return {
        "band_power_v2": power[:, 2:].sum(axis=1),  # all but the fundamental, which the deviation measures
        "mean_frequency_hz": shares @ per_point * hertz,
        "median_frequency_hz": below(0.5),
        "occupied_bandwidth_hz": below((1 + _OCCUPIED_SHARE) / 2) - below((1 - _OCCUPIED_SHARE) / 2),
    }


def _warping(voltage_v: Floats) -> dict[str, Floats]:
    """Equations 3 to 6, from the line between the curve's ends.

    For one signal the paper's Euclidean metric is its absolute one, so this is the root of the squared.
    """
    line_v = np.linspace(voltage_v[:, 0], voltage_v[:, -1], POINTS, axis=1)
    absolute, squared, symmetric = (warping_distance(voltage_v, line_v, metric) for metric in _METRICS)
    return {
        "warp_euclidean_v": np.sqrt(squared),
        "warp_absolute_v": absolute,
        "warp_squared_v2": squared,
        "warp_symmetric_kl": symmetric,
    }


_METRICS = {
    "absolute": lambda left, right: np.abs(left - right),
    "squared": lambda left, right: (left - right) ** 2,
    "symmetric": lambda left, right: (left - right) * (np.log(left) - np.log(right)),
}


def warping_distance(left: Floats, right: Floats, metric: str) -> Floats:
    """The dynamic time warping distance between each row of `left` and the same row of `right`."""
    best = np.full(right.shape, np.inf)
    for point in range(left.shape[1]):
        costs = _METRICS[metric](left[:, [point]], right)
        corner = np.full((len(left), 1), np.inf if point else 0.0)
        entries = np.minimum(best, np.hstack([corner, best[:, :-1]]))
        # A path enters this row somewhere and then runs along it, which a running minimum finds at once.
        along = np.cumsum(costs, axis=1)
        best = along + np.minimum.accumulate(entries - along + costs, axis=1)
    return np.maximum(best[:, -1], 0)


def _likeness(voltage_v: Floats, fresh_v: Floats) -> dict[str, Floats]:
    """Equations 10, 14 and 18, and the peak signal-to-noise ratio."""

    def local(values: Floats) -> Floats:
        return gaussian_filter1d(values, _SSIM_WINDOW_POINTS, axis=1)

    mean, fresh_mean = local(voltage_v), local(fresh_v)
    variances = local(voltage_v**2) - mean**2 + local(fresh_v**2) - fresh_mean**2
    shared = local(voltage_v * fresh_v) - mean * fresh_mean
    levels = (2 * mean * fresh_mean + _SSIM_C1) / (mean**2 + fresh_mean**2 + _SSIM_C1)
    squared_v2 = np.mean((voltage_v - fresh_v) ** 2, axis=1)
    return {
        "fresh_mse_v2": squared_v2 / 2,
        "fresh_deviation_v": np.std(voltage_v - fresh_v, axis=1, ddof=1),
        "fresh_psnr_db": 10 * np.log10(fresh_v.max(axis=1) ** 2 / np.maximum(squared_v2, 1e-6)),
        "fresh_ssim": np.mean(levels * (2 * shared + _SSIM_C2) / (variances + _SSIM_C2), axis=1),
    }
