#include "restvolt_fixed.h"

int32_t restvolt_divide(int64_t numerator, int32_t denominator)
{
    uint64_t size = numerator < 0 ? 0 - (uint64_t)numerator : (uint64_t)numerator;
    /* The short division is several times as quick on a microcontroller. */
    size = size <= UINT32_MAX ? (uint32_t)size / (uint32_t)denominator : size / (uint32_t)denominator;
    const int32_t quotient = size < INT32_MAX ? (int32_t)size : INT32_MAX;
    return numerator < 0 ? -quotient : quotient;
}

int32_t restvolt_blend(int32_t start, int32_t end, int32_t weight_q15)
{
    /* In two halves, so that no product passes 31 bits. */
    const int32_t apart = end - start;
    return start + (apart >> 15) * weight_q15 + SHIFT((apart & (ONE_Q15 - 1)) * weight_q15, 15);
}
