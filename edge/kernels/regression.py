"""The regressors: a linear trend, plus a sparse Gaussian process if the model has inducing points.

The loops over a block compile to vector instructions. Numba widens every sum to 64 bits, so int32() and
uint32() mark the values that fit 32, which doubles the lanes.
"""

from typing import Any

from numpy import int32, uint32

from edge.kernels.fixed import ONE_Q15, clamp, shift, top_bit
from edge.kernels.jit import inlined, to_fixed_tuple
from edge.kernels.layout import (
    BLOCK,
    COVARIANCE_STEP_BITS,
    FEATURES,
    HEAD_FEATURES,
    MAX_OUTPUT,
    OUTPUTS,
    VOLTAGES,
    Record,
)

_VOLTAGES_FEATURES = HEAD_FEATURES[VOLTAGES]


@inlined
def scale_features(tables: Record, count: int, scratch: Record) -> None:
    """Map each feature's training range onto -1 to 1 in Q15. What lies beyond it saturates.

    The gain is 2**31 over the range's width, so the product fits 32 bits.
    """
    for index in range(count):
        low, high = tables.feature_range[index, 0], tables.feature_range[index, 1]
        above_low = clamp(scratch.features[index], low, high) - low
        scratch.scaled_q15[index] = shift(above_low * tables.feature_gain_q15[index], 15) - ONE_Q15


@inlined
def _place_q12(squared_distance: Any) -> uint32:
    """Where 0 to INT32_MAX lies in the covariance table: an index, and 12 bits of the way to the next."""
    coarseness = uint32(top_bit(squared_distance | (1 << COVARIANCE_STEP_BITS)) - COVARIANCE_STEP_BITS)
    steps_q12 = uint32(squared_distance << (25 - coarseness)) >> 13
    return uint32((coarseness << (COVARIANCE_STEP_BITS + 12)) + steps_q12)


@inlined
def _locate_block(inducing: Record, positions: tuple[int, ...], scratch: Record) -> None:
    """Training picks the distance unit so that the diagonal of the features' box, squared, fits 31 bits."""
    for point in range(BLOCK):
        squared_distance = 0
        for index in range(len(positions)):
            apart = positions[index] - inducing[index, point]
            squared_distance += apart * apart
        scratch.places_q12[point] = _place_q12(uint32(squared_distance))


@inlined
def _add_block(tables: Record, head: int, block: int, scratch: Record) -> None:
    """Add each point's weights, times its covariance with the window. Interpolating that takes 28 bits."""
    # A tuple stays in registers, where the compiler knows its length and that no store can change it.
    inducing = tables.inducing_blocks[block, head]
    if head == VOLTAGES and not tables.any_rest:
        _locate_block(inducing, to_fixed_tuple(scratch.positions, _VOLTAGES_FEATURES), scratch)
    else:
        _locate_block(inducing, to_fixed_tuple(scratch.positions, FEATURES), scratch)
    for point in range(BLOCK):
        scratch.covariance_pairs[point] = tables.covariance_pairs[scratch.places_q12[point] >> 12]
    health_q16 = life_q16 = age_q16 = 0
    weights = tables.weight_blocks[block, head]
    for point in range(BLOCK):
        before_q16, after_q16 = (
            scratch.covariance_pairs[point] & 0xFFFF,
            scratch.covariance_pairs[point] >> 16,
        )
        fallen = int32((before_q16 - after_q16) * (scratch.places_q12[point] & 4095) + 2048) >> 12
        covariance_q16 = int32(before_q16 - fallen)
        scratch.covariances_q15[block, point] = covariance_q16 >> 1
        health_q16 += covariance_q16 * weights[0, point]
        life_q16 += covariance_q16 * weights[1, point]
        age_q16 += covariance_q16 * weights[2, point]
    scratch.totals_q16[0] += health_q16
    scratch.totals_q16[1] += life_q16
    scratch.totals_q16[2] += age_q16


@inlined
def _blocks(points: int) -> int:
    return (points + BLOCK - 1) // BLOCK


@inlined
def regress(tables: Record, head: int, scratch: Record) -> None:
    """Evaluate one head on the scaled features, into scratch.outputs, saturating at +-MAX_OUTPUT.

    Every head takes all the features and outputs: its tables are 0 for those that it lacks.
    At most 266 products of 31 by 16 bits are summed, which fits 57 bits.
    """
    for output in range(OUTPUTS):
        total_q15 = 0
        for index in range(FEATURES):
            total_q15 += scratch.scaled_q15[index] * tables.slopes[head, output, index]
        scratch.totals_q16[output] = 2 * total_q15
    if tables.inducing_points:
        for index in range(FEATURES):
            scratch.positions[index] = shift(scratch.scaled_q15[index] * tables.stretch[head, index], 15)
        for block in range(_blocks(tables.inducing_points)):
            _add_block(tables, head, block, scratch)
    for output in range(OUTPUTS):
        value = tables.intercepts[head, output] + shift(scratch.totals_q16[output], 16)
        scratch.outputs[head, output] = clamp(value, -MAX_OUTPUT, MAX_OUTPUT)


@inlined
def variance_q15(tables: Record, scratch: Record) -> int:
    """The VOLTAGES head's variance, as a share of its prior's. Call it straight after that head's regress.

    It is 1 - |F k|**2, for a triangular F and the covariances k. The magnitudes in a row of F sum to less
    than 2**16, so the row's total fits 32 bits; its shift brings that to Q15, where it saturates at 1.
    """
    if tables.inducing_points == 0:
        return 0
    for block in range(_blocks(tables.inducing_points)):
        for row in range(block * BLOCK, tables.inducing_points):
            total = int32(scratch.variance_totals[row] if block else 0)
            for point in range(BLOCK):
                product = tables.variance_blocks[block, row, point] * scratch.covariances_q15[block, point]
                total = int32(total + int32(product))
            scratch.variance_totals[row] = total
    explained_q30 = 0
    for row in range(tables.inducing_points):
        part_q15 = clamp(
            shift(scratch.variance_totals[row], int(tables.variance_shifts[row])), -ONE_Q15, ONE_Q15
        )
        explained_q30 += part_q15 * part_q15
    return max(ONE_Q15 - shift(explained_q30, 15), 0)
