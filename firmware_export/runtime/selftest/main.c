#include <stdio.h>

#include "self_test.h"

int main(void)
{
    int32_t vectors;
    const int32_t failures = restvolt_self_test(&vectors);
    if (failures > 0) {
        printf("Self-test FAILED: %ld of %ld vectors differ from the Python kernels.\n", (long)failures,
               (long)vectors);
        return 1;
    }
    printf("Self-test passed: %ld vectors match the Python kernels bit for bit.\n", (long)vectors);
    return 0;
}
