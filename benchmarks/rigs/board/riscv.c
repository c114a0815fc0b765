/* The emulated boards' board.h, for a bare RISC-V program that qemu-riscv32 runs as if on Linux. */
#include <string.h>

#include "board.h"

enum { SYS_WRITE = 64, SYS_EXIT = 93, STANDARD_OUTPUT = 1 };

static void call_host(long operation, long first, const void *second, size_t third)
{
    register long a0 __asm__("a0") = first;
    register const void *a1 __asm__("a1") = second;
    register size_t a2 __asm__("a2") = third;
    register long a7 __asm__("a7") = operation;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
}

void report(const char *name, uint32_t value)
{
    char digits[] = " 00000000\n";
    for (int place = 8; place > 0; place--, value >>= 4) {
        digits[place] = "0123456789abcdef"[value & 15];
    }
    call_host(SYS_WRITE, STANDARD_OUTPUT, name, strlen(name));
    call_host(SYS_WRITE, STANDARD_OUTPUT, digits, strlen(digits));
}

void reset(void)
{
    call_host(SYS_EXIT, main(), NULL, 0);
}
