#include "restvolt_fixed.h"

uint64_t restvolt_quotient(uint64_t numerator, uint64_t denominator)
{
#if defined(__ARM_ARCH_6M__) && !defined(RESTVOLT_NO_BUILTINS)
    /* A Cortex-M0 cannot divide, and its library does the same as this in six times the flash. */
    uint64_t left = numerator;
    uint64_t step = denominator;
    uint64_t quotient = 0U;
    while (step <= (left >> 1)) {
        step <<= 1;
    }
    for (; step >= denominator; step >>= 1) {
        quotient <<= 1;
        if (left >= step) {
            left -= step;
            quotient++;
        }
    }
    return quotient;
#else
    /* The short division is several times as quick on a microcontroller. */
    return ((numerator | denominator) <= UINT32_MAX) ? ((uint32_t)numerator / (uint32_t)denominator)
                                                     : (numerator / denominator);
#endif
}

int32_t restvolt_divide(int64_t numerator, int32_t denominator)
{
    const uint64_t whole = numerator < 0 ? 0 - (uint64_t)numerator : (uint64_t)numerator;
    const uint64_t size = restvolt_quotient(whole, (uint32_t)denominator);
    const int32_t quotient = size < INT32_MAX ? (int32_t)size : INT32_MAX;
    return numerator < 0 ? -quotient : quotient;
}

int32_t restvolt_blend(int32_t start, int32_t end, int32_t weight_q15)
{
    /* In two halves, so that no product passes 31 bits. */
    const int32_t apart = end - start;
    return start + (apart >> 15) * weight_q15 + RV_SHIFT((apart & (RV_ONE_Q15 - 1)) * weight_q15, 15);
}

int32_t restvolt_clamp(int32_t value, int32_t low, int32_t high)
{
    return RV_CLAMP(value, low, high);
}

int32_t restvolt_within(int32_t value, int32_t limit)
{
    return restvolt_clamp(value, -limit, limit);
}

int32_t restvolt_times_q15(int32_t value, int32_t weight_q15)
{
    return restvolt_blend(0, value, weight_q15);
}

int32_t restvolt_ramp_q15(int32_t value, int32_t start, int32_t end)
{
    return (value <= start) ? 0 : restvolt_scale(RV_ONE_Q15, restvolt_min(value, end) - start, end - start);
}

int32_t restvolt_log2_q12(int32_t value)
{
    const int32_t whole = restvolt_top_bit((uint32_t)value);
    const int32_t part_q12 = (int32_t)(((uint32_t)value << (31 - whole)) >> 19) - 4096;
    return (whole << 12) + part_q12 + ((part_q12 * (4096 - part_q12) * 89) >> 20);
}

int64_t restvolt_product(int32_t first, int32_t second)
{
    return (int64_t)first * second;
}

int32_t restvolt_scale(int32_t value, int32_t factor, int32_t denominator)
{
    return restvolt_divide((int64_t)value * factor, denominator);
}

int32_t restvolt_square_root(int64_t value)
{
    uint32_t root = 0U;
    for (uint32_t bit = UINT32_C(1) << 30; bit > 0U; bit >>= 1) {
        const uint32_t trial = root | bit;
        if (((int64_t)trial * (int64_t)trial) <= value) {
            root = trial;
        }
    }
    return (int32_t)root;
}
