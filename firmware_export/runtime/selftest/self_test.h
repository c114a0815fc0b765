/* Compares the runtime, as your compiler built it, with vectors from the Python kernels.
 * It prints nothing, so it can run on a target too. With RESTVOLT_SMALL_SELF_TEST defined it has fewer
 * vectors, and adds under 8 KB to the flash of the parts that it checks. */
#ifndef RESTVOLT_SELF_TEST_H
#define RESTVOLT_SELF_TEST_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Returns how many vectors gave another result, and sets *vectors to how many there are. */
int32_t restvolt_self_test(int32_t *vectors);

/* The same for this export's model image. Returns -1 if that is refused. */
int32_t restvolt_self_test_image(const uint32_t *image, uint32_t size, int32_t *vectors);

#ifdef __cplusplus
}
#endif

#endif
