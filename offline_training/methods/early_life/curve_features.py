"""How a cell's discharges change over its first cycles (Zhang et al., section 3.2).

A value at a cycle is the median of the nearest few, so a corrupt curve or a spike does not count.
"""

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter1d, median_filter

from offline_training.arrays import Floats, Integers

POINTS = 200  # of Q(V), evenly spaced from the highest voltage to the lowest
SHAPE_PREFIXES = ("curve_dq_", "curve_ic_")
# Absolute levels move with a batch's storage and its cycler's contacts. They tell batches apart, and mislead
# on the next one, so training leaves them out. Older models use them.
LEVELS = [
    "curve_start_ah",
    "curve_ir_ohm",
    "curve_ic_peak_height_ah",
    "curve_ic_peak_place",
    "curve_ic_peak_area_ah",
]

_NEIGHBOURS = 5
_REFERENCE_CYCLE = 10  # the first few cycles still form the cell
_REACH = 0.1  # of the early cycles: how far from a wanted cycle the nearest may lie
_BANDS = 8
_SMOOTHING_POINTS = 2
_FLOOR_AH = 1e-6


def shape_features(cycles: Integers, q_ah: Floats, early_cycles: int) -> dict[str, float]:
    """From ΔQ(V) and the incremental capacity. `q_ah` is cycles by POINTS."""
    first = min(_REFERENCE_CYCLE, early_cycles // 4)
    if not _spans(cycles, first, early_cycles):
        return {}
    start_ah, before_ah, middle_ah, after_ah = (
        _at(cycle, cycles, q_ah) for cycle in (0, first, (first + early_cycles) / 2, early_cycles)
    )
    change_ah = after_ah - before_ah
    varies = np.ptp(change_ah) > _FLOOR_AH
    features = {
        "dq_log_variance": 2 * _log(change_ah.std()),
        "dq_log_minimum": _log(change_ah.min()),
        "dq_log_mean": _log(np.abs(change_ah).mean()),
        "dq_log_iqr": _log(stats.iqr(change_ah)),
        "dq_skewness": stats.skew(change_ah) if varies else 0.0,
        "dq_kurtosis": stats.kurtosis(change_ah) if varies else 0.0,
        "dq_late_log_variance": 2 * _log((after_ah - middle_ah).std()),
    }
    periods = {"": change_ah, "early_": before_ah - start_ah, "late_": after_ah - middle_ah}
    for period, period_ah in periods.items():
        for band, values_ah in enumerate(period_ah.reshape(_BANDS, -1), start=1):
            features[f"dq_{period}band{band}"] = _squashed(values_ah.mean() / before_ah.max())
    peak_before, peak_after = _peak(before_ah), _peak(after_ah)
    for name, before, after in zip(("height_ah", "place", "area_ah"), peak_before, peak_after, strict=True):
        features |= {f"ic_peak_{name}": before, f"ic_peak_change_{name}": after - before}
    features["ic_log_variance"] = 2 * _log(_incremental(change_ah).std())
    return {f"curve_{name}": float(value) for name, value in features.items()}


def fade_features(
    cycles: Integers, capacity_ah: Floats, ir_ohm: Floats, early_cycles: int
) -> dict[str, float]:
    first = min(_REFERENCE_CYCLE, early_cycles // 4)
    features = {}
    if _spans(cycles[measured := capacity_ah > 0], first, early_cycles):
        at, values_ah = cycles[measured], capacity_ah[measured]
        start_ah = _at(0, at, values_ah)
        health = median_filter(values_ah, _NEIGHBOURS, mode="mirror") / start_ah
        late = slice(min(len(at) // 2, len(at) - 2), None)
        features = {
            "start_ah": start_ah,
            "gain": health.max() - 1,
            "fade": _squashed(1 - _at(early_cycles, at, health)),
            "fade_from_peak": _squashed(health.max() - _at(early_cycles, at, health)),
            "fade_slope": _squashed(-100 * stats.theilslopes(health, at)[0]),
            "fade_late_slope": _squashed(-100 * stats.theilslopes(health[late], at[late])[0]),
        }
    if _spans(cycles[measured := ir_ohm > 0], first, early_cycles):
        before_ohm, after_ohm = (
            _at(cycle, cycles[measured], ir_ohm[measured]) for cycle in (0, early_cycles)
        )
        features |= {"ir_ohm": before_ohm, "ir_change_ohm": after_ohm - before_ohm}
    return {f"curve_{name}": float(value) for name, value in features.items()}


def _spans(cycles: Integers, first: int, last: int) -> bool:
    return len(cycles) > 1 and all(np.abs(cycles - end).min() <= _REACH * last for end in (first, last))


def _at(cycle: float, cycles: Integers, values: Floats) -> Floats:
    """The median of the nearest cycles, of which sparse tables have few."""
    distances = np.abs(cycles - cycle)
    nearest = np.argsort(distances, kind="stable")[:_NEIGHBOURS]
    return np.median(values[nearest[distances[nearest] < distances.min() + _NEIGHBOURS]], axis=0)


def _incremental(q_ah: Floats) -> Floats:
    """dQ/dV, with the whole voltage range as the unit of voltage."""
    return gaussian_filter1d(np.gradient(q_ah) * (POINTS - 1), _SMOOTHING_POINTS)


def _peak(q_ah: Floats) -> tuple[float, float, float]:
    """The main peak's height, its centre as a share of the voltage range, and the area of its top half."""
    incremental_ah = _incremental(q_ah)
    top_ah = np.maximum(incremental_ah - incremental_ah.max() / 2, 0) + 1e-300
    return incremental_ah.max(), np.average(np.linspace(0, 1, POINTS), weights=top_ah), top_ah.mean()


def _log(value_ah: float) -> float:
    return np.log10(max(abs(value_ah), _FLOOR_AH))


def _squashed(share: float | Floats) -> float:
    """Linear within 0.2 % and logarithmic beyond, so that one fast-ageing cell does not rule a fit."""
    return float(np.arcsinh(share / 0.002))
