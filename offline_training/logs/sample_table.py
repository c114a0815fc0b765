"""What is special about sample tables: their cycles and steps are given, and time may restart with each."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from edge.errors import InputError
from edge.tables.header import quoted
from offline_training.logs.log import Log
from offline_training.logs.timeline import carried_on, is_shuffled

SAMPLE_TABLE = "sample table"

_LATEST_FIRST_SAMPLE_S = 600.0


def put_in_order(log: Log) -> Log:
    """Sort by cycle. Within a cycle the rows stay as they are, unless they are plainly out of order."""
    rows = np.flatnonzero(np.isfinite(log.counter))
    rows = rows[np.argsort(log.counter[rows], kind="stable")]
    edges = [0, *(np.flatnonzero(np.diff(log.counter[rows])) + 1), len(rows)]
    for start, stop in pairwise(edges):
        cycle = rows[start:stop]
        time_s, state = log.time_s[cycle], np.nan_to_num(log.state[cycle])
        _refuse_repeat(log, cycle)
        if _is_disordered(time_s, state):
            keys = (time_s, -state) if _steps_overlap(time_s, state) else (time_s,)
            rows[start:stop] = cycle[np.lexsort(keys)]
    return log if np.array_equal(rows, np.arange(len(log))) else log.take(rows)


def on_one_clock(log: Log) -> Log:
    """Carry time on where it restarts with a step or a cycle."""
    new_step = np.diff(np.nan_to_num(log.state), prepend=np.nan) != 0
    new_cycle = np.diff(log.counter, prepend=np.nan) != 0
    goes_back = np.diff(log.time_s, prepend=-np.inf) < 0
    within_cycle = new_step & ~new_cycle
    if goes_back[within_cycle].sum() > within_cycle.sum() / 2:
        restarts, log = new_step | new_cycle, replace(log, step_time_s=log.time_s)
    else:
        restarts = goes_back & (new_step | new_cycle)
    # The time between one cycle and the next is not recorded, nor that between two runs of the cycler.
    idle = np.abs(log.current_a) < 0.01 * np.abs(log.current_a).max()
    after_seam = restarts & np.append(False, idle[:-1]) & idle & (new_cycle | (log.state != 0))
    time_s = carried_on(log.time_s, restarts | goes_back) if restarts[1:].any() else log.time_s
    return replace(log, time_s=time_s, after_seam=after_seam)


def _refuse_repeat(log: Log, cycle: np.ndarray) -> None:
    time_s, voltage_v = log.time_s[cycle], log.voltage_v[cycle]
    half = len(cycle) // 2
    is_twice = np.array_equal(time_s[:half], time_s[half:]) and np.array_equal(
        voltage_v[:half], voltage_v[half:]
    )
    if half > 2 and is_twice and np.ptp(time_s) > 0:
        raise InputError(
            f"Cell {quoted(log.cell)}, cycle {log.counter[cycle[0]]:.0f} appears twice in {log.origin.file}. "
            "Remove the duplicate, or give each cell its own name."
        )


def _is_disordered(time_s: np.ndarray, state: np.ndarray) -> bool:
    new_step = np.diff(state) != 0
    if is_shuffled(time_s) or (new_step.sum() > max(len(state) / 4, 8) and _steps_overlap(time_s, state)):
        return True
    # Whole steps in the wrong order, on a clock that does not restart.
    back_to_s = time_s[1:][new_step & (np.diff(time_s) < 0)]
    return len(back_to_s) > 0 and not _steps_overlap(time_s, state)


def _steps_overlap(time_s: np.ndarray, state: np.ndarray) -> bool:
    """Whether time restarts with each step, so that they all begin near zero."""
    timed = np.isfinite(time_s)
    starts_s = [time_s[timed & (state == kind)].min() for kind in np.unique(state[timed])]
    return max(starts_s, default=0) <= _LATEST_FIRST_SAMPLE_S
