/* Runs the export's example task on a simulated pack, with a tick that wraps in the middle of the rest.
 * A heavy load begins with the first sample after the window, while the cells are still waiting. */
#include <string.h>

#include "board.h"
#include "task.h"

enum {
    TICK_MS = 100,
    CHARGE_TICKS = 700,
    POINT_TICKS = 1200,
    REST_TICKS = 6 * POINT_TICKS,
    LOAD_TICKS = 100
};

static const int32_t VOLTAGES_UV[] = {4193000, 4185000, 4182000, 4179000, 4177000, 4175000, 4174000};

int main(void)
{
    task_memory memory;
    restvolt_reading readings[TASK_CELLS];
    uint32_t answers = 0, alike = 0, first_tick = 0, last_tick = 0;
    restvolt_answer first = {0}, answer;
    memset(&memory, 0, sizeof memory);
    for (int32_t tick = -CHARGE_TICKS; tick <= REST_TICKS + LOAD_TICKS; tick++) {
        restvolt_reading reading = {4200000, 45000, 0};
        int32_t current_ua = 175000;
        if (tick > REST_TICKS) {
            /* Then a charge, which begins to overwrite the cut-off. */
            reading = (restvolt_reading){3900000, 20000, 1};
            current_ua = tick > REST_TICKS + 3 ? 2000000 : -5000000;
        } else if (tick > 0) {
            const int32_t point = (tick - 1) / POINT_TICKS, since = tick - point * POINT_TICKS;
            reading.voltage_uv =
                VOLTAGES_UV[point] + (VOLTAGES_UV[point + 1] - VOLTAGES_UV[point]) * since / POINT_TICKS;
            current_ua = 0;
        }
        for (int32_t cell = 0; cell < TASK_CELLS; cell++) {
            readings[cell] = reading;
        }
        const uint32_t tick_ms = (uint32_t)((tick - REST_TICKS / 2) * TICK_MS);
        const int32_t cell = task_step(&memory, tick_ms, current_ua, RESTVOLT_UNKNOWN, readings, &answer);
        if (cell != RESTVOLT_NO_CELL) {
            if (answers == 0) {
                first = answer;
                first_tick = (uint32_t)tick;
            }
            alike += cell == (int32_t)answers++ && memcmp(&first, &answer, sizeof answer) == 0;
            last_tick = (uint32_t)tick;
        }
    }
    report("answers", answers);
    report("alike", alike);
    report("ticks", last_tick - first_tick + 1);
    report("status", (uint32_t)first.status);
    report("soh_ppm", (uint32_t)first.soh_ppm.value);
    return 0;
}
