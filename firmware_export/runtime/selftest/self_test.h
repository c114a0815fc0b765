/* Compares the runtime, as your compiler built it, with vectors from the Python kernels.
 * It prints nothing, so it can run on a target too. */
#ifndef RESTVOLT_SELF_TEST_H
#define RESTVOLT_SELF_TEST_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Returns how many vectors gave another result, and sets *vectors to how many there are. */
int32_t restvolt_self_test(int32_t *vectors);

#ifdef __cplusplus
}
#endif

#endif
