/* Private. Three loops of restvolt_process.h, which explains them, for a Cortex-M with DSP instructions.
 * The arguments arrive in r0 to r3. A word of a 16-bit table holds two entries. */
#ifndef RESTVOLT_PROCESS_M4_H
#define RESTVOLT_PROCESS_M4_H

#define RV_ASSEMBLED static __attribute__((naked))
#define RV_GIVEN __attribute__((unused))

RV_ASSEMBLED void square_distances(RV_GIVEN const int32_t *offsets, RV_GIVEN const int32_t *end,
                                   RV_GIVEN const int16_t *points, RV_GIVEN uint32_t *squares)
{
    __asm__("push {r4-r8, r10, r11, lr}\n"
            ".irp sum, r4, r5, r6, r7\n"
            "    movs \\sum, #0\n"
            ".endr\n"
            "1:  ldr ip, [r0], #4\n"
            "    ldrd r10, r11, [r2], #32\n"
            "    sxtah r8, ip, r10\n"
            "    mla r4, r8, r8, r4\n"
            "    add r8, ip, r10, asr #16\n"
            "    mla r5, r8, r8, r5\n"
            "    sxtah r8, ip, r11\n"
            "    mla r6, r8, r8, r6\n"
            "    add r8, ip, r11, asr #16\n"
            "    mla r7, r8, r8, r7\n"
            "    cmp r0, r1\n"
            "    bne 1b\n"
            "stm r3!, {r4-r7}\n"
            "pop {r4-r8, r10, r11, pc}\n");
}

RV_ASSEMBLED int64_t weighted_sum_q16(RV_GIVEN const int32_t *weights, RV_GIVEN const int32_t *end,
                                      RV_GIVEN const uint16_t *covariances_q16)
{
    __asm__("push {r4-r7, lr}\n"
            "mov ip, r0\n"
            "mov lr, r1\n"
            "movs r0, #0\n"
            "movs r1, #0\n"
            "1:  ldm ip!, {r4-r7}\n"
            "    .irp weight, r4, r5, r6, r7\n"
            "        ldrh r3, [r2], #2\n"
            "        smlal r0, r1, \\weight, r3\n"
            "    .endr\n"
            "    cmp ip, lr\n"
            "    bne 1b\n"
            "pop {r4-r7, pc}\n");
}

RV_ASSEMBLED void multiply_tiles(RV_GIVEN const int16_t *tiles, RV_GIVEN const uint16_t *covariances_q15,
                                 RV_GIVEN const uint16_t *end, RV_GIVEN int32_t *totals)
{
    __asm__("push {r3-r8, r10, r11, lr}\n"
            ".irp total, r4, r5, r6, r7\n"
            "    movs \\total, #0\n"
            ".endr\n"
            "1:  ldrd ip, lr, [r1], #8\n"
            "    ldm r0!, {r3, r8, r10, r11}\n"
            "    smlad r4, r3, ip, r4\n"
            "    smlad r4, r8, lr, r4\n"
            "    smlad r5, r10, ip, r5\n"
            "    smlad r5, r11, lr, r5\n"
            "    ldm r0!, {r3, r8, r10, r11}\n"
            "    smlad r6, r3, ip, r6\n"
            "    smlad r6, r8, lr, r6\n"
            "    smlad r7, r10, ip, r7\n"
            "    smlad r7, r11, lr, r7\n"
            "    cmp r1, r2\n"
            "    bne 1b\n"
            "pop {r3}\n"
            "stm r3!, {r4-r7}\n"
            "pop {r4-r8, r10, r11, pc}\n");
}

#endif
