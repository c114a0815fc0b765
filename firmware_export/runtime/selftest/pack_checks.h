/* The rest detector's part of self_test.c. */
#include "cases.h"

static uint32_t checksum_of(const pack_state *state)
{
    uint32_t checksum = 0;
    add_fields(&checksum, &state->detector, 4, WORDS(restvolt_detector) - 8);
    add_fields(&checksum, state->windows_uv, 0, CELLS * EXPORTED_POINTS);
    for (int32_t cell = 0; cell < CELLS; cell++) {
        add_fields(&checksum, &state->cells[cell], 0, offsetof(restvolt_cell, count) / sizeof(int32_t));
        add_number(&checksum, state->cells[cell].count);
        add_number(&checksum, state->cells[cell].point);
        add_fields(&checksum, &state->cells[cell].repeated_ms, 0, 5);
        add_number(&checksum, state->cells[cell].window_disturbed);
        add_number(&checksum, state->cells[cell].window_waits);
    }
    for (int32_t cell = 0; cell < CELLS; cell++) {
        add_fields(&checksum, &state->cells[cell].history, 0, WORDS(restvolt_history));
    }
    add_fields(&checksum, state->answers, 0, CELLS * WORDS(restvolt_answer));
#ifdef EXPORTED_CHARGE_MODEL
    for (int32_t cell = 0; cell < CELLS; cell++) {
        add_fields(&checksum, &state->charges[cell], 3, WORDS(restvolt_charge) - 6);
    }
#endif
    return checksum;
}

static int32_t check_pack(const restvolt_model *model, const pack_case *described, const sample_case *samples)
{
    int32_t failures = 0;
    pack_state state;
    restvolt_pack pack = new_pack(described, &state);
    pack.model = model;
    for (const sample_case *given = samples; given < samples + described->samples; given++) {
        restvolt_set_soc(&pack, soc_ppm_of(given));
        const int32_t event = restvolt_feed(&pack, given->time_ms, given->current_ua, given->readings);
        const int32_t waiting = restvolt_waiting_cell(&pack);
        int differs = event != given->event;
        for (int32_t cell = 0; cell < CELLS; cell++) {
            if (cell == waiting) {
                restvolt_assess_cell(&pack, cell, &state.answers[cell]);
            }
#ifdef EXPORTED_CHARGE_MODEL
            const int32_t cycle = restvolt_cycle(&state.cells[cell]);
            differs |= given->charge_events[cell] !=
                       restvolt_watch_charge(&EXPORTED_CHARGE_MODEL, described->parallel * RESTVOLT_ONE_CELL,
                                             given->time_ms, given->current_ua,
                                             given->readings[cell].voltage_uv, cycle, &state.charges[cell]);
            if (cell == waiting) {
                restvolt_fuse(&state.charges[cell], cycle, &state.answers[cell]);
            }
#endif
        }
        failures += differs || checksum_of(&state) != given->checksum;
    }
    return failures;
}

static int32_t check_packs(const restvolt_model *model, int32_t *vectors)
{
    int32_t failures = 0;
    const sample_case *samples = SAMPLE_CASES;
    for (int32_t index = 0; index < COUNT(PACK_CASES); samples += PACK_CASES[index++].samples) {
        failures += check_pack(model, &PACK_CASES[index], samples);
    }
    *vectors += COUNT(SAMPLE_CASES);
    return failures;
}
