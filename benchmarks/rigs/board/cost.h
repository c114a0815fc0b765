/* Counts the timer ticks and the stack of a call on the emulated board. */
#ifndef COST_H
#define COST_H

#include "board.h"

#define SYSTICK ((volatile uint32_t *)0xE000E010)
#define TICK_MASK UINT32_C(0xFFFFFF)
#define PAINT UINT32_C(0xA5C3A5C3)

enum { CONTROL, RELOAD, CURRENT, ENABLE_ON_CPU_CLOCK = 5, PAINTED_WORDS = 1024, YARDSTICK_LOOPS = 50000 };

typedef struct cost {
    uint32_t ticks;
    uint32_t stack_bytes;
} cost;

/* A macro, so that nothing but the call itself lies below the stack pointer. */
#define MEASURE(worst, call)                                                                                 \
    do {                                                                                                     \
        volatile uint32_t *top;                                                                              \
        __asm__ volatile("mov %0, sp" : "=r"(top));                                                          \
        volatile uint32_t *word = top - PAINTED_WORDS;                                                       \
        for (int32_t painted = 0; painted < PAINTED_WORDS; painted++) {                                      \
            word[painted] = PAINT;                                                                           \
        }                                                                                                    \
        const uint32_t start = SYSTICK[CURRENT];                                                             \
        call;                                                                                                \
        const uint32_t ticks = (start - SYSTICK[CURRENT]) & TICK_MASK;                                       \
        while (word < top && *word == PAINT) {                                                               \
            word++;                                                                                          \
        }                                                                                                    \
        keep_worst(&(worst), ticks, 4 * (uint32_t)(top - word));                                             \
    } while (0)

static void keep_worst(cost *worst, uint32_t ticks, uint32_t stack_bytes)
{
    worst->ticks = ticks > worst->ticks ? ticks : worst->ticks;
    worst->stack_bytes = stack_bytes > worst->stack_bytes ? stack_bytes : worst->stack_bytes;
}

static void spin(uint32_t loops)
{
    __asm__ volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(loops) : : "cc");
}

static void start_counting(void)
{
    SYSTICK[RELOAD] = TICK_MASK;
    SYSTICK[CURRENT] = 0;
    SYSTICK[CONTROL] = ENABLE_ON_CPU_CLOCK;
    cost yardstick = {0, 0};
    MEASURE(yardstick, spin(YARDSTICK_LOOPS));
    report("yardstick_instructions", 2 * YARDSTICK_LOOPS);
    report("yardstick_ticks", yardstick.ticks);
}

#endif
