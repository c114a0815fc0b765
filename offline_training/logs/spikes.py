"""Finds samples whose current or voltage is a fault of the logger. A real pulse moves both."""

from collections.abc import Iterator

import numpy as np

from offline_training.logs.log import Log, blocks

_WIDEST_ROWS = 3
_FEWEST_ROWS = _WIDEST_ROWS + 4
_OVER_NEIGHBOURS = 4.0
_SMALLEST_CURRENT_SHARE = 0.2
_STEADY_SHARE = 0.02
_LEAST_RESPONSE_SHARE = 0.05
_SMALLEST_RESPONSE_V = 0.003
_SMALLEST_SPIKE_V = 0.02
_SMALLEST_EARLY_SPIKE_V = 0.1
_IMPOSSIBLE_SPIKE_V = 1.0
_DEAD_V, _LIVE_V = 0.002, 0.5
_LISTED_TIMES = 3


def without_spikes(log: Log) -> Log:
    """A step's last sample marks its end, so it takes the reading before it rather than being dropped."""
    if len(log) < _FEWEST_ROWS:
        return log
    log = _mended(log, "voltage", _dropouts(log.voltage_v))
    usual_a = _usual_current_a(log.current_a)
    resistance_ohm = _resistance_ohm(log, usual_a)
    log = _mended(log, "voltage", _voltage_spikes(log, usual_a, resistance_ohm))
    return _mended(log, "current", _current_spikes(log, usual_a, resistance_ohm))


def _mended(log: Log, quantity: str, rows: np.ndarray) -> Log:
    if not len(rows) or len(log) - len(rows) < _FEWEST_ROWS:
        return log
    values, unit = (log.voltage_v, "V") if quantity == "voltage" else (log.current_a, "A")
    listed = ", ".join(f"{values[row]:.4g} {unit} at {log.time_s[row]:.0f} s" for row in rows[:_LISTED_TIMES])
    log.origin.repairs.append(
        f"Samples left out as their {quantity} is a spike or a dropout: {len(rows):,} "
        f"({listed}{', ...' if len(rows) > _LISTED_TIMES else ''})."
    )
    kept = np.ones(len(log), dtype=bool)
    kept[rows] = False
    ends, sources = _step_ends(log, quantity, rows)
    values[ends], kept[ends] = values[sources], True
    return log.compacted(kept)


