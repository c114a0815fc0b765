"""A running, weighted regression of y on x and t. All three stay within 2**21, so products fit 42 bits."""

from edge.kernels.fixed import ONE_Q15, clamp, divide, shift, square_root
from edge.kernels.jit import kernel
from edge.kernels.layout import Record

ONE_Q16 = 1 << 16
LIMIT = 1 << 21

_UNIT_WEIGHT = 1 << 44  # over a variance
_LEAST_PPM2, _MAX_WEIGHT = 1 << 20, 1 << 40
_MAX_CORRELATION_Q15 = 32_700


@kernel
def average(mean: int, value: int, gain_q16: int) -> int:
    """Move a mean by a gain of 0 to 1. Both numbers are within 2**45."""
    return mean + shift((value - mean) * gain_q16, 16)


@kernel
def weigh(regressors: Record, variance_ppm2: int) -> int:
    """Admit a point, and return its share of all the weight."""
    weight = max(_UNIT_WEIGHT // max(variance_ppm2, _LEAST_PPM2), 1)
    regressors.weight = min(regressors.weight + weight, _MAX_WEIGHT)
    gain_q16 = max(weight * ONE_Q16 // regressors.weight, 1)
    regressors.share_q16 = average(average(regressors.share_q16, 0, gain_q16), gain_q16, gain_q16)
    return gain_q16


@kernel
def mean_ppm2(regressors: Record) -> int:
    """The variance of the mean of y, if the points are as good as they claimed. At most 2**36."""
    return _UNIT_WEIGHT // max(regressors.weight, 256)


@kernel
def add_regressors(regressors: Record, x: int, t: int, gain_q16: int, keep_q16: int, x_ridge: int) -> None:
    """`keep_q16` is 1 for a line through the origin, and 1 - gain where x and t are less their old means.

    The priors' deviations are 1 for the slope on t, and 1 / sqrt(x_ridge) for that on x.
    """
    regressors.xx = average(regressors.xx, shift(x * x * keep_q16, 16), gain_q16)
    regressors.xt = average(regressors.xt, shift(x * t * keep_q16, 16), gain_q16)
    regressors.tt = average(regressors.tt, shift(t * t * keep_q16, 16), gain_q16)
    regressors.x_spread = square_root(regressors.xx + x_ridge * mean_ppm2(regressors) + 1)
    regressors.t_spread = square_root(regressors.tt + mean_ppm2(regressors) + 1)
    correlation_q15 = divide(divide(regressors.xt, regressors.x_spread) * ONE_Q15, regressors.t_spread)
    regressors.correlation_q15 = clamp(correlation_q15, -_MAX_CORRELATION_Q15, _MAX_CORRELATION_Q15)


@kernel
def add_response(response: Record, x: int, t: int, y: int, gain_q16: int, keep_q16: int) -> None:
    kept = shift(y * keep_q16, 16)
    response.xy = average(response.xy, x * kept, gain_q16)
    response.ty = average(response.ty, t * kept, gain_q16)
    response.yy = average(response.yy, y * kept, gain_q16)


@kernel
def inflate(regressors: Record, value: int) -> int:
    """Divide a number below 2**46 by 1 less the squared correlation of x and t, which is at least 1 / 256."""
    independent_q15 = ONE_Q15 - shift(regressors.correlation_q15 * regressors.correlation_q15, 15)
    size = abs(value) * ONE_Q15 // independent_q15
    return -size if value < 0 else size


@kernel
def solve(regressors: Record, response: Record) -> tuple[int, int, int]:
    """The slopes on x and on t in ppm, saturating at two, and the scatter of y about them."""
    along_x = clamp(divide(response.xy, regressors.x_spread), -LIMIT, LIMIT)
    along_t = clamp(divide(response.ty, regressors.t_spread), -LIMIT, LIMIT)
    by_x = inflate(regressors, along_x - shift(along_t * regressors.correlation_q15, 15))
    by_t = inflate(regressors, along_t - shift(along_x * regressors.correlation_q15, 15))
    return (
        clamp(divide(by_x * 1_000_000, regressors.x_spread), -LIMIT, LIMIT),
        clamp(divide(by_t * 1_000_000, regressors.t_spread), -LIMIT, LIMIT),
        min(square_root(response.yy - by_x * along_x - by_t * along_t), LIMIT),
    )


@kernel
def times_ppm(value: int, factor_ppm: int) -> int:
    return divide(value * factor_ppm, 1_000_000)


@kernel
def over_ppm(value: int, divisor: int) -> int:
    """A ratio in ppm, saturating at two."""
    return clamp(divide(value * 1_000_000, max(divisor, 1)), -LIMIT, LIMIT)


@kernel
def hypotenuse(first: int, second: int) -> int:
    """Two independent doubts together."""
    return min(square_root(first * first + second * second), LIMIT)
