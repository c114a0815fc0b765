"""Recovers a current that was exported with too few digits, as a coin cell's often is."""

from typing import NamedTuple, Self

import numpy as np

from offline_training.logs.direction import CHARGE
from offline_training.logs.log import Log

_SAMPLE_ROWS = 20_000
_FINEST_DECIMALS = 12
_DIGITS_TO_A_SLOPE = 20
_MOST_DIGITS_OF_A_COARSE_CURRENT = 300
_HELD_V = 0.003


class Digits(NamedTuple):
    """The size of the last digit of a log's current, and of its counter."""

    current_a: float
    counted_ah: float

    @classmethod
    def of(cls, log: Log) -> Self:
        return cls(_resolution(log.current_a), _resolution(log.counted_ah))


def counted_changes_ah(log: Log, rows: slice) -> np.ndarray:
    """Over one step, in which a counter may run up or down. They are negative where it restarts."""
    change_ah = np.diff(log.counted_ah[rows])
    return change_ah if np.count_nonzero(change_ah > 0) >= np.count_nonzero(change_ah < 0) else -change_ah


def _resolution(values: np.ndarray) -> float:
    """The last decimal place that the values use: zero if they have all digits, and NaN if none is known."""
    sample = values[:: len(values) // _SAMPLE_ROWS + 1]
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not len(sample):
        return np.nan
    for decimals in range(_FINEST_DECIMALS):
        digits = sample * 10.0**decimals
        if np.all(np.abs(digits - digits.round()) < 1e-5 * np.minimum(np.abs(digits), 1)):
            return 10.0**-decimals
    return 0.0


def restore_rounded_tails(log: Log, digits: Digits) -> bool:
    """Where a charge tapers below the last digit, its state or counter shows that it is not yet a rest."""
    digit_a, current_a = digits.current_a, log.current_a
    if not current_a.max() < _MOST_DIGITS_OF_A_COARSE_CURRENT * digit_a:
        return False
    is_zero = current_a == 0
    starts, stops = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    tapered = (starts > 0) & (current_a[starts - 1] > 0) & (current_a[starts - 1] < 1.5 * digit_a)
    restored = 0
    for start, stop in zip(starts[tapered], stops[tapered], strict=True):
        if np.isnan(log.state[start]):
            counting = np.flatnonzero(np.abs(np.diff(log.counted_ah[start - 1 : stop])) > 0)
            charges = np.arange(stop - start) <= counting.max(initial=-1)
            charges &= np.abs(log.counted_ah[start:stop]) >= abs(log.counted_ah[start - 1]) / 2
        else:
            charges = log.state[start:stop] == CHARGE
        charges &= np.abs(log.voltage_v[start:stop] - log.voltage_v[start - 1]) < _HELD_V
        rows = int(np.argmin(np.append(charges, False)))
        if rows > 1:  # one may be the moment of switching off
            current_a[start : start + rows] = digit_a / 2
            current_a[start : start + rows] = smooth_current_a(log, slice(start - 1, start + rows), digits)[
                1:
            ]
            restored += 1
    if restored:
        log.origin.repairs.append(
            f"Charges whose last current is rounded to zero, and restored: {restored:,}."
        )
    return restored > 0


def smooth_current_a(log: Log, rows: slice, digits: Digits) -> np.ndarray:
    """The counter's slope over a step, as far as the rounded current allows it."""
    time_s, current_a = log.time_s[rows], log.current_a[rows]
    change_ah, (digit_a, digit_ah) = counted_changes_ah(log, rows), digits
    is_sound = change_ah >= 0
    counted_ah = np.append(0, np.cumsum(np.where(is_sound, change_ah, 0)))
    elapsed_s = np.append(0, np.cumsum(np.diff(time_s) * is_sound))
    reach_ah = _DIGITS_TO_A_SLOPE * digit_ah / 2
    first = np.maximum(np.searchsorted(counted_ah, counted_ah - reach_ah) - 1, 0)
    last = np.minimum(np.searchsorted(counted_ah, counted_ah + reach_ah, side="right"), len(time_s) - 1)
    with np.errstate(all="ignore"):
        slope_a = 3600 * (counted_ah[last] - counted_ah[first]) / (elapsed_s[last] - elapsed_s[first])
    size_a = np.abs(current_a)
    slope_a = np.where(np.isfinite(slope_a) & (slope_a > 0), slope_a, size_a)
    return np.sign(current_a) * np.clip(slope_a, size_a - digit_a / 2, size_a + digit_a / 2)
