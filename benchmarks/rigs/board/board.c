/* Start-up for a bare Cortex-M, and output by Arm's semihosting. */
#include "board.h"

enum { SYS_WRITE0 = 0x04, SYS_EXIT_EXTENDED = 0x20, APPLICATION_EXIT = 0x20026, FAULT_STATUS = 99 };

extern char stack_top[];

static void call_host(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static void stop(int status)
{
    const uint32_t reason[] = {APPLICATION_EXIT, (uint32_t)status};
    call_host(SYS_EXIT_EXTENDED, reason);
}

void report(const char *name, uint32_t value)
{
    char digits[] = " 00000000\n";
    for (int place = 8; place > 0; place--, value >>= 4) {
        digits[place] = "0123456789abcdef"[value & 15];
    }
    call_host(SYS_WRITE0, name);
    call_host(SYS_WRITE0, digits);
}

void reset(void)
{
    stop(main());
}

static void fault(void)
{
    stop(FAULT_STATUS);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} VECTORS = {stack_top, {reset, fault, fault}};
