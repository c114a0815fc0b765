/* What a program on the emulated board can tell the host. Its main's result is the emulator's exit status. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Prints a line: the name, a space, and the value in hexadecimal. */
void report(const char *name, uint32_t value);

int main(void);

#endif
