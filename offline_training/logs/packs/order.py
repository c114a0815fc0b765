"""Puts a pack log's rows on one clock that never runs backwards."""

from collections.abc import Callable

import numpy as np

from offline_training.arrays import Floats, Integers
from offline_training.logs.timeline import carried_on

Note = Callable[[str], None]

_INTERLEAVED_ROWS = 10
_HOUR_S = 3600.0
_LONGEST_INTERVAL_S = 300.0
_MOST_STRAY_ROWS = 3
_STRAY_GAP_S = 400 * 86_400


def in_order(time_s: Floats, marks: list[Floats], has_dates: bool, note: Note) -> tuple[Integers, Floats]:
    """The rows to keep, in order, and their times. Rows with the same time and `marks` are one row."""
    rows = np.flatnonzero(np.isfinite(time_s))
    if len(rows) < len(time_s):
        note(f"Rows left out for want of a readable time: {len(time_s) - len(rows):,}.")
        time_s = time_s[rows]
    if (time_s[1:] <= time_s[:-1]).any():
        if (repeated := _repeated(time_s, rows, marks)).any():
            note(f"Rows left out as they repeat earlier ones: {repeated.sum():,}.")
            rows, time_s = rows[~repeated], time_s[~repeated]
        time_s = _without_restarts(time_s, has_dates, note)
        if (time_s[1:] < time_s[:-1]).any():
            note("Rows that were out of order were sorted by time.")
            order = np.argsort(time_s, kind="stable")
            rows, time_s = rows[order], time_s[order]
        if shared := np.count_nonzero(time_s[1:] == time_s[:-1]):
            note(f"Rows kept though they have the time of the row before, with other readings: {shared:,}.")
    sound = _without_stray_ends(time_s)
    if strays := len(rows) - len(rows[sound]):
        note(f"Rows left out as their time is years from all others: {strays}.")
    return rows[sound], time_s[sound]


def _repeated(time_s: Floats, rows: Integers, marks: list[Floats]) -> np.ndarray:
    order = np.argsort(time_s, kind="stable")
    ties = np.flatnonzero(np.diff(time_s[order]) == 0)
    tied = order[np.union1d(ties, ties + 1)]
    keys = [np.nan_to_num(values[rows[tied]], nan=1e99) for values in marks] + [time_s[tied]]
    ranks = np.lexsort(keys)
    repeated = np.zeros(len(rows), bool)
    repeated[tied[ranks][1:]] = np.all([np.diff(key[ranks]) == 0 for key in keys], axis=0)
    return repeated


def _without_restarts(time_s: Floats, has_dates: bool, note: Note) -> Floats:
    """Rows that are merely misplaced fill a hole. A clock that was set back covers the same times again."""
    edges = np.concatenate([[0], np.flatnonzero(time_s[1:] < time_s[:-1]) + 1, [len(time_s)]])
    is_long = np.diff(edges) > _INTERLEAVED_ROWS
    restarts = np.zeros(len(time_s), bool)
    for run in np.flatnonzero(is_long[1:] & is_long[:-1]):
        before_s, after_s = time_s[edges[run] : edges[run + 1]], time_s[edges[run + 1] : edges[run + 2]]
        if not has_dates or 0 <= _HOUR_S - (before_s[-1] - after_s[0]) <= _LONGEST_INTERVAL_S:
            places = np.searchsorted(before_s, after_s)
            restarts[edges[run + 1]] = np.count_nonzero(np.diff(places)) >= _INTERLEAVED_ROWS
    if not restarts.any():
        return time_s
    if has_dates:
        note("The clock goes back an hour, as when summer time ends. Later times were moved on by that hour.")
        return time_s + _HOUR_S * np.cumsum(restarts)
    note(f"Places where the clock starts again, and is carried on as if without a pause: {restarts.sum():,}.")
    starts = np.flatnonzero(restarts)
    # Each stretch is sorted apart, as carrying on would flatten the rows that are out of order within it.
    sorted_s = np.concatenate([np.sort(stretch_s) for stretch_s in np.split(time_s, starts)])
    return time_s + (carried_on(sorted_s, restarts) - sorted_s)


def _without_stray_ends(time_s: Floats) -> slice:
    rows = _MOST_STRAY_ROWS + 1
    if len(time_s) <= 2 * rows:
        return slice(None)
    early = np.flatnonzero(np.diff(time_s[:rows]) > _STRAY_GAP_S)
    late = np.flatnonzero(np.diff(time_s[-rows:]) > _STRAY_GAP_S)
    return slice(early[-1] + 1 if len(early) else 0, late[0] + 1 - rows if len(late) else None)
