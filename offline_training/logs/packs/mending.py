"""What only the whole log shows: false currents, the scale of soc, and dead channels."""

import numpy as np

from offline_training.arrays import Floats
from offline_training.logs.packs.order import Note

_LARGEST_CURRENT_A = 3000.0
_SMALLEST_SENTINEL_A = 250.0
_SENTINELS_ON_A_SIDE = 3
_STANDS_ALONE = 1.25
_LEAST_RESPONSE_V = 0.005
_SHARE_OF_USUAL_RESISTANCE = 0.2
_LARGEST_FRACTION = 1.05
_LOWEST_BEFORE_EMPTY = 0.1
_CELLS_MOVE_UV = 20_000
_JUDGED_ROWS = 500_000
_LISTED_CELLS = 12


def blank_false_currents(current_a: Floats, mean_v: Floats, note: Note) -> None:
    """800 A is "no reading" in a car and a load in a ferry. A real current moves the voltage."""
    impossible = np.abs(current_a) > _LARGEST_CURRENT_A
    if impossible.any():
        note(f"Currents over {_LARGEST_CURRENT_A:,g} A count as no reading: {impossible.sum():,}.")
        current_a[impossible] = np.nan
    for extreme in [np.fmax, np.fmin] * _SENTINELS_ON_A_SIDE:
        value_a = float(extreme.reduce(current_a))
        if abs(value_a) >= _SMALLEST_SENTINEL_A and _is_sentinel(value_a, current_a, mean_v):
            count = np.count_nonzero(current_a == value_a)
            note(f"Currents of {value_a:g} A count as no reading, as the voltages ignore them: {count:,}.")
            current_a[current_a == value_a] = np.nan


def _is_sentinel(value_a: float, current_a: Floats, mean_v: Floats) -> bool:
    held = current_a == value_a
    edges = np.flatnonzero(held[1:] != held[:-1])
    near = current_a > value_a / _STANDS_ALONE if value_a > 0 else current_a < value_a / _STANDS_ALONE
    stands_alone = not (near & ~held).any()
    if not len(edges) or not (stands_alone or held.sum() > 2):
        return False
    steps_a, steps_v = current_a[edges + 1] - current_a[edges], mean_v[edges + 1] - mean_v[edges]
    known = np.isfinite(steps_a * steps_v)
    if not known.any():
        return stands_alone
    response_v = abs(np.median(steps_v[known] * np.sign(steps_a[known])))
    others_a = np.where(held[:_JUDGED_ROWS], np.nan, current_a[:_JUDGED_ROWS])
    expected_v = _resistance_ohm(others_a, mean_v[:_JUDGED_ROWS]) * np.median(np.abs(steps_a[known]))
    least_v = _SHARE_OF_USUAL_RESISTANCE * expected_v
    return bool(response_v < (max(least_v, _LEAST_RESPONSE_V) if stands_alone else least_v))


def _resistance_ohm(current_a: Floats, mean_v: Floats) -> float:
    steps_a, steps_v = np.diff(current_a), np.diff(mean_v)
    large = (np.abs(steps_a) > 0.1 * np.fmax.reduce(np.abs(steps_a), initial=0)) & np.isfinite(steps_v)
    return float(abs(np.median(steps_v[large] / steps_a[large]))) if large.any() else 0.0


def mend_soc(soc: Floats, note: Note) -> None:
    """Makes it a fraction. A header's % does not decide, as a spreadsheet keeps 80 % as 0.8."""
    if np.isnan(soc).all():
        return
    possible = (soc > 0) & (soc <= 100 * _LARGEST_FRACTION)
    if 10 * np.count_nonzero(possible & (soc > _LARGEST_FRACTION)) > np.count_nonzero(possible):
        soc /= 100
    impossible = (soc < 0) | (soc > _LARGEST_FRACTION)
    sound, zeros = np.flatnonzero((soc > 0) & ~impossible), np.flatnonzero(soc == 0)
    if len(sound):
        before = sound[np.maximum(np.searchsorted(sound, zeros) - 1, 0)]
        after = sound[np.minimum(np.searchsorted(sound, zeros), len(sound) - 1)]
        impossible[zeros] = np.minimum(soc[before], soc[after]) > _LOWEST_BEFORE_EMPTY
    if impossible.any():
        note(f"States of charge that are impossible, and count as no reading: {impossible.sum():,}.")
        soc[impossible] = np.nan
    if np.fmax.reduce(soc) == np.fmin.reduce(soc):
        note("The state of charge never changes, so it is not used.")
        soc[:] = np.nan


def dead_cells(
    lowest_uv: np.ndarray, highest_uv: np.ndarray, frozen_rows: np.ndarray, note: Note
) -> np.ndarray:
    silent = highest_uv == 0
    spans_uv = highest_uv - lowest_uv
    stuck = (spans_uv == 0) & (np.median(spans_uv[~silent]) >= _CELLS_MOVE_UV)
    if silent.any():
        note(f"Cells that never have a reading: {_listed(silent)}.")
    if stuck.any():
        note(f"Cells not read, as they are stuck at one value while the others move: {_listed(stuck)}.")
    if (for_a_time := (frozen_rows > 0) & ~stuck).any():
        note(
            f"Cells not read for up to {frozen_rows[for_a_time].max():,} rows, in which they are stuck while "
            f"the others move: {_listed(for_a_time)}."
        )
    return silent | stuck


def _listed(is_meant: np.ndarray) -> str:
    numbers = np.flatnonzero(is_meant) + 1
    more = f" and {len(numbers) - _LISTED_CELLS} more" if len(numbers) > _LISTED_CELLS else ""
    return ", ".join(map(str, numbers[:_LISTED_CELLS])) + more
