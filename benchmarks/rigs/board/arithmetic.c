/* The runtime's products and quotients against the compiler's, on numbers of every size. */
#include "board.h"
#include "restvolt_fixed.h"

enum { TRIALS = 20000 };

/* Of 0 to 64 bits and either sign. A quarter of them are a power of two, or one less. */
static int64_t next(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    const uint64_t bits = (*seed >> 56) % 4 == 0 ? UINT64_C(1) << 63 : *seed * (*seed >> 32);
    return (int64_t)(((*seed >> 55) & 1) == 0 ? bits : ~bits) >> (*seed >> 58);
}

int main(void)
{
    uint64_t seed = 0;
    uint32_t trial = 0, failures = 0;
    for (; trial < TRIALS; trial++) {
        const int64_t large = next(&seed) >> 1;
        const int32_t first = (int32_t)(next(&seed) >> 32), second = (int32_t)next(&seed);
        const int32_t divisor = RV_GREATER(first < 0 ? ~first : first, 1);
        const uint64_t long_divisor = (uint64_t)next(&seed) | 1U;
        failures += restvolt_product(first, second) != (int64_t)first * second;
        failures += (uint64_t)restvolt_times(large, first) != (uint64_t)large * (uint64_t)first;
        failures += restvolt_divide(large, divisor) != RV_CLAMP(large / divisor, -INT32_MAX, INT32_MAX);
        failures += restvolt_quotient((uint64_t)large, long_divisor) != (uint64_t)large / long_divisor;
    }
    report("trials", trial);
    report("failures", failures);
    return 0;
}
