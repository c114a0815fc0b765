"""Makes one clock that never runs backwards, within a file and over a cell's files."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from offline_training.logs.log import Log, concatenate

_SHUFFLED_SHARE = 0.3
_LONGEST_GLITCH_ROWS = 3
_LONGEST_FIRST_INTERVAL_S = 600.0
_CLOCKS_AGREE_S = 5.0


def is_shuffled(order: np.ndarray) -> bool:
    """Whether rows are out of order, as opposed to a clock that restarts now and then."""
    change = np.diff(order)
    return bool(np.count_nonzero(change < 0) > max(_SHUFFLED_SHARE * np.count_nonzero(change), 2))


def mend_clock(log: Log) -> Log:
    """Drop rows that repeat earlier ones or have a stray time, and carry on wherever the clock restarts."""
    if not (np.diff(log.time_s) < 0).any():
        return log
    repairs = log.origin.repairs
    if (repeated := _repeated_rows(log)).any():
        repairs.append(f"Rows left out as they repeat earlier ones: {repeated.sum():,}.")
        log = log.take(~repeated)
    if (stray := _stray_times(log.time_s)).any():
        repairs.append(f"Rows left out as their time is out of line: {stray.sum():,}.")
        log = log.take(~stray)
    restarts = np.diff(log.time_s, prepend=-np.inf) < 0
    if restarts.any():
        repairs.append(f"Places where time jumps back, and is carried on instead: {restarts.sum():,}.")
    # A clock that restarts with the step loses nothing.
    same_step = np.diff(np.sign(log.current_a), prepend=0) == 0
    return replace(
        log, time_s=carried_on(log.time_s, restarts), after_seam=log.after_seam | (restarts & same_step)
    )


def carried_on(time_s: np.ndarray, restarts: np.ndarray) -> np.ndarray:
    """A clock that starts again near zero has counted the time since; any other loses one interval."""
    rows = np.flatnonzero(restarts[1:]) + 1
    interval_before_s = np.maximum(time_s[rows - 1] - time_s[np.maximum(rows - 2, 0)], 0)
    from_zero = (time_s[rows] >= 0) & (time_s[rows] <= _LONGEST_FIRST_INTERVAL_S)
    shifts_s = np.zeros(len(time_s))
    shifts_s[rows] = time_s[rows - 1] - time_s[rows] + np.where(from_zero, time_s[rows], interval_before_s)
    return np.maximum.accumulate(time_s + np.cumsum(shifts_s))


def join_files(logs: Sequence[Log]) -> Log:
    """One cell's files: in order of their dates, else of their times if those run on, else as given."""
    if len(logs) == 1:
        return logs[0]
    if all(log.is_sample_table for log in logs):
        logs = sorted(logs, key=lambda log: log.counter[0])
    elif all(np.isfinite(log.date_at_zero_s) for log in logs):
        logs = sorted(logs, key=lambda log: log.date_at_zero_s + log.time_s[0])
    elif _share_a_clock(by_time := sorted(logs, key=lambda log: log.time_s[0])):
        logs = by_time
    joined, shift_s = [logs[0]], 0.0
    for before, log in pairwise(logs):
        end_s = joined[-1].time_s[-1]
        dates_apart_s = log.date_at_zero_s - before.date_at_zero_s
        is_seam = False
        if _repeats_the_end(before, log):
            log = log.take(log.time_s + shift_s > end_s)
        elif log.time_s[0] + shift_s >= end_s and not abs(dates_apart_s) > _CLOCKS_AGREE_S:
            pass
        elif log.time_s[0] + shift_s + dates_apart_s >= end_s - _CLOCKS_AGREE_S:
            shift_s = max(shift_s + dates_apart_s, end_s - log.time_s[0])
        else:
            shift_s, is_seam = end_s - log.time_s[0] + float(np.ptp(before.time_s[-2:])), True
        if len(log):
            after_seam = np.append(is_seam, log.after_seam[1:])
            joined.append(replace(log, time_s=log.time_s + shift_s, after_seam=after_seam))
    return replace(concatenate(joined), is_sample_table=all(log.is_sample_table for log in logs))


def _share_a_clock(logs: Sequence[Log]) -> bool:
    return all(
        log.time_s[0] >= before.time_s[-1] or _repeats_the_end(before, log) for before, log in pairwise(logs)
    )


def _repeats_the_end(before: Log, log: Log) -> bool:
    """Whether `log` begins with the last rows of `before`, as overlapping exports of one test do."""
    shared = before.take(before.time_s >= log.time_s[0])
    rows = min(len(shared), len(log))
    return rows > 0 and all(
        np.array_equal(getattr(shared, name)[:rows], getattr(log, name)[:rows])
        for name in ("time_s", "voltage_v", "current_a")
    )


def _repeated_rows(log: Log) -> np.ndarray:
    """Stretches that repeat earlier rows exactly, from a jump back until time passes its old mark."""
    behind = log.time_s < np.maximum.accumulate(log.time_s)
    rows = pd.DataFrame({"time": log.time_s, "voltage": log.voltage_v, "current": log.current_a}, copy=False)
    repeated = rows.duplicated().to_numpy()
    stretch = np.cumsum(np.diff(behind, prepend=False))
    has_new_rows = np.bincount(stretch, ~repeated) > 0
    # Steps that each count from zero may be alike in every digit, but they jump back more than once.
    jumps = np.bincount(stretch, np.diff(log.time_s, prepend=-np.inf) < 0)
    return behind & (~has_new_rows & (jumps == 1))[stretch]


def _stray_times(time_s: np.ndarray) -> np.ndarray:
    """A few rows that drop back before the clock resumes, or one that leaps ahead."""
    stray = np.zeros(len(time_s), dtype=bool)
    for row in np.flatnonzero(np.diff(time_s) < 0) + 1:
        if stray[row]:
            continue
        resumed = np.flatnonzero(time_s[row : row + _LONGEST_GLITCH_ROWS + 1] >= time_s[row - 1])
        if len(resumed):
            stray[row : row + resumed[0]] = True
        elif row >= 2 and time_s[row] >= time_s[row - 2] and not stray[row - 2]:
            stray[row - 1] = True
    return stray
