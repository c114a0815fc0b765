"""Finds the one wrong unit that makes a log's current and time disagree with its counter."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from offline_training.logs.formats import COUNTERS, SCALES, Column, Overrides
from offline_training.logs.log import Log

_SAME_FACTOR = 1.25
_LONGEST_STEP_S = (300.0, 300 * 3600.0)
_LONGEST_USUAL_INTERVAL_S = 900.0
_LARGEST_CELL_AH = 2000.0
_MOST_ODDNESS = 1.5


class _Suspect(NamedTuple):
    quantity: str
    unit: str
    factor: float  # by which its values would change


def settle_unit(log: Log, ratio: float, figures: str, overrides: Overrides, time_is_sure: bool) -> Log | None:
    """The log in the right units, or None if no unit explains the `ratio` of counted to integrated charge.

    Of several suspects, one whose unit is unstated is at fault, or else the one that leaves a likelier test.
    """
    suspects = _suspects(log, ratio, overrides, time_is_sure)
    suspects = [each for each in suspects if _oddness(log, each) < _MOST_ODDNESS]
    if not suspects:
        return None
    ranks = [(_oddness(log, each), each.quantity in log.origin.stated) for each in suspects]
    best = [each for each, rank in zip(suspects, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        flags = " or ".join(f"--unit {_flag_name(each.quantity)}={each.unit}" for each in best)
        raise InputError(
            f"{log.origin.file} contradicts itself: in one step, {figures}. "
            f"A unit is wrong, and nothing in the log tells which. Add {flags}."
        )
    return _in_unit(log, best[0], figures)


def _suspects(log: Log, ratio: float, overrides: Overrides, time_is_sure: bool) -> list[_Suspect]:
    columns = log.origin.columns
    counter = next(quantity for quantity in COUNTERS if quantity in columns)
    clock = "time" if "time" in columns else "step_time"
    needed = {"current": ratio, counter: 1 / ratio} | ({} if time_is_sure else {clock: ratio})
    suspects = []
    for quantity, wanted in needed.items():
        if quantity not in columns or _flag_name(quantity) in overrides.units:
            continue
        for unit, scale in SCALES[quantity].items():
            factor = scale / SCALES[quantity][columns[quantity].unit or ""]
            if factor != 1 and 1 / _SAME_FACTOR < factor / wanted < _SAME_FACTOR:
                suspects.append(_Suspect(quantity, unit, factor))
    return suspects


def _flag_name(quantity: str) -> str:
    return "capacity" if quantity in COUNTERS else quantity.removeprefix("step_")


def _oddness(log: Log, suspect: _Suspect) -> float:
    """By how many powers of ten the test would lie outside what is usual."""
    time_factor = suspect.factor if _flag_name(suspect.quantity) == "time" else 1
    stride = len(log) // 100_000 + 1
    time_s, current_a = log.time_s[::stride] * time_factor, log.current_a[::stride]
    current_a = current_a * (suspect.factor if suspect.quantity == "current" else 1)
    starts = np.flatnonzero(np.diff(np.sign(current_a), prepend=2))
    interval_s = np.diff(time_s, prepend=time_s[0])
    step_s = np.add.reduceat(interval_s * (current_a != 0), starts).max() + 1e-9
    step_ah = np.add.reduceat(interval_s * np.abs(current_a), starts).max() / 3600
    excesses = [
        _LONGEST_STEP_S[0] / step_s,
        step_s / _LONGEST_STEP_S[1],
        np.median(interval_s) / stride / _LONGEST_USUAL_INTERVAL_S,
        step_ah / _LARGEST_CELL_AH,
    ]
    return float(np.log10(np.maximum(excesses, 1)).sum().round(6))


def _in_unit(log: Log, suspect: _Suspect, figures: str) -> Log:
    columns, flag_name = log.origin.columns, _flag_name(suspect.quantity)
    name, old_unit = columns[suspect.quantity]
    log.origin.repairs.append(f"{name!r} is read in {suspect.unit}, not {old_unit}. In one step, {figures}.")
    changed = [
        quantity
        for quantity, column in columns.items()
        if _flag_name(quantity) == flag_name and column.unit == old_unit
    ]
    columns = columns | {quantity: Column(columns[quantity].name, suspect.unit) for quantity in changed}
    log = replace(log, origin=replace(log.origin, columns=columns))
    if flag_name == "time":
        step_time_s = log.step_time_s * suspect.factor if "step_time" in changed else log.step_time_s
        return replace(log, time_s=log.time_s * suspect.factor, step_time_s=step_time_s)
    values = log.current_a if flag_name == "current" else log.counted_ah
    values *= suspect.factor
    return log
