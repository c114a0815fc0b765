#include "board.h"
#include "self_test.h"

int main(void)
{
    int32_t vectors;
    const int32_t failures = restvolt_self_test(&vectors);
    report("vectors", (uint32_t)vectors);
    report("failures", (uint32_t)failures);
    return 0;
}
