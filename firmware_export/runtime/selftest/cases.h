/* The shapes of the vectors in vectors.h. Each holds inputs, and what the Python kernels made of them. */
#ifndef CASES_H
#define CASES_H

#include "checks.h"

typedef struct window_case {
    int32_t starts_cell;
    int32_t temperature_mc;
    int32_t cycle;
    int32_t cutoff_uv;
    int32_t cutoff_ua;
    int32_t disturbed;
    int32_t voltages_uv[EXPORTED_POINTS];
    int32_t answer[WORDS(restvolt_answer)];
    int32_t history[WORDS(restvolt_history)];
} window_case;

static inline restvolt_window window_of(const window_case *given)
{
    return (restvolt_window){given->voltages_uv, given->temperature_mc, given->cycle,
                             given->cutoff_uv,   given->cutoff_ua,      given->disturbed};
}

/* Each pack takes the next so many samples. */
typedef struct pack_case {
    int32_t samples;
    int32_t parallel;
    int32_t capacity_uah;
    int32_t dead_band_ua;
} pack_case;

typedef struct sample_case {
    int64_t time_ms;
    int32_t current_ua;
    restvolt_reading readings[CELLS];
    int32_t event;
    uint8_t charge_events[CELLS];
    uint32_t checksum; /* of the whole pack_state after it */
} sample_case;

typedef struct pack_state {
    restvolt_detector detector;
    restvolt_cell cells[CELLS];
    int32_t windows_uv[CELLS * EXPORTED_POINTS];
    restvolt_answer answers[CELLS];
#ifdef EXPORTED_CHARGE_MODEL
    restvolt_charge charges[CELLS];
#endif
} pack_state;

static inline restvolt_pack new_pack(const pack_case *described, pack_state *state)
{
    memset(state, 0, sizeof *state);
    return (restvolt_pack){
        &EXPORTED_MODEL, &state->detector,        state->cells,           state->windows_uv,
        CELLS,           described->capacity_uah, described->dead_band_ua};
}

#include "vectors.h"

#endif
