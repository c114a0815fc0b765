/* Arithmetic for a Cortex-M0, whose library does the same in more flash and more instructions.
 * restvolt_fixed.h and restvolt_fixed.c have the plain form of each function. */
#include "restvolt_fixed.h"

#if RV_IS_M0

int64_t restvolt_product(int32_t first, int32_t second)
{
    const uint32_t first_low = (uint32_t)first & 0xFFFFU;
    const uint32_t second_low = (uint32_t)second & 0xFFFFU;
    const uint32_t carried = (first_low * second_low) >> 16;
    const int32_t middle = ((first >> 16) * (int32_t)second_low) + (int32_t)carried;
    const int32_t other = ((second >> 16) * (int32_t)first_low) + (middle & 0xFFFF);
    const int32_t high = ((first >> 16) * (second >> 16)) + (middle >> 16) + (other >> 16);
    return (int64_t)(((uint64_t)(uint32_t)high << 32) | ((uint32_t)first * (uint32_t)second));
}

int64_t restvolt_times(int64_t value, int32_t factor)
{
    const uint32_t high = (uint32_t)(value >> 32) + ((uint32_t)value >> 31);
    return (int64_t)((uint64_t)restvolt_product((int32_t)value, factor) +
                     ((uint64_t)(high * (uint32_t)factor) << 32));
}

int32_t restvolt_blend(int32_t start, int32_t end, int32_t weight_q15)
{
    /* In two halves, so that no product passes 31 bits. */
    const int32_t apart = end - start;
    return start + ((apart >> 15) * weight_q15) + RV_SHIFT((apart & (RV_ONE_Q15 - 1)) * weight_q15, 15);
}

uint64_t restvolt_quotient(uint64_t numerator, uint64_t denominator)
{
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
}

uint32_t restvolt_short_quotient(uint64_t numerator, uint32_t denominator)
{
    /* The quotient enters `low` as the numerator leaves it for the remainder: by bytes while they are zeros,
     * and then bit by bit. */
    uint32_t remainder = (uint32_t)(numerator >> 32);
    uint32_t low = (uint32_t)numerator;
    uint32_t divisor = denominator;
    uint32_t bits = 32U;
    uint32_t trial;
    uint32_t byte;
    __asm__(".syntax unified\n"
            "1:  lsrs %[trial], %[remainder], #24\n bne 2f\n"
            "    lsls %[trial], %[remainder], #8\n lsrs %[byte], %[low], #24\n orrs %[trial], %[byte]\n"
            "    cmp %[trial], %[divisor]\n bcs 2f\n"
            "    movs %[remainder], %[trial]\n lsls %[low], #8\n"
            "    subs %[bits], #8\n bne 1b\n b 4f\n"
            "2:  .rept 4\n"
            "    adds %[low], %[low]\n adcs %[remainder], %[remainder]\n"
            "    cmp %[remainder], %[divisor]\n bcc 3f\n"
            "    subs %[remainder], %[divisor]\n adds %[low], #1\n"
            "3:\n"
            "    .endr\n"
            "    subs %[bits], #4\n bne 2b\n"
            "4:\n"
            : [remainder] "+l"(remainder), [low] "+l"(low), [bits] "+l"(bits), [trial] "=l"(trial),
              [byte] "=l"(byte), [divisor] "+l"(divisor)
            :
            : "cc");
    return low;
}

#endif
