"""The table of time constants that the free two-RC fit searches."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.kernels.free_fit import MAX_POINTS, MIN_POINTS, SCRATCH_SIZE

_INT32_MAX = 2**31 - 1
_LONGEST_REST_S = 48 * 3600
# Shapes closer than this cannot be told apart, and 1 / sine would not fit Q22.
_SMALLEST_SINE = 1 / 500


def free_fit_table(times_s: ArrayLike) -> NDArray[np.int32]:
    """Build fit_free's table for samples at these times after cut-off, as edge.kernels.free_fit lays it out.

    The grid spans what the samples can see. A faster branch is gone before they start, and a slower one
    looks like a straight line: either would turn noise into a huge amplitude.
    """
    times = _checked_times(times_s)
    taus_s = np.geomspace(max(times[0] / 3, times[1] / 6), 8 * times[-1], SCRATCH_SIZE)
    decays = np.exp(-times / taus_s[:, None])
    means = decays.mean(axis=1, keepdims=True)
    gains = 1 / np.linalg.norm(decays - means, axis=1, keepdims=True)
    if gains.max() * 2**20 > _INT32_MAX:
        raise ValueError(
            f"sample times from {times[0]:g} s to {times[-1]:g} s are too close together for the free fit; "
            "spread them over more of the rest"
        )
    shapes = (decays - means) * gains
    rows = np.hstack([taus_s[:, None] * 1000, gains * 2**20, means * 2**30, shapes * 2**30])

    fast, slow = np.triu_indices(len(taus_s), k=1)
    cosines = np.sum(shapes[fast] * shapes[slow], axis=1)
    sines = np.linalg.norm(shapes[slow] - cosines[:, None] * shapes[fast], axis=1)
    cosecants = np.divide(1, sines, out=np.zeros_like(sines), where=sines >= _SMALLEST_SINE)
    pairs = np.column_stack([cosines * 2**30, cosecants * 2**22])

    return np.rint(np.concatenate([[len(times), len(taus_s)], rows.ravel(), pairs.ravel()])).astype(np.int32)


def _checked_times(times_s: ArrayLike) -> NDArray[np.float64]:
    times = np.asarray(times_s, dtype=np.float64)
    if times.ndim != 1 or not MIN_POINTS <= times.size <= MAX_POINTS:
        raise ValueError(
            f"the free fit needs a list of {MIN_POINTS} to {MAX_POINTS} sample times, not {times.size}"
        )
    if not np.all((times >= 0) & (times <= _LONGEST_REST_S)):
        raise ValueError(f"the free fit needs sample times between 0 and {_LONGEST_REST_S} s after cut-off")
    if not np.all(np.diff(times) > 0):
        raise ValueError("the free fit needs sample times in increasing order, without repeats")
    return times
