/* restvolt-selftest [NAME.image] */
#include <stdio.h>

#include "self_test.h"

static int32_t test_image(const char *path, int32_t *vectors)
{
    static uint32_t image[1 << 16];
    FILE *const file = fopen(path, "rb");
    if (!file) {
        perror(path);
        return -1;
    }
    const size_t size = fread(image, 1, sizeof image, file);
    fclose(file);
    return restvolt_self_test_image(image, (uint32_t)size, vectors);
}

int main(int count, char **words)
{
    int32_t vectors = 0;
    const int32_t failures = count > 1 ? test_image(words[1], &vectors) : restvolt_self_test(&vectors);
    if (failures < 0) {
        printf("Self-test FAILED: %s is no model image of this export that this machine can use.\n",
               words[1]);
        return 1;
    }
    if (failures > 0) {
        printf("Self-test FAILED: %ld of %ld vectors differ from the Python kernels.\n", (long)failures,
               (long)vectors);
        return 1;
    }
    printf("Self-test passed: %ld vectors match the Python kernels bit for bit.\n", (long)vectors);
    return 0;
}
