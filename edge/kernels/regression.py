"""The regressors: a linear trend, plus a sparse Gaussian process if the model has inducing points."""

from edge.kernels.fixed import ONE_Q15, clamp, shift, top_bit
from edge.kernels.jit import kernel
from edge.kernels.layout import COVARIANCE_STEP_BITS, HEAD_FEATURES, HEAD_OUTPUTS, MAX_OUTPUT, Record


@kernel
def scale_features(tables: Record, count: int, scratch: Record) -> None:
    """Map each feature's training range onto -1 to 1 in Q15. What lies beyond it saturates.

    The gain is 2**31 over the range's width, so the product fits 32 bits.
    """
    for index in range(count):
        low, high = tables.feature_range[index, 0], tables.feature_range[index, 1]
        above_low = clamp(scratch.features[index], low, high) - low
        scratch.scaled_q15[index] = shift(above_low * tables.feature_gain_q15[index], 15) - ONE_Q15


@kernel
def covariance_q16(table_q16: Record, squared_distance: int) -> int:
    """Interpolate the covariance function, which falls, at 0 to INT32_MAX. The product fits 28 bits."""
    coarseness = top_bit(squared_distance | (1 << COVARIANCE_STEP_BITS)) - COVARIANCE_STEP_BITS
    step = squared_distance >> coarseness
    index = (coarseness << COVARIANCE_STEP_BITS) + step
    part_q12 = ((squared_distance - (step << coarseness)) << (25 - coarseness)) >> 13
    before_q16, after_q16 = int(table_q16[index]), int(table_q16[index + 1])
    return before_q16 - shift((before_q16 - after_q16) * part_q12, 12)


@kernel
def _compare_with_inducing(tables: Record, head: int, scratch: Record) -> None:
    """Training picks the distance unit so that the diagonal of the features' box, squared, fits 31 bits."""
    for point in range(tables.inducing_points):
        scratch.distances[point] = 0
    for index in range(HEAD_FEATURES[head]):
        position = shift(scratch.scaled_q15[index] * tables.stretch[head, index], 15)
        for point in range(tables.inducing_points):
            apart = position - tables.inducing[head, index, point]
            scratch.distances[point] += apart * apart
    for point in range(tables.inducing_points):
        scratch.covariances_q16[point] = covariance_q16(tables.covariance_q16, scratch.distances[point])


@kernel
def regress(tables: Record, head: int, scratch: Record) -> None:
    """Evaluate one head on the scaled features, into scratch.outputs, saturating at +-MAX_OUTPUT.

    At most 266 products of 31 by 16 bits are summed, which fits 57 bits.
    """
    _compare_with_inducing(tables, head, scratch)
    for output in range(HEAD_OUTPUTS[head]):
        total_q16 = 0
        for index in range(HEAD_FEATURES[head]):
            total_q16 += 2 * scratch.scaled_q15[index] * tables.slopes[head, output, index]
        for point in range(tables.inducing_points):
            total_q16 += int(scratch.covariances_q16[point]) * tables.weights[head, output, point]
        value = tables.intercepts[head, output] + shift(total_q16, 16)
        scratch.outputs[head, output] = clamp(value, -MAX_OUTPUT, MAX_OUTPUT)


@kernel
def variance_q15(tables: Record, scratch: Record) -> int:
    """The VOLTAGES head's variance, as a share of its prior's. Call it straight after that head's regress.

    It is 1 - |F k|**2, for a triangular F and the covariances k. The magnitudes in a row of F sum to less
    than 2**16, so the row's total fits 32 bits; its shift brings that to Q15, where it saturates at 1.
    """
    if tables.inducing_points == 0:
        return 0
    explained_q30 = 0
    start = 0
    for row in range(tables.inducing_points):
        total = 0
        for point in range(row + 1):
            total += tables.variance_factor[start + point] * (int(scratch.covariances_q16[point]) >> 1)
        start += row + 1
        part_q15 = clamp(shift(total, int(tables.variance_shifts[row])), -ONE_Q15, ONE_Q15)
        explained_q30 += part_q15 * part_q15
    return max(ONE_Q15 - shift(explained_q30, 15), 0)
