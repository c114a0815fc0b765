/* Uses both images from the flash of an emulated board. images.h holds them. */
#include <string.h>

#include "board.h"
#include "exported.h"
#include "images.h"
#include "restvolt_state.h"
#include "self_test.h"

int main(void)
{
    int32_t vectors = 0;
    report("failures", (uint32_t)restvolt_self_test_image(MODEL_IMAGE, sizeof MODEL_IMAGE, &vectors));
    report("own_failures", (uint32_t)restvolt_self_test(&vectors));
    report("vectors", (uint32_t)vectors);

    restvolt_detector detector;
    restvolt_cell cells[3];
    const restvolt_pack pack = {&EXPORTED_MODEL, &detector, cells, NULL, 3, 0, 0};
    restvolt_state state = {.pack = &pack};
    report("reason",
           (uint32_t)restvolt_restore(&state, &STATE_AFTER_A_BYTE[1], sizeof STATE_AFTER_A_BYTE - 1));
    report("millicycles", (uint32_t)cells[0].millicycles);
    return 0;
}
