/* What the parts of the self-test share. */
#ifndef CHECKS_H
#define CHECKS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "exported.h"

#define COUNT(array) ((int32_t)(sizeof(array) / sizeof((array)[0])))
#define WORDS(type) (sizeof(type) / sizeof(int32_t))

enum { CELLS = 3 };

/* Number by number, so that byte order and padding do not matter. */
static inline void add_number(uint32_t *checksum, int64_t number)
{
    *checksum = (*checksum ^ (uint32_t)number) * UINT32_C(16777619) + (uint32_t)(number >> 32);
}

/* Of something that begins with so many int64_t, and then so many int32_t. */
static inline void add_fields(uint32_t *checksum, const void *object, size_t longs, size_t words)
{
    const char *next = object;
    for (int64_t number; longs > 0; longs--, next += sizeof number) {
        memcpy(&number, next, sizeof number);
        add_number(checksum, number);
    }
    for (int32_t number; words > 0; words--, next += sizeof number) {
        memcpy(&number, next, sizeof number);
        add_number(checksum, number);
    }
}

#endif
