/* Private. Fixed-point arithmetic: the twin of edge/kernels/fixed.py. Qn means scaled by 2^n. */
#ifndef RESTVOLT_FIXED_H
#define RESTVOLT_FIXED_H

#include <stdint.h>

#define RV_ONE_Q15 INT32_C(32768)

/* Divide by 2^bits, rounding half up. The sum is made in the type of `value`. */
#define RV_SHIFT(value, bits) (((value) + (INT32_C(1) << ((bits)-1))) >> (bits))

/* C leaves this to the compiler, and the answers depend on it. */
typedef char restvolt_shifts_keep_the_sign[(INT32_C(-3) >> 1) == -2 && (INT64_C(-3) >> 1) == -2 ? 1 : -1];

/* Macros, since compilers that save space would call a function. Arguments are evaluated more than once. */
#define RV_LESSER(a, b) ((a) < (b) ? (a) : (b))
#define RV_GREATER(a, b) ((a) > (b) ? (a) : (b))
#define RV_CLAMP(value, low, high) ((value) < (low) ? (low) : RV_LESSER(value, high))
#define RV_DISTANCE(a, b) ((a) > (b) ? (a) - (b) : (b) - (a))

#define RV_IS_VOLTAGE(uv) (INT32_C(500000) <= (uv) && (uv) <= INT32_C(6000000))

static inline int32_t restvolt_min(int32_t first, int32_t second)
{
    return RV_LESSER(first, second);
}

static inline int32_t restvolt_max(int32_t first, int32_t second)
{
    return RV_GREATER(first, second);
}

/* Of any number but INT32_MIN. */
static inline int32_t restvolt_abs(int32_t value)
{
    return (value < 0) ? -value : value;
}

/* Divide by a positive number, rounding down. */
uint64_t restvolt_quotient(uint64_t numerator, uint64_t denominator);

/* Divide by a positive number, rounding towards zero and saturating at +-INT32_MAX. */
int32_t restvolt_divide(int64_t numerator, int32_t denominator);

/* Move from start towards end by a weight of 0 to 1. The two are less than 2^31 apart. */
int32_t restvolt_blend(int32_t start, int32_t end, int32_t weight_q15);

/* These two are functions, since on a Cortex-M0 a call is shorter than either. */
int32_t restvolt_clamp(int32_t value, int32_t low, int32_t high);
int64_t restvolt_product(int32_t first, int32_t second);

int32_t restvolt_within(int32_t value, int32_t limit);

/* A value below 2^31 times a weight of -1 to 1, rounded half up. */
int32_t restvolt_times_q15(int32_t value, int32_t weight_q15);

/* From 0 at the start to 1 at the end, which is later by less than 2^16. */
int32_t restvolt_ramp_q15(int32_t value, int32_t start, int32_t end);

/* The binary logarithm of a positive number, within 0.01: a parabola between the powers of two. */
int32_t restvolt_log2_q12(int32_t value);

/* restvolt_divide of a product. */
int32_t restvolt_scale(int32_t value, int32_t factor, int32_t denominator);

/* Rounded down, and saturating at INT32_MAX. That of a negative number is 0. */
int32_t restvolt_square_root(int64_t value);

/* The position of the highest set bit of a positive number. */
static inline int32_t restvolt_top_bit(uint32_t value)
{
#if defined(__GNUC__) && __SIZEOF_INT__ == 4 && !defined(RESTVOLT_NO_BUILTINS)
    return 31 - __builtin_clz(value);
#else
    int32_t bit = 0;
    for (int32_t step = 16; step > 0; step >>= 1) {
        if ((value >> (bit + step)) != 0) {
            bit += step;
        }
    }
    return bit;
#endif
}

#endif