def _step_ends(log: Log, quantity: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the faulty rows that end a step, and the last sound row before each."""
    opens, closes = np.diff(rows, prepend=-2) > 1, np.diff(rows, append=len(log) + 1) > 1
    burst = np.cumsum(opens) - 1
    before, after = rows[opens][burst] - 1, rows[closes][burst] + 1
    is_inner = (before >= 0) & (after < len(log))
    rows, before, after, closes = (each[is_inner] for each in (rows, before, after, closes))
    direction = np.sign(log.current_a[before])
    if quantity == "current":
        moved_v, left_v = (log.voltage_v[rows] - log.voltage_v[side] for side in (before, after))
        goes_on = (np.abs(moved_v) < np.abs(left_v)) & (direction * moved_v > -_SMALLEST_RESPONSE_V)
    else:
        own_a, before_a = log.current_a[rows], log.current_a[before]
        goes_on = (np.sign(own_a) == direction) & (np.abs(own_a) <= _OVER_NEIGHBOURS * np.abs(before_a))
    is_end = goes_on & (closes | ~np.roll(goes_on, -1)) & (direction != np.sign(log.current_a[after]))
    return rows[is_end], before[is_end]


def _dropouts(voltage_v: np.ndarray) -> np.ndarray:
    """Stretches at zero that are entered and left in one leap. A half cell gets there gradually."""
    is_dead = (voltage_v > -_DEAD_V) & (voltage_v < _DEAD_V)
    starts, stops = np.flatnonzero(np.diff(is_dead, prepend=False, append=False)).reshape(-1, 2).T
    leaps_in = (starts == 0) | (np.abs(voltage_v[starts - 1]) > _LIVE_V)
    leaps_out = (stops == len(voltage_v)) | (np.abs(voltage_v[stops % len(voltage_v)]) > _LIVE_V)
    return np.flatnonzero(is_dead)[np.repeat(leaps_in & leaps_out, stops - starts)]


def _voltage_spikes(log: Log, usual_a: float, resistance_ohm: float) -> np.ndarray:
    found = [np.empty(0, dtype=np.int64)]
    for own, near, excess_v in _outliers(log.voltage_v, _SMALLEST_SPIKE_V):
        own_a, near_a = log.current_a[own], log.current_a[near]
        swing_a = np.ptp(np.hstack([own_a, near_a]), axis=1)
        is_steady = swing_a <= _STEADY_SHARE * usual_a
        is_steady &= ~(np.abs(excess_v) * _LEAST_RESPONSE_SHARE < swing_a * resistance_ohm)
        is_steady |= _opens_a_rest(own_a, near_a, usual_a) & (np.abs(excess_v) > _SMALLEST_EARLY_SPIKE_V)
        is_steady &= _is_inside(own, len(log))  # a log may stop where it is steepest
        pulse_v = np.abs(_excess(own_a, near_a)) * np.nan_to_num(resistance_ohm, nan=1.0)
        is_impossible = np.abs(excess_v) > _IMPOSSIBLE_SPIKE_V + 10 * pulse_v
        found.append(own[is_steady | is_impossible].ravel())
    return np.unique(np.concatenate(found))


def _opens_a_rest(own_a: np.ndarray, near_a: np.ndarray, usual_a: float) -> np.ndarray:
    """After a charge only: a discharge may have plunged unseen since its last sample."""
    is_rest = np.abs(np.hstack([own_a, near_a[:, 2:]])).max(axis=1) <= _STEADY_SHARE * usual_a
    return is_rest & (near_a[:, 0] > 0) & (near_a[:, 1] >= 0)


def _current_spikes(log: Log, usual_a: float, resistance_ohm: float) -> np.ndarray:
    found = [np.empty(0, dtype=np.int64)]
    for own, near, excess_a in _outliers(log.current_a, _SMALLEST_CURRENT_SHARE * usual_a):
        sides_v = _responses_v(*(np.sign(excess_a)[:, None] * log.voltage_v[rows] for rows in (own, near)))
        is_extreme = np.abs(excess_a) > _OVER_NEIGHBOURS * usual_a
        # An extreme needs both sides, since where steps meet the voltage moves on one anyway.
        response_v = np.where(is_extreme, sides_v.min(axis=1), sides_v.max(axis=1))
        expected_v = np.abs(excess_a) * resistance_ohm
        if np.isnan(resistance_ohm):
            is_spike = (np.abs(excess_a) > usual_a / 2) & (usual_a > 0) & (response_v < _SMALLEST_RESPONSE_V)
        else:
            is_spike = (expected_v > _SMALLEST_RESPONSE_V) & (response_v < _LEAST_RESPONSE_SHARE * expected_v)
        is_spike &= _is_inside(own, len(log)) | is_extreme
        # The cycler's own word for a step of its own is believed.
        is_spike &= ~(np.abs(log.state[own[:, :1]] - log.state[near[:, 1:3]]) > 0).all(axis=1)
        found.append(own[is_spike].ravel())
    return np.unique(np.concatenate(found))


def _is_inside(own: np.ndarray, rows: int) -> np.ndarray:
    return (own[:, 0] > 0) & (own[:, -1] < rows - 1)


def _responses_v(own_v: np.ndarray, near_v: np.ndarray) -> np.ndarray:
    """How far the voltage rises into a burst from each side, beyond its drift on that side."""
    inner_v, outer_v = near_v[:, [1, 2]], near_v[:, [0, 3]]
    return own_v.max(axis=1, keepdims=True) - inner_v - np.maximum(inner_v - outer_v, 0)


def _outliers(values: np.ndarray, smallest: float) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Short bursts far outside their neighbours' range: their rows, two rows on each side, and the excess."""
    for block in blocks(len(values), overlap=1):
        starts = block.start + 1 + np.flatnonzero(np.abs(np.diff(values[block])) > smallest)
        starts = np.append(0, starts) if block.start == 0 else starts
        for width in range(1, _WIDEST_ROWS + 1):
            own = starts[starts + width <= len(values), None] + np.arange(width)
            near = own[:, :1] + np.array([-2, -1, width, width + 1])
            near = np.where((near < 0) | (near >= len(values)), near[:, ::-1], near)
            excess = _excess(values[own], values[near])
            is_far = np.abs(excess) > np.maximum(smallest, _OVER_NEIGHBOURS * np.ptp(values[near], axis=1))
            yield own[is_far], near[is_far], excess[is_far]


def _excess(own: np.ndarray, near: np.ndarray) -> np.ndarray:
    """How far all of a burst lies above its neighbours, or less than zero, below them."""
    above, below = own.min(axis=1) - near.max(axis=1), own.max(axis=1) - near.min(axis=1)
    return np.maximum(above, 0) + np.minimum(below, 0)


def _usual_current_a(current_a: np.ndarray) -> float:
    """A current that lasts for several samples, weighted so that rests do not count."""
    stride = len(current_a) // 100_000 + 1
    stop = len(current_a) - _WIDEST_ROWS
    sizes_a = [np.abs(current_a[shift : stop + shift : stride]) for shift in range(_WIDEST_ROWS + 1)]
    lasting_a = np.sort(np.min(sizes_a, axis=0))
    weights = np.cumsum(lasting_a)
    return float(lasting_a[np.searchsorted(weights, weights[-1] / 4)])


def _resistance_ohm(log: Log, usual_a: float) -> float:
    """A low estimate, from the changes of current that last. NaN if there are none."""
    ratios_ohm = []
    for block in blocks(len(log), overlap=1):
        change_a = np.diff(log.current_a[block])
        rows = np.flatnonzero(np.abs(change_a) > _SMALLEST_CURRENT_SHARE * usual_a)
        rows = rows[np.diff(rows, append=len(change_a) + _WIDEST_ROWS) > _WIDEST_ROWS]
        change_v = log.voltage_v[block][rows + 1] - log.voltage_v[block][rows]
        before_a = log.current_a[np.maximum(block.start + rows - _WIDEST_ROWS, 0)]
        lasts = np.abs(log.current_a[block][rows + 1] - before_a) > np.abs(change_a[rows]) / 2
        ratios_ohm.append(np.abs(change_v / change_a[rows])[lasts])
    found_ohm = np.concatenate(ratios_ohm)
    return float(np.quantile(found_ohm, 0.25, method="lower")) if len(found_ohm) else np.nan
