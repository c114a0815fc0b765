#include "task.h"

int32_t task_step(task_memory *memory, uint32_t tick_ms, int32_t current_ua, int32_t soc_ppm,
                  const restvolt_reading *readings, restvolt_answer *answer)
{
    const restvolt_pack pack = {
        .model = &EXPORTED_MODEL,
        .detector = &memory->detector,
        .cells = memory->cells,
        .windows_uv = memory->windows_uv,
        .cell_count = TASK_CELLS,
    };
    restvolt_set_soc(&pack, soc_ppm);
    const int64_t time_ms = restvolt_time_ms(&memory->clock_ms, tick_ms);
    /* The sample that finishes a rest is the longest to take, so its tick does no more. */
    if (restvolt_feed(&pack, time_ms, current_ua, readings) == RESTVOLT_REST_FINISHED) {
        return RESTVOLT_NO_CELL;
    }
    const int32_t cell = restvolt_waiting_cell(&pack);
    if (cell != RESTVOLT_NO_CELL) {
        (void)restvolt_assess_cell(&pack, cell, answer);
    }
    return cell;
}
